#pragma once

#include "lispgped/cli/doctor/doctor.hpp"
#include "lispgped/cli/doctor/nftables/walk.hpp"
#include "lispgped/host/netlink/netlink.hpp"

namespace lispgped::cli {

/// Our ports, on the way in and out.
void examine_firewall(const Patient& patient, const nftables::Ruleset& ruleset, const forward::Tables& tables,
                      Findings& findings);
/// What the host forwards to and from our devices.
void examine_forwarding_rules(const nftables::Ruleset& ruleset, const forward::Tables& tables,
                              host::Netlink& netlink, Findings& findings);

/// A command that puts an accepting rule first in the chain. A chain that iptables made gets it from
/// iptables, which would otherwise refuse to list its table.
std::string accepting_command(const nftables::Chain& chain, std::string_view nft_match,
                              std::string_view iptables_match);

}  // namespace lispgped::cli
