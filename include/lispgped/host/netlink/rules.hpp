#pragma once

#include "lispgped/host/netlink/netlink.hpp"
#include "lispgped/plan/rules.hpp"

namespace lispgped::host {

/// Those with our protocol number, in the kernel's order.
std::vector<plan::ListedRule> list_rules(Netlink& netlink);
/// Behind all others of its priority, even one that is the same.
void append_rule(Netlink& netlink, const plan::Rule& rule);
/// The first that is the same. It is fine if there is none.
void remove_rule(Netlink& netlink, const plan::Rule& rule);

}  // namespace lispgped::host
