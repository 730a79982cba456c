#include <fmt/core.h>
#include <sys/un.h>

#include "lispgped/config/readers/readers.hpp"
#include "lispgped/config/readers/values.hpp"
#include "lispgped/config/text/unicode.hpp"

namespace lispgped::config {
namespace {

std::optional<std::string> to_socket_path(const Field& field) {
    constexpr std::size_t longest = sizeof(sockaddr_un::sun_path) - 1;
    const auto path = field.text();
    if (path.empty() || path.ends_with('/') || !is_printable(path) || field.is_none()) {
        return field.expected("the path of a socket");
    }
    if (path.size() > longest) {
        field.error(fmt::format("the path is too long for a socket: {} octets, and Linux allows {}",
                                path.size(), longest));
        return std::nullopt;
    }
    return std::string(path);
}

std::optional<std::string> to_directory(const Field& field) {
    if (!field.text().starts_with('/') || !is_printable(field.text()))
        return field.expected("a directory's full path, auto or none");
    return std::string(field.text());
}

std::optional<bool> to_auto_or_off(const Field& field) {
    if (field.is("auto") || is_boolean(field, true)) return true;
    if (is_boolean(field, false)) return false;
    return field.expected("auto or off");
}

}  // namespace

Daemon read_daemon(const Field& field) {
    Daemon daemon;
    if (field.is_empty()) return daemon;
    const Section section(field, "daemon");
    section.read("socket", daemon.socket, to_socket_path);
    section.read_optional("state", daemon.state, to_directory);
    if (const auto state = section.find("state"); state && state->is_none()) daemon.state = "";
    section.read("log-level", daemon.log_level, to_keyword);
    section.read("log-ecn", daemon.log_ecn, to_boolean);
    section.read_optional("workers", daemon.workers, to_number);
    section.read("offload", daemon.offload, to_auto_or_off);
    section.read("fast-path", daemon.fast_path, to_auto_or_off);
    section.read_optional("metrics", daemon.metrics, to_endpoint);
    return daemon;
}

}  // namespace lispgped::config
