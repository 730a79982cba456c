#include <fmt/core.h>

#include "lispgped/plan/hazards.hpp"

namespace lispgped::plan {

void add_vrf_hazards(const Facts& facts, Hazards& hazards) {
    for (const auto& vrf : {facts.vrf, facts.underlay_vrf}) {
        if (!vrf || (vrf->link && vrf->link->up)) continue;
        if (vrf->link) {
            hazards.push_back({Severity::error, "vrf", fmt::format("VRF {} is down", vrf->name),
                               fmt::format("ip link set dev {} up", vrf->name)});
        } else {
            hazards.push_back({Severity::error, "vrf", fmt::format("VRF {} does not exist", vrf->name),
                               fmt::format("ip link add name {} up type vrf table NUMBER", vrf->name)});
        }
    }
}

}  // namespace lispgped::plan
