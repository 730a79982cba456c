#pragma once

#include <set>

#include "lispgped/host/netlink/netlink.hpp"

// Where the kernel's own tunnels send what they have wrapped.
namespace lispgped::host {

struct Wrapper {
    std::set<wire::IpAddress> endpoints;
    /// They may change without an announcement.
    bool may_roam = false;
    bool operator==(const Wrapper&) const = default;
};

/// WireGuard's peers, or the remote address of an IP tunnel. Empty for any other link.
Wrapper find_wrapper(Netlink& netlink, unsigned link);

/// The destinations that IPsec policies send through tunnel mode, each with a gateway.
std::set<std::pair<wire::Prefix, wire::IpAddress>> list_ipsec_gateways();

}  // namespace lispgped::host
