#include "lispgped/config/load.hpp"

#include <fmt/core.h>

#include "lispgped/config/limits.hpp"
#include "lispgped/config/readers/readers.hpp"
#include "lispgped/config/text/file.hpp"
#include "lispgped/config/text/typography.hpp"
#include "lispgped/config/text/unicode.hpp"
#include "lispgped/config/units.hpp"

namespace lispgped::config {
namespace {

Loaded unreadable(const std::string& path, std::string_view why) {
    return {.errors = {fmt::format("{}: cannot read the file: {}", printable(path, 4096), why)}};
}

Settings read_settings(const Field& root) {
    Settings settings;
    if (root.is_empty()) {
        root.error("the file is empty; it needs tunnels or a map-server");
        return settings;
    }
    if (!root.is_map()) {
        // Not repeated in the message: it may be a key file that was named by mistake.
        root.error("this is not a configuration: expected keys such as tunnels and map-server");
        return settings;
    }
    const ErrorWatch watch(root);
    const Section section(root, "file");
    if (const auto version = section.find("version"); version && !version->is("1")) {
        version->expected("1, the only version that this release reads");
    }
    if (const auto daemon = section.find("daemon")) settings.daemon = read_daemon(*daemon);
    section.read_optional("map-server", settings.map_server, read_map_server);

    std::vector<TunnelDraft> drafts;
    const auto tunnels = section.find("tunnels");
    if (tunnels) {
        for (const auto& entry : named_entries(*tunnels, "tunnel")) {
            drafts.push_back(read_tunnel(entry));
        }
    }
    check_clashes(drafts, settings.map_server.has_value());
    if (drafts.empty() && !settings.map_server && watch.clean()) {
        tunnels.value_or(root).error("there is nothing to run; the file needs tunnels or a map-server");
    }
    for (auto& draft : drafts) settings.tunnels.push_back(std::move(draft.tunnel));
    return settings;
}

}  // namespace

Loaded load_file(const std::string& path) {
    const auto content = read_file(path, limits::file_octets, Pipes::allowed);
    return content.failure.empty() ? load_text(content.octets, path) : unreadable(path, content.failure);
}

Loaded load_text(std::string_view text, const std::string& path) {
    if (text.size() > limits::file_octets) {
        return unreadable(path, "it is larger than the limit of " + format_size(limits::file_octets));
    }
    Diagnostics diagnostics;
    Loaded loaded;
    auto plain = to_plain_utf8(text);
    check_typography(plain, diagnostics.errors);
    const auto document =
        diagnostics.errors.count() == 0 ? parse_document(plain, diagnostics.errors) : std::nullopt;
    if (document) {
        Reader reader(*document, plain, path, diagnostics);
        loaded.settings = read_settings(reader.root());
    }
    if (diagnostics.errors.count() > 0) loaded.settings.reset();
    loaded.errors = diagnostics.errors.lines(path, plain);
    loaded.warnings = diagnostics.warnings.lines(path, plain);
    return loaded;
}

}  // namespace lispgped::config
