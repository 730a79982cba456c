#pragma once

#include "lispgped/cli/doctor/doctor.hpp"
#include "lispgped/cli/doctor/nftables/walk.hpp"
#include "lispgped/host/netlink/netlink.hpp"

namespace lispgped::cli {

/// Our ports, on the way in and out.
void examine_firewall(const Patient& patient, const nftables::Ruleset& ruleset, const forward::Tables& tables,
                      Findings& findings);
/// Says so if the host has rules that the checks of this file do not see.
void examine_unread_rules(Findings& findings);
/// What the host forwards to and from our devices.
void examine_forwarding_rules(const nftables::Ruleset& ruleset, const forward::Tables& tables,
                              host::Netlink& netlink, Findings& findings);

/// A link, other than a tunnel, behind which hosts could be.
struct RoutedLink {
    wire::Prefix address;
    bool has_carrier = false;
};
using RoutedLinks = std::map<std::string, RoutedLink>;

/// Masquerading into a tun, and forwarded ports whose answers would enter it.
void examine_translation(const nftables::Ruleset& ruleset, const forward::Tunnel& tunnel, wire::Family family,
                         const RoutedLinks& links, Findings& findings);

/// The first host of the subnet but for that address: on a bridge of containers, the first container.
wire::IpAddress neighbour_of(const wire::Prefix& address);
/// Stands for whatever no rule singles out by its port.
nftables::Packet ordinary_packet(wire::Family family, const std::string& in, const std::string& out,
                                 const std::optional<wire::IpAddress>& source,
                                 const std::optional<wire::IpAddress>& destination);

/// A command that puts an accepting rule first in the chain. A chain that iptables made gets it from
/// iptables, which would otherwise refuse to list its table.
std::string accepting_command(const nftables::Chain& chain, std::string_view nft_match,
                              std::string_view iptables_match);

}  // namespace lispgped::cli
