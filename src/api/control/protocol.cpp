#include "lispgped/api/control/protocol.hpp"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <algorithm>

namespace lispgped::api {
namespace {

constexpr std::array<std::pair<std::string_view, std::string Request::*>, 5> request_fields{{
    {"view", &Request::view},
    {"tunnel", &Request::tunnel},
    {"peer", &Request::peer},
    {"address", &Request::address},
    {"source", &Request::source},
}};

Command command_named(const std::string& name) {
    const auto* found = std::ranges::find(command_names, name);
    if (found == command_names.end()) throw BadRequest(fmt::format("unknown command \"{}\"", name));
    return static_cast<Command>(found - command_names.begin());
}

}  // namespace

Request parse_request(std::string_view line) {
    if (line.size() > max_request_size) {
        throw BadRequest(fmt::format("a request may have {} octets at most", max_request_size));
    }
    const auto refuse_nesting = [](int depth, Json::parse_event_t, Json&) {
        if (depth > 1) throw BadRequest("a request's values must be strings");
        return true;
    };
    // The parser would take a NUL for the end, and overlook what follows.
    const bool is_text = line.find('\0') == std::string_view::npos;
    const Json object = is_text ? Json::parse(line, refuse_nesting, false) : Json();
    if (!object.is_object() || !object.contains("command")) {
        throw BadRequest("a request is one line: a JSON object with a \"command\"");
    }
    Request request;
    for (const auto& [key, value] : object.get_ref<const Json::object_t&>()) {
        if (!value.is_string()) throw BadRequest("a request's values must be strings");
        const auto* field =
            std::ranges::find(request_fields, std::string_view(key), [](auto& known) { return known.first; });
        if (key == "command") {
            request.command = command_named(value.get<std::string>());
        } else if (field != request_fields.end()) {
            request.*field->second = value.get<std::string>();
        } else {
            throw BadRequest(fmt::format("unknown key \"{}\" in the request", key));
        }
    }
    return request;
}

std::string request_line(const Request& request) {
    Json object{{"command", command_names[static_cast<std::size_t>(request.command)]}};
    for (const auto& [key, field] : request_fields) {
        if (!(request.*field).empty()) object[std::string(key)] = request.*field;
    }
    return to_text(object) + '\n';
}

std::string result_line(std::string_view result) {
    return fmt::format("{{\"result\":{}}}\n", result);
}

std::string error_line(std::string_view message, bool usage) {
    return to_text({{"error", message}, {"usage", usage}}) + '\n';
}

std::string to_text(const Json& value, int indent) {
    return value.dump(indent, ' ', true, Json::error_handler_t::replace);
}

}  // namespace lispgped::api
