#pragma once

#include "lispgped/host/netlink/links.hpp"

namespace lispgped::host {

/// An nftables chain on the forward hook whose policy is drop.
struct DroppingChain {
    /// As nft takes it: `inet filter forward`.
    std::string name;
    bool has_ipv4 = false, has_ipv6 = false;
    /// All the rules of its table, as the kernel encodes them.
    std::string rules;

    /// Some rule names the bridge, or bridged traffic as such. What it does with it is not judged.
    bool has_rule_for(const Link& bridge) const;
};

/// Empty without nftables or the right to read it.
std::vector<DroppingChain> list_dropping_chains();

}  // namespace lispgped::host
