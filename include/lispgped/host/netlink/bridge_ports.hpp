#pragma once

#include "lispgped/host/netlink/links.hpp"

namespace lispgped::host {

plan::Bridge::Port find_bridge_port(Netlink& netlink, unsigned index, bool with_vlans);

/// None takes the port out of that VLAN.
using VlanChange = std::pair<wire::Vid, std::optional<plan::Bridge::Vlan>>;
void change_port_vlans(Netlink& netlink, unsigned index, const std::vector<VlanChange>& changes);

}  // namespace lispgped::host
