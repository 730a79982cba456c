#pragma once

#include "lispgped/plan/hazards.hpp"

namespace lispgped::plan {

/// A MAC that flaps now, by the names of its peers.
struct NamedFlap {
    std::string mac;
    /// 0 in the tunnel's own IID.
    unsigned vid = 0;
    std::array<std::string, 2> peers;
};

std::vector<NamedFlap> flaps_in(const forward::Tunnel& tunnel, forward::Time now);
Hazard flap_hazard(const std::string& tunnel, const NamedFlap& flap);

}  // namespace lispgped::plan
