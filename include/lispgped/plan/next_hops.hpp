#pragma once

#include <map>

#include "lispgped/plan/hazards.hpp"

namespace lispgped::plan {

/// The address that a tun is to have on its link: the one in `addresses`, else the one that it has, else a
/// new one. None for a tunnel that carries no IPv6, whose peers must not gain a way into the host by it.
std::optional<wire::IpAddress> link_local_address(const forward::Tunnel& tunnel, const std::string& machine);

/// The next hops of the kernel's routes that no peer has, each with whether traffic is lost by that.
std::map<wire::IpAddress, bool> stray_next_hops(const forward::Tunnel& tunnel);

inline constexpr std::string_view next_hop_check = "next-hop";

/// As hazards_of(), for the kernel's routes through a tun. Only the daemon can know these.
Hazards next_hop_hazards(const forward::Tunnel& tunnel);

}  // namespace lispgped::plan
