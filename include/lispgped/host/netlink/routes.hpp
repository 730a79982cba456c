#pragma once

#include <set>

#include "lispgped/forward/tables/domain.hpp"
#include "lispgped/host/netlink/netlink.hpp"
#include "lispgped/plan/items.hpp"

namespace lispgped::host {

using plan::KernelRoute;

struct ListedRoute {
    KernelRoute route;
    bool ours = false;
    bool is_unicast = true;
    std::optional<wire::IpAddress> gateway;
};

/// From RTM_NEWROUTE or RTM_DELROUTE. None for other families, and for the kernel's cached exceptions.
std::optional<ListedRoute> read_route(const Reply& reply);

// These list only what has our protocol number, sorted. Adding what is there and removing what is not are
// fine.
std::vector<KernelRoute> list_routes(Netlink& netlink);
/// `refused` is given a route that could not be changed, and a function that throws the reason.
using OnRefusedRoute = std::function<void(const KernelRoute&, const std::function<void()>&)>;
void add_routes(Netlink& netlink, const std::vector<KernelRoute>& routes, const OnRefusedRoute& refused);
void remove_routes(Netlink& netlink, const std::vector<KernelRoute>& routes, const OnRefusedRoute& refused);

/// Those that the kernel has made for addresses, as the link and the prefix.
std::set<std::pair<unsigned, wire::Prefix>> list_subnets(Netlink& netlink);

/// Anyone's routes out of the link, if the host is set to pass them over while it has no carrier.
std::vector<KernelRoute> routes_that_follow_carrier(Netlink& netlink, unsigned link, const std::string& name);

/// The tables that anyone's rules look in. None if a rule may look in any, as the one for VRFs does.
std::optional<std::set<std::uint32_t>> tables_in_use(Netlink& netlink);

struct FirstHop {
    unsigned link = 0;
    std::optional<wire::IpAddress> source;
    /// The route's own, if the operator gave it one. What ICMP has taught the kernel is left out.
    std::optional<unsigned> mtu;
    std::optional<wire::IpAddress> gateway;
    /// That, or what ICMP has taught.
    std::optional<unsigned> present_mtu;
    bool operator==(const FirstHop&) const = default;
};

/// As `ip route get`. None without a route.
std::optional<FirstHop> find_route(Netlink& netlink, const wire::IpAddress& destination,
                                   const std::optional<wire::IpAddress>& source = std::nullopt,
                                   const forward::Domain& domain = {});
/// The entry that find_route() goes by.
std::optional<ListedRoute> matching_route(Netlink& netlink, const wire::IpAddress& destination,
                                          const forward::Domain& domain = {});

}  // namespace lispgped::host
