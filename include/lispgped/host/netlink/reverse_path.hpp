#pragma once

#include "lispgped/host/netlink/netlink.hpp"

namespace lispgped::host {

/// Whether `rp_filter` is on for the link, strict or loose. Loose is strict on one without an IPv4 address.
bool filters_reverse_path(Netlink& netlink, unsigned link);

/// Of an RTM_NEWNETCONF: the link whose `rp_filter` it gives, or 0 for all.
std::optional<unsigned> reverse_path_change(const Reply& reply);

}  // namespace lispgped::host
