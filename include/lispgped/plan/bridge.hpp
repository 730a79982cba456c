#pragma once

#include "lispgped/config/settings.hpp"
#include "lispgped/plan/facts.hpp"

// What a tap needs as the port of a bridge.
namespace lispgped::plan {

/// The largest that the bridge passes, or would without us: unless its MTU was set, it takes its smallest
/// port's, and that may be ours.
unsigned frame_mtu(const Bridge& bridge);

/// Those of `vlans` that the bridge would filter at our port, or strip of their tag.
std::vector<wire::Vid> missing_vids(const config::Tunnel& tunnel, const Bridge& bridge);

bool clamps_mss(const config::Tunnel& tunnel, const Facts& facts);

}  // namespace lispgped::plan
