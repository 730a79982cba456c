#pragma once

#include "lispgped/daemon/steward/interfaces.hpp"

namespace lispgped::daemon {

/// Puts the device into the VRF that it should be in, or takes it out of one that we put it in. Returns false
/// while the VRF is missing, and holds the device down until then. Keeps `facts.device` current.
bool place_in_vrf(host::Netlink& netlink, Interface& interface, plan::Facts& facts);

}  // namespace lispgped::daemon
