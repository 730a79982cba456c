#pragma once

#include <chrono>
#include <string>

#include "lispgped/api/control/protocol.hpp"
#include "lispgped/cli/verbs.hpp"
#include "lispgped/host/descriptor.hpp"

namespace lispgped::cli {

using api::Json;

/// One request to the daemon. Throws Failure: exit_unreachable for a daemon that is absent or silent.
class Connection {
public:
    enum class Input : std::uint8_t { some, none_yet, ended };

    explicit Connection(const CommonOptions& common);

    /// Returns the result, or throws the daemon's error. A terminal shows `activity` while the answer is
    /// awaited.
    Json ask(const api::Request& request, const std::string& activity = "");

    /// Adds to received(). Returns early on a signal.
    Input receive(std::chrono::milliseconds patience);
    /// What has come since the answer's line. The caller removes what it has used.
    std::string& received() { return received_; }
    void stop_sending();

private:
    [[noreturn]] void unreachable(std::string_view why) const;

    std::string path_;
    host::Descriptor socket_;
    std::string received_;
};

void print_json(const Json& value);

/// A string as it is, null as "-", and anything else as JSON.
std::string text_of(const Json& value);

/// The `address` and `port` of a reported RLOC; the usual port is left out.
std::string rloc_text(const Json& rloc);

}  // namespace lispgped::cli
