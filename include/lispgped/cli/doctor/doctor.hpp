#pragma once

#include <set>

#include "lispgped/cli/client.hpp"
#include "lispgped/config/settings.hpp"
#include "lispgped/plan/hazards.hpp"

// The checks of `doctor`. None changes the host.
namespace lispgped::cli {

using plan::Severity;
using Finding = plan::Hazard;
using Findings = plan::Hazards;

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

/// Makes the plan that the daemon would, and takes its hazards. Returns the IPv4 underlay's devices.
std::set<std::string> examine_network(const Patient& patient, Findings& findings);
void examine_sysctls(const Patient& patient, const std::set<std::string>& underlay, Findings& findings);

/// What the running daemon has seen.
void examine_daemon(const Patient& patient, Findings& findings);
void examine_stations(const Patient& patient, Findings& findings);
void examine_next_hops(const Patient& patient, Findings& findings);
void examine_group_refusals(const Patient& patient, Findings& findings);

}  // namespace lispgped::cli
