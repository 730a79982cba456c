#include "lispgped/api/reports/kernel_routes.hpp"

#include <nlohmann/json.hpp>

#include <algorithm>

#include "lispgped/forward/routers/next_hop.hpp"
#include "lispgped/plan/next_hops.hpp"

namespace lispgped::api {

KernelRouteRows::KernelRouteRows(const forward::Tunnel& tunnel) : tunnel_(tunnel) {
    if (!tunnel.kernel_routes) return;
    for (const auto& shard : tunnel.kernel_routes->shards) {
        if (shard) queue(shard->prefixes.entries());
    }
}

void KernelRouteRows::queue(Rest rest) {
    while (!rest.empty() && tunnel_.kernel_routes->hops_of(rest.front()).empty()) rest = rest.subspan(1);
    if (!rest.empty()) rests_.emplace(rest.front().prefix, rest);
}

Json KernelRouteRows::next() {
    const Rest rest = rests_.begin()->second;
    const forward::NextHops& hops = tunnel_.kernel_routes->hops_of(rest.front());
    const wire::IpAddress& via = hops[hop_].address;
    if (++hop_ == hops.size()) {
        hop_ = 0;
        rests_.erase(rests_.begin());
        queue(rest.subspan(1));
    }
    const forward::Peer* peer = neighbour_at(tunnel_, via);
    return {{"tunnel", tunnel_.name()},
            {"prefix", rest.front().prefix.to_string()},
            {"peer", peer != nullptr ? Json(peer->name) : Json()},
            {"origin", "kernel"},
            {"via", via.to_string()}};
}

void add_kernel_routes(Json& tunnel_row, const forward::Tunnel& tunnel) {
    if (!tunnel.kernel_routes) return;
    tunnel_row["kernel-routes"] = tunnel.kernel_routes->size;
    Json& faults = tunnel_row["next-hop-faults"] = Json::array();
    for (const plan::Hazard& hazard : plan::next_hop_hazards(tunnel))
        faults.push_back({{"problem", hazard.problem}, {"fix", hazard.remedy}});
}

std::map<const forward::Peer*, double> shares_of_next_hops(const forward::Tunnel& tunnel,
                                                           const forward::NextHops& hops, forward::Time now) {
    std::map<const forward::Peer*, double> shares;
    const forward::Peer* chosen = choose_next_hop(tunnel, hops, 0, now);
    double weights = 0;
    for (const forward::NextHop& hop : hops) {
        const forward::Peer* peer = neighbour_at(tunnel, hop.address);
        if (peer == nullptr || chosen == nullptr) continue;
        const unsigned weight = has_locator_up(*peer, now) == has_locator_up(*chosen, now) ? hop.weight : 0;
        shares[peer] += weight;
        weights += weight;
    }
    for (auto& [peer, share] : shares) share /= std::max(weights, 1.0);
    return shares;
}

}  // namespace lispgped::api
