#pragma once

#include <set>

#include "lispgped/cli/client.hpp"
#include "lispgped/config/settings.hpp"

// The checks of `doctor`. None changes the host or sends a packet, though names are looked up.
namespace lispgped::cli {

enum class Severity : std::uint8_t {
    /// The configuration cannot work here as written.
    error,
    /// Some traffic is lost, or may be.
    warning,
    /// Right for some hosts and wrong for others.
    note,
};

struct Finding {
    Severity severity = Severity::error;
    /// A fixed name, for programs.
    std::string_view check;
    std::string problem;
    std::string remedy;
};

using Findings = std::vector<Finding>;

struct Patient {
    const config::Settings& settings;
    /// The running daemon's overview; null if none answered.
    const Json& daemon;
    /// A daemon seems to run, but does not answer us.
    bool daemon_hidden = false;
};

void examine_privileges(const Patient& patient, Findings& findings);
void examine_ports(const Patient& patient, Findings& findings);
/// `granted` is the receive buffer that the kernel gives this process when it asks as the daemon does.
void examine_socket_buffers(int granted, bool is_root, Findings& findings);
int granted_socket_buffer();

/// Devices, bridges, local addresses, and the route and MTU to each RLOC. Returns the underlay's devices.
std::set<std::string> examine_network(const Patient& patient, Findings& findings);
void examine_sysctls(const Patient& patient, const std::set<std::string>& underlay, Findings& findings);

/// What the running daemon has seen.
void examine_daemon(const Patient& patient, Findings& findings);

}  // namespace lispgped::cli
