#include "lispgped/forward/routers/next_hop.hpp"

#include <algorithm>

namespace lispgped::forward {

const Peer* peer_given(const Tunnel& tunnel, const wire::IpAddress& link_scoped) {
    const auto* entry = tunnel.configured->prefixes.match(link_scoped);
    if (entry == nullptr) return nullptr;
    const wire::IpAddress& start = entry->prefix.address;
    return start.is_multicast() || start.is_link_local() ? &tunnel.configured->peers[entry->value] : nullptr;
}

const Peer* neighbour_at(const Tunnel& tunnel, const wire::IpAddress& address) {
    if (!is_ipv6_link_local(address)) return tunnel.configured->by_prefix(address);
    if (const Peer* given = peer_given(tunnel, address)) return given;
    return tunnel.link_locals->find(tunnel.configured->peers, address);
}

const PrefixTable::Entry* kernel_route_for(const Tunnel& tunnel, const wire::IpAddress& address) {
    const auto* route = tunnel.kernel_routes ? tunnel.kernel_routes->match(address) : nullptr;
    if (route == nullptr || tunnel.kernel_routes->hops_of(*route).empty()) return nullptr;
    const auto* own = tunnel.configured->prefixes.match(address);
    if (own == nullptr && tunnel.mapping) own = tunnel.mapping->resolve.match(address);
    if (own == nullptr || own->prefix.length < route->prefix.length) return route;
    // With `routes`, this is one of our own that a routing daemon has been told back.
    return own->prefix.length == route->prefix.length && !tunnel.settings->routes ? route : nullptr;
}

bool has_locator_up(const Peer& peer, Time now) {
    return std::ranges::any_of(peer.locators, [now](const Locator& each) { return each.is_up(now); });
}

const Peer* choose_next_hop(const Tunnel& tunnel, const NextHops& hops, std::uint64_t flow, Time now) {
    if (hops.size() == 1) return neighbour_at(tunnel, hops.front().address);
    const Peer* chosen = nullptr;
    bool chosen_is_up = false;
    std::uint64_t weights = 0;
    for (const NextHop& hop : hops) {
        const Peer* peer = neighbour_at(tunnel, hop.address);
        if (peer == nullptr) continue;
        const bool is_up = has_locator_up(*peer, now);
        if (chosen_is_up && !is_up) continue;
        weights = hop.weight + (std::exchange(chosen_is_up, is_up) == is_up ? weights : 0);
        // Each takes its share from those before it. The hash is mixed anew, since it picks the RLOC too.
        if (wire::mix(flow, hash_value(hop.address)) % weights < hop.weight) chosen = peer;
    }
    return chosen;
}

const Peer* next_hop_with(const Tunnel& tunnel, const NextHops& hops, const wire::IpAddress& rloc) {
    const Peer* other = nullptr;
    for (const NextHop& hop : hops) {
        const Peer* peer = neighbour_at(tunnel, hop.address);
        if (peer == nullptr) continue;
        if (peer->locator_at(rloc) != nullptr) return peer;
        other = peer;
    }
    return other;
}

}  // namespace lispgped::forward
