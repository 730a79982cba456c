#pragma once

#include <map>
#include <set>

#include "lispgped/forward/routers/route_mirror.hpp"
#include "lispgped/host/netlink/netlink.hpp"

namespace lispgped::host {

/// The next hops of a route or of a nexthop object, by link.
using HopsByLink = std::map<unsigned, forward::NextHops>;

/// A route that is not ours.
struct ForeignRoute {
    forward::RouteMirror::Key key;
    /// Empty unless it is a unicast route.
    HopsByLink hops;
    std::optional<wire::IpAddress> preferred_source;
    /// Its nexthop object, or 0.
    std::uint32_t object = 0;
};

/// The kernel's nexthop objects (`ip nexthop`), which a route may name in place of its next hops.
class NextHopObjects {
public:
    void list(Netlink& netlink);
    /// Takes RTM_NEWNEXTHOP or RTM_DELNEXTHOP. Returns the links whose routes it may have changed.
    std::set<unsigned> hear(const Reply& reply);
    HopsByLink hops_of(std::uint32_t id) const;

private:
    struct Object {
        unsigned link = 0;
        std::optional<wire::IpAddress> gateway;
        /// Of a group: ids and weights.
        std::vector<std::pair<std::uint32_t, std::uint16_t>> members;
        bool operator==(const Object&) const = default;
    };

    std::map<std::uint32_t, Object> objects_;
};

/// None for our own, and for those that select by more than the destination.
std::optional<ForeignRoute> read_foreign_route(const Reply& reply, const NextHopObjects& objects);

/// Lists unicast routes: those through `link`, or with 0 all.
void list_foreign_routes(Netlink& netlink, unsigned link, const NextHopObjects& objects,
                         const std::function<void(const ForeignRoute&)>& take);

/// A socket that hears of others' routes, and of all that makes the kernel change routes without a word.
Netlink watch_foreign_routes();

/// Sends an empty datagram to a link-local address, so that whoever serves the link looks for it.
void knock(unsigned link, const wire::IpAddress& address);

}  // namespace lispgped::host
