#include "lispgped/plan/bridge.hpp"

#include <algorithm>

namespace lispgped::plan {

unsigned frame_mtu(const Bridge& bridge) {
    return std::max(bridge.link.mtu, bridge.least_port_mtu.value_or(0));
}

std::vector<wire::Vid> missing_vids(const config::Tunnel& tunnel, const Bridge& bridge) {
    std::vector<wire::Vid> missing;
    if (!bridge.filters_vlans || !bridge.port) return missing;
    for (const auto& [vid, iid] : tunnel.vlans) {
        const auto found = bridge.port->vlans.find(vid);
        if (found == bridge.port->vlans.end() || found->second.is_untagged) missing.push_back(vid);
    }
    return missing;
}

bool clamps_mss(const config::Tunnel& tunnel, const Facts& facts) {
    return tunnel.clamp_mss.value_or(!tunnel.mtu && (tunnel.bridge || facts.bridging));
}

}  // namespace lispgped::plan
