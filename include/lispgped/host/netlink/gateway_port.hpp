#pragma once

#include "lispgped/host/netlink/netlink.hpp"

namespace lispgped::host {

/// The port of a bridge behind which a neighbour was last heard. None while either table lacks it.
std::optional<unsigned> port_towards(Netlink& netlink, unsigned bridge, const wire::IpAddress& neighbour);

}  // namespace lispgped::host
