#pragma once

#include <nlohmann/json_fwd.hpp>

#include <array>
#include <chrono>
#include <cstdint>
#include <stdexcept>
#include <string>
#include <string_view>

// What crosses the control socket: one line of JSON each way. The answer is {"result": ...} or
// {"error": text, "usage": whether the request was at fault}. Capture records follow a capture's answer.
namespace lispgped::api {

using Json = nlohmann::ordered_json;

/// With the newline.
inline constexpr std::size_t max_request_size = 4096;
/// How long a client, and systemd's watchdog, wait for a reload.
inline constexpr std::chrono::minutes longest_reload{2};

enum class Command : std::uint8_t { show, reload, lookup, probe, capture };
inline constexpr std::array<std::string_view, 5> command_names{"show", "reload", "lookup", "probe",
                                                               "capture"};

/// What a command does not use is empty.
struct Request {
    Command command = Command::show;
    std::string view;
    std::string tunnel;
    std::string peer;
    std::string address;
    std::string source;
    bool operator==(const Request&) const = default;
};

/// The request is malformed, or names something that does not exist.
class BadRequest : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

/// Throws BadRequest, and nothing else, whatever the line holds.
Request parse_request(std::string_view line);
std::string request_line(const Request& request);

/// `result` is JSON text.
std::string result_line(std::string_view result);
std::string error_line(std::string_view message, bool usage);

/// Printable ASCII whatever the strings hold. On one line unless `indent` is given.
std::string to_text(const Json& value, int indent = -1);

}  // namespace lispgped::api
