// Keeping outer packets on the underlay when the host's best route to an RLOC leads into a tunnel of ours.
#include "lispgped/host/netlink/gateway_port.hpp"
#include "lispgped/host/netlink/underlay.hpp"

namespace lispgped::host {

void Underlay::set_nesting(std::shared_ptr<const forward::Nesting> nesting) {
    doubts_.all |= *nesting != *nesting_;
    nesting_ = std::move(nesting);
}

void Underlay::note_bridge(const config::Tunnel& tunnel) {
    if (tunnel.bridge && bridges_.insert(*tunnel.bridge).second) doubts_.samples = true;
}

bool Underlay::leads_into_tunnel(const wire::IpAddress& rloc, const FirstHop& hop, unsigned link_before) {
    const auto& out = link(hop.link);
    if (!out) return false;
    if (is_tunnel_(*out)) {
        const auto nested = nesting_->find(rloc);
        return nested == nesting_->end() || nested->second != out->name;
    }
    if (!hop.gateway || !bridges_.contains(out->name)) return false;
    // A bridge may hold the underlay beside our tap. A gateway not yet heard of must not displace a way.
    const auto port = port_towards(netlink_, hop.link, *hop.gateway);
    if (port) return link(*port) && is_tunnel_(*link(*port));
    return link_before != 0 && link_before != hop.link &&
           matching_route(netlink_, rloc, {.pinned_link = link_before}).has_value();
}

unsigned Underlay::link_to_pin(const wire::IpAddress& rloc, forward::Domain domain, unsigned shunned) {
    std::set<unsigned> candidates;
    for (const auto& [address, found] : addresses()) {
        if (!found.ours && address.family() == rloc.family() && !address.is_loopback())
            candidates.insert(found.address.link);
    }
    candidates.erase(shunned);
    const auto rank = [](const KernelRoute& route) { return std::pair(-route.prefix.length, route.metric); };
    std::optional<KernelRoute> best;
    for (const unsigned index : candidates) {
        const auto& candidate = link(index);
        if (!candidate || candidate->vrf != domain.vrf || index == domain.vrf || is_tunnel_(*candidate))
            continue;
        domain.pinned_link = index;
        const auto found = matching_route(netlink_, rloc, domain);
        if (!found || !found->is_unicast || (best && rank(*best) <= rank(found->route))) continue;
        best = found->route;
        best->link = index;
    }
    return best ? best->link : 0;
}

}  // namespace lispgped::host
