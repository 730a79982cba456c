#pragma once

#include <map>
#include <set>
#include <string>

#include "lispgped/forward/tables/tables.hpp"

namespace lispgped::plan {

/// The networks that the host is on, but for our tunnels.
struct Lans {
    struct Link {
        std::string name;
        unsigned vrf = 0;
        bool is_bridge = false;
        /// With their subnets' lengths.
        std::set<wire::Prefix> addresses;
        /// Those of its addresses that are more than one host.
        std::set<wire::Prefix> subnets;
        /// The families in which it has a default route, each with the gateway if there is just one.
        std::map<wire::Family, std::optional<wire::IpAddress>> uplinks;
        bool operator==(const Link&) const = default;
    };

    /// By index. Only those that are up and have an address.
    std::map<unsigned, Link> links;
    /// Below the range from which the kernel gives connections their ports.
    std::uint16_t last_service_port = 32767;
};

/// Whether it is a default route, or one of the few parts that such a route is often split into.
bool is_wide(const wire::Prefix& prefix);

/// An address that only a wide route leads to. It is asked about, and never sent to.
wire::IpAddress far_address(wire::Family family);

/// Whether the tunnel's prefixes go into a table that all traffic consults: the main one, or a VRF's.
bool routes_for_all(const config::Tunnel& tunnel, bool is_in_vrf);

/// The longest of the prefixes that the tunnel routes which has the address.
std::optional<wire::Prefix> routed_prefix(const forward::Tunnel& tunnel, const wire::IpAddress& address);

/// The tunnel's prefixes and subnets that would cut the host off from a LAN or a part of one, with that LAN.
/// A single host other than the gateway may well live elsewhere.
std::map<wire::Prefix, std::string> left_to_lans(const forward::Tunnel& tunnel, const Lans& lans,
                                                 unsigned vrf);

}  // namespace lispgped::plan
