#include "lispgped/plan/hazards.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace lispgped::plan {

Hazards hazards_of(const forward::Tunnel& tunnel, const Facts& facts) {
    Hazards hazards;
    add_vrf_hazards(facts, hazards);
    add_device_hazards(*tunnel.settings, facts, hazards);
    add_local_hazards(facts.local, hazards);
    add_underlay_hazards(tunnel, facts, hazards);
    add_route_hazards(tunnel, facts, hazards);
    add_ipsec_hazards(tunnel, facts, hazards);
    add_size_hazards(tunnel, facts, hazards);
    for (Hazard& hazard : hazards)
        hazard.problem = fmt::format("tunnel {}: {}", tunnel.name(), hazard.problem);
    return hazards;
}

Condition condition_of(const config::Tunnel& tunnel, const Facts& facts) {
    using enum Condition::State;
    if (!facts.has_own_device()) return {waiting, "its device is not in this network namespace"};
    Hazards vrfs;
    add_vrf_hazards(facts, vrfs);
    if (!vrfs.empty()) return {waiting, vrfs.front().problem};
    if (facts.lacks_esp && tunnel.policy.ipsec)
        return {down, "IPsec is required, and this kernel has no ESP"};
    if (!facts.device->up) return {down, "its device has been set down"};
    if (tunnel.bridge && !facts.bridge)
        return {waiting, fmt::format("bridge {} does not exist", *tunnel.bridge)};
    if (tunnel.bridge && !facts.bridging) return {waiting, *tunnel.bridge + " is not a bridge"};
    if (facts.bridging && !facts.bridging->link.up)
        return {waiting, fmt::format("bridge {} is down", facts.bridging->link.name)};
    const auto is_there = [](const auto& entry) { return entry.second >= Presence::link_down; };
    if (!facts.local.empty() && std::ranges::none_of(facts.local, is_there)) {
        return {waiting, "this host has no address in `local`"};
    }
    return {};
}

std::string describe(const forward::Peer* peer, const forward::Locator& locator) {
    const std::string address = locator.endpoint.address.to_string();
    return peer != nullptr ? fmt::format("RLOC {} of peer {}", address, peer->name)
                           : address + " of the mapping system";
}

}  // namespace lispgped::plan
