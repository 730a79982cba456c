#pragma once

#include <functional>
#include <vector>

#include "lispgped/plan/items.hpp"

namespace lispgped::plan {

/// A rule with our protocol number, whichever daemon's it is.
struct ListedRule {
    Rule rule;
    /// One of the operator's comes after it, and has a priority that ours should follow.
    bool is_overtaking = false;
};

/// To be carried out in this order. No packet is routed in a third way meanwhile.
struct RuleChanges {
    std::vector<Rule> append, remove;
};

/// What gives the kernel, whose list is `present`, the `wanted` rules and those that other daemons need,
/// behind the operator's and longest prefix first. `is_anothers` tells the other daemons' tables.
RuleChanges plan_rules(const std::vector<ListedRule>& present, std::vector<Rule> wanted,
                       const std::function<bool(std::uint32_t)>& is_anothers);

}  // namespace lispgped::plan
