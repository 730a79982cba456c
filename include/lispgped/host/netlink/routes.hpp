#pragma once

#include "lispgped/host/netlink/netlink.hpp"
#include "lispgped/plan/items.hpp"

namespace lispgped::host {

using plan::KernelRoute;
using plan::Rule;

struct ListedRoute {
    KernelRoute route;
    bool ours = false;
};

/// From RTM_NEWROUTE or RTM_DELROUTE. None for other families, and for the kernel's cached exceptions.
std::optional<ListedRoute> read_route(const Reply& reply);

// These list only what has our protocol number, sorted. Adding what is there and removing what is not are
// fine.
std::vector<KernelRoute> list_routes(Netlink& netlink);
void add_route(Netlink& netlink, const KernelRoute& route);
void remove_route(Netlink& netlink, const KernelRoute& route);

std::vector<Rule> list_rules(Netlink& netlink);
void add_rule(Netlink& netlink, const Rule& rule);
void remove_rule(Netlink& netlink, const Rule& rule);

struct FirstHop {
    unsigned link = 0;
    std::optional<wire::IpAddress> source;
    /// The route's own, if the operator gave it one. What ICMP has taught the kernel is left out.
    std::optional<unsigned> mtu;
    bool operator==(const FirstHop&) const = default;
};

/// As `ip route get`. None without a route.
std::optional<FirstHop> find_route(Netlink& netlink, const wire::IpAddress& destination,
                                   const std::optional<wire::IpAddress>& source = std::nullopt);

}  // namespace lispgped::host
