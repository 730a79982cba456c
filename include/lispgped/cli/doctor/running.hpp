#pragma once

#include <functional>

#include "lispgped/cli/doctor/doctor.hpp"

// The checks that need a running daemon.
namespace lispgped::cli {

/// Gives the daemon's overview afresh, or null.
using AskAgain = std::function<Json()>;

/// What probes have found: paths that are down, or that lose large packets.
void examine_paths(const Patient& patient, Findings& findings);
/// NAT, and what the map servers have made of our registrations.
void examine_joining(const Patient& patient, Findings& findings);
/// Peers that we send to and do not hear. Sends each a keepalive and a probe, and waits for up to a second.
void examine_silence(const Patient& patient, const AskAgain& ask_again, Findings& findings);
/// Sends echoes of the largest size in use to the peers that have no probes. A loss takes two seconds to
/// prove.
void examine_sizes(const Patient& patient, const forward::Tables& tables, Findings& findings);
/// Watches for a second or so, if anything that means lost traffic has been dropped before.
void examine_rising_drops(const Patient& patient, const AskAgain& ask_again, Findings& findings);

}  // namespace lispgped::cli
