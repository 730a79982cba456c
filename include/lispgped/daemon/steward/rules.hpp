#pragma once

#include "lispgped/daemon/steward/attempts.hpp"
#include "lispgped/host/netlink/rules.hpp"

namespace lispgped::daemon {

/// Makes the kernel's rules with our protocol number match `wanted`, but for those that
/// other daemons need. `is_anothers` tells their tables.
void apply_rules(host::Netlink& netlink, const std::vector<plan::Rule>& wanted,
                 const std::function<bool(std::uint32_t)>& is_anothers, Attempts& attempts);

}  // namespace lispgped::daemon
