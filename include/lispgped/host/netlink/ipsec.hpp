#pragma once

#include "lispgped/host/netlink/netlink.hpp"

namespace lispgped::host {

/// A socket that hears of IPsec's policies and security associations. None where the kernel has no IPsec.
std::optional<Netlink> watch_ipsec();

/// Of one of its announcements: the destinations whose protection may have changed, or none if any.
std::optional<wire::Prefix> ipsec_destinations(const Reply& reply);

/// Whether there are any policies for what we send. Assumed, if we may not ask.
bool has_ipsec_policies();

/// False only if the kernel says that it lacks ESP. It may load modules to find out.
bool may_have_esp();

/// How much of a path's MTU IPsec takes. `plain` is the route's, and `by_socket` what a connected socket is
/// told. None if these do not show it: a policy has no association yet, or ICMP has taught the kernel a size.
std::optional<unsigned> ipsec_overhead(unsigned plain, unsigned by_socket);

}  // namespace lispgped::host
