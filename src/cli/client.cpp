#include "lispgped/cli/client.hpp"

#include <fmt/core.h>
#include <nlohmann/json.hpp>
#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <cstring>

#include "lispgped/cli/views/progress.hpp"
#include "lispgped/config/settings.hpp"

namespace lispgped::cli {
namespace {

std::chrono::seconds patience_for(api::Command command) {
    if (command == api::Command::reload) return api::longest_reload;
    return std::chrono::seconds(command == api::Command::probe ? 30 : 10);
}

std::string why_not_connected(int error) {
    const std::string text = std::strerror(error);
    if (error == EACCES) return text + "; only root and the daemon's own user may use it";
    return error == ENOENT || error == ECONNREFUSED ? text + "; is it running?" : text;
}

}  // namespace

Connection::Connection(const CommonOptions& common)
    : path_(common.socket.value_or(config::default_socket)),
      socket_(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0)) {
    sockaddr_un address{.sun_family = AF_UNIX};
    if (path_.empty() || path_.size() >= sizeof address.sun_path) {
        throw Failure(exit_usage,
                      fmt::format("a socket's path has 1 to {} octets", sizeof address.sun_path - 1));
    }
    path_.copy(address.sun_path, path_.size());
    if (connect(socket_.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
        unreachable(why_not_connected(errno));
    }
}

Json Connection::ask(const api::Request& request, const std::string& activity) {
    const std::string line = request_line(request);
    if (line.size() > api::max_request_size) throw Failure(exit_usage, "the arguments are too long");
    // If this fails the daemon has hung up, and may have said why.
    send(socket_.get(), line.data(), line.size(), MSG_NOSIGNAL);

    const auto patience = patience_for(request.command);
    auto deadline = std::chrono::steady_clock::now() + patience;
    std::size_t end = std::string::npos;
    Progress progress(activity);
    while (end == std::string::npos) {
        if (!activity.empty()) progress.tick();
        const std::size_t searched = received_.size();
        const Input input = receive(std::chrono::milliseconds(200));
        if (input == Input::ended) unreachable("it hung up without an answer");
        if (input == Input::some) deadline = std::chrono::steady_clock::now() + patience;
        if (input == Input::none_yet && std::chrono::steady_clock::now() > deadline) {
            unreachable(fmt::format("no answer within {} seconds", patience.count()));
        }
        end = received_.find('\n', searched);
    }
    Json answer = Json::parse(std::string_view(received_).substr(0, end), nullptr, false);
    received_.erase(0, end + 1);
    if (answer.contains("error")) {
        throw Failure(answer["usage"] == true ? exit_usage : exit_failed, text_of(answer["error"]));
    }
    if (!answer.contains("result")) unreachable("what answers there is not lispgped");
    return std::move(answer["result"]);
}

Connection::Input Connection::receive(std::chrono::milliseconds patience) {
    pollfd wanted{.fd = socket_.get(), .events = POLLIN};
    if (poll(&wanted, 1, static_cast<int>(patience.count())) <= 0) return Input::none_yet;
    std::array<char, 1 << 16> octets;
    const ssize_t size = recv(socket_.get(), octets.data(), octets.size(), 0);
    if (size <= 0) return Input::ended;
    received_.append(octets.data(), size);
    return Input::some;
}

void Connection::stop_sending() {
    shutdown(socket_.get(), SHUT_WR);
}

void Connection::unreachable(std::string_view why) const {
    throw Failure(exit_unreachable, fmt::format("cannot reach the daemon at {}: {}", path_, why));
}

void print_json(const Json& value) {
    fmt::print("{}\n", api::to_text(value, 2));
}

std::string text_of(const Json& value) {
    if (value.is_null()) return "-";
    return value.is_string() ? value.get<std::string>() : api::to_text(value);
}

std::string rloc_text(const Json& rloc) {
    std::string address = text_of(rloc.at("address"));
    const auto port = rloc.value("port", wire::data_port);
    const auto parsed = wire::IpAddress::parse(address);
    return parsed && port != wire::data_port ? wire::Endpoint{*parsed, port}.to_string() : address;
}

}  // namespace lispgped::cli
