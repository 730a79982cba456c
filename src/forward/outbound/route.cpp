#include "lispgped/forward/outbound/route.hpp"

#include "lispgped/forward/routers/next_hop.hpp"

namespace lispgped::forward {
namespace {

bool has_resolvers(const Tunnel& tunnel) {
    return tunnel.mapping && !tunnel.settings->mapping->resolvers.empty();
}

Route route_by_proxy(const Tunnel& tunnel, Route::Reason otherwise) {
    const auto& proxies = tunnel.mapping->proxy.peers;
    return proxies.empty() ? Route{otherwise} : Route{Route::Reason::proxy_etr, &proxies.front()};
}

const Locator* choose_by_weight(const Peer& peer, std::uint64_t flow, const auto& eligible) {
    const Locator* best = nullptr;
    std::uint64_t total_weight = 0, count = 0;
    for (const Locator& locator : peer.locators) {
        if (best != nullptr && locator.priority != best->priority) break;
        if (!eligible(locator)) continue;
        if (best == nullptr) best = &locator;
        total_weight += locator.weight;
        ++count;
    }
    if (count <= 1) return best;

    // If all weights are 0 the split is even (RFC 9301 section 5.4). The hash's low bits pick the source
    // port.
    std::uint64_t point = (flow >> 32) * (total_weight == 0 ? count : total_weight) >> 32;
    for (const Locator& locator : peer.locators) {
        if (locator.priority != best->priority || !eligible(locator)) continue;
        const std::uint64_t share = total_weight == 0 ? 1 : locator.weight;
        if (point < share) return &locator;
        point -= share;
    }
    return best;
}

}  // namespace

Route route_address(const Tunnel& tunnel, const wire::IpAddress& destination, std::uint64_t flow, Time now) {
    if (const auto* route = tunnel.kernel_routes ? kernel_route_for(tunnel, destination) : nullptr) {
        if (const Peer* peer = choose_next_hop(tunnel, tunnel.kernel_routes->hops_of(*route), flow, now))
            return {Route::Reason::kernel, peer};
    }
    if (const Peer* peer = tunnel.configured->by_prefix(destination))
        return {Route::Reason::configured, peer};
    if (!tunnel.mapping || !tunnel.mapping->resolve.find(destination) || !destination.is_unicast()) return {};
    if (const Peer* relay = tunnel.relay()) return {Route::Reason::relay, relay};
    const Peer* mapped = tunnel.learned->by_prefix(destination);
    if (mapped == nullptr) {
        return has_resolvers(tunnel) ? Route{Route::Reason::unresolved}
                                     : route_by_proxy(tunnel, Route::Reason::no_route);
    }
    mapped->mark_used();
    if (mapped->is_own_site) return {};
    if (!mapped->negative) return {Route::Reason::mapped, mapped};
    if (!mapped->may_use_proxy)
        return {.reason = Route::Reason::negative_mapping, .tells_sender = mapped->tells_sender};
    return route_by_proxy(tunnel, Route::Reason::negative_mapping);
}

bool awaits_segment(const Tunnel& tunnel, wire::Vid vid) {
    if (!tunnel.own_stations || tunnel.relay() != nullptr) return false;
    const Peer* segment = tunnel.learned->by_station({vid, wire::broadcast_mac});
    if (segment != nullptr) segment->mark_used();
    return segment == nullptr && has_resolvers(tunnel);
}

Route route_station(const Tunnel& tunnel, Station destination, Time now) {
    if (destination.mac.is_group())
        return {awaits_segment(tunnel, destination.vid) ? Route::Reason::unresolved : Route::Reason::flood};
    if (const Peer* peer = tunnel.configured->by_station({wire::Vid{0}, destination.mac})) {
        return {Route::Reason::configured, peer};
    }
    const auto id = tunnel.stations->find(destination, now);
    if (const Peer* peer = id ? tunnel.configured->by_id(*id) : nullptr)
        return {Route::Reason::learned_station, peer};
    if (const Peer* relay = tunnel.relay()) {
        const bool is_elsewhere = tunnel.configured->peers.empty() || id == relay->state->id;
        return is_elsewhere ? Route{Route::Reason::relay, relay} : Route{Route::Reason::flood};
    }
    const Peer* mapped = tunnel.learned->by_station(destination);
    if (mapped == nullptr) return {has_resolvers(tunnel) ? Route::Reason::unresolved : Route::Reason::flood};
    mapped->mark_used();
    if (!mapped->negative && !mapped->is_own_site) return {Route::Reason::mapped, mapped};
    // A station that is silent is not registered, and one of ours may just have left.
    if (tunnel.own_stations) return {Route::Reason::flood};
    if (mapped->is_own_site) return {};
    return {tunnel.configured->peers.empty() ? Route::Reason::negative_mapping : Route::Reason::flood};
}

Route route_service_path(const Tunnel& tunnel, std::uint32_t spi, std::uint8_t si) {
    const Peer* peer = tunnel.configured->by_path(spi, si);
    return {peer != nullptr ? Route::Reason::configured : Route::Reason::no_route, peer};
}

const Locator* choose_locator(const Peer& peer, std::uint64_t flow, bool needs_gpe, Time now) {
    const auto is_usable = [needs_gpe](const Locator& locator) {
        return locator.priority != config::Rloc::unused_priority &&
               (!needs_gpe || locator.dialect != wire::Dialect::rfc9300);
    };
    if (peer.locators.size() == 1) return is_usable(peer.locators[0]) ? peer.locators.data() : nullptr;
    const auto is_up = [&](const Locator& locator) { return is_usable(locator) && locator.is_up(now); };
    const auto is_answering = [&](const Locator& locator) {
        return is_usable(locator) && locator.is_answering();
    };
    const auto is_routable = [&](const Locator& locator) {
        return is_usable(locator) && locator.is_routable();
    };
    if (const Locator* chosen = choose_by_weight(peer, flow, is_up)) return chosen;
    if (const Locator* chosen = choose_by_weight(peer, flow, is_answering)) return chosen;
    if (const Locator* chosen = choose_by_weight(peer, flow, is_routable)) return chosen;
    return choose_by_weight(peer, flow, is_usable);
}

wire::LispHeader header_for(const Tunnel& tunnel, const Peer& peer, const Locator& locator,
                            wire::NextProtocol payload, wire::Vid vid) {
    const Treatment& treatment = *peer.treatment;
    wire::LispHeader header{.iid = tunnel.iid_of(vid)};
    if (locator.dialect != wire::Dialect::rfc9300) {
        header.next_protocol = treatment.shims.empty() ? payload : treatment.first_shim;
    }
    if (treatment.policy.locator_status && wire::has_locator_status(locator.dialect)) {
        header.locator_status = tunnel.locator_status;
    }
    // A site without a version must get none (RFC 9302 section 6.1).
    if (peer.map_version != 0 && tunnel.settings->mapping->map_version != 0 &&
        treatment.can_signal(locator.dialect)) {
        header.map_versions = {tunnel.settings->mapping->map_version, peer.map_version};
    }
    return header;
}

}  // namespace lispgped::forward
