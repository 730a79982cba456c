#pragma once

#include "lispgped/host/netlink/netlink.hpp"

namespace lispgped::host {

struct KernelRoute {
    wire::Prefix prefix;
    std::uint32_t table = 0;
    /// 0 makes it a `throw` route, which sends the lookup on to the next rule.
    unsigned link = 0;
    std::uint32_t metric = 0;
    auto operator<=>(const KernelRoute&) const = default;
};

struct ListedRoute {
    KernelRoute route;
    bool ours = false;
};

/// From RTM_NEWROUTE or RTM_DELROUTE. None for other families, and for the kernel's cached exceptions.
std::optional<ListedRoute> read_route(const Reply& reply);

/// Look in `table`, but pass over a match that is no longer than `suppress_length`.
struct Rule {
    wire::Family family{};
    std::uint32_t priority = 0;
    std::uint32_t table = 0;
    std::optional<std::uint32_t> suppress_length;
    /// Other than 0: only for UDP that this host sends from that port.
    std::uint16_t source_port = 0;
    auto operator<=>(const Rule&) const = default;
};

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
