#include "lispgped/plan/rules.hpp"

#include <algorithm>
#include <set>

#include "lispgped/config/settings.hpp"

namespace lispgped::plan {
namespace {

bool is_exception(const Rule& rule) {
    return rule.table == config::main_table && !rule.suppress_length;
}

/// Of the prefixes that its pair is for.
int length_of(const Rule& rule) {
    if (!rule.suppress_length) return 0;
    return static_cast<int>(*rule.suppress_length) + (rule.table == config::main_table ? 0 : 1);
}

auto rank_of(const Rule& rule) {
    return std::tuple(rule.family, !is_exception(rule), -length_of(rule), rule.table != config::main_table,
                      rule);
}

std::set<Rule> needed_by_others(const std::vector<ListedRule>& present,
                                const std::function<bool(std::uint32_t)>& is_anothers) {
    std::set<Rule> needed;
    for (const auto& [rule, is_overtaking] : present) {
        const std::uint32_t owner = rule.table != config::main_table ? rule.table : rule.owner;
        if (owner == 0 || !is_anothers(owner)) continue;
        needed.insert(rule);
        if (is_exception(rule)) continue;
        // The first of a pair is shared. Release 0.1.0 gives each rule a priority of its own.
        const bool is_of_first_release =
            rule.priority != Rule::last_priority || (length_of(rule) == 0 && rule.owner == 0);
        needed.insert({.family = rule.family,
                       .table = config::main_table,
                       .suppress_length = length_of(rule),
                       .priority = rule.priority - (is_of_first_release ? 1 : 0)});
        if (is_of_first_release) {
            needed.insert({.family = rule.family,
                           .table = config::main_table,
                           .first_port = wire::control_port,
                           .last_port = wire::control_port,
                           .is_own_udp = true,
                           .priority = 32500});
        }
    }
    return needed;
}

}  // namespace

RuleChanges plan_rules(const std::vector<ListedRule>& present, std::vector<Rule> wanted,
                       const std::function<bool(std::uint32_t)>& is_anothers) {
    // Where one tunnel lets only services answer from an address, no other may let more.
    const std::set<Rule> asked(wanted.begin(), wanted.end());
    for (Rule rule : asked) {
        if (!rule.source || rule.last_port == 0) continue;
        rule.first_port = rule.last_port = 0;
        std::erase(wanted, rule);
    }
    const std::set<Rule> others = needed_by_others(present, is_anothers);
    for (const auto& [rule, is_overtaking] : present) {
        if (rule.priority == Rule::last_priority && others.contains(rule)) wanted.push_back(rule);
    }
    std::ranges::sort(wanted, {}, rank_of);
    wanted.erase(std::unique(wanted.begin(), wanted.end()), wanted.end());

    RuleChanges changes;
    for (const wire::Family family : {wire::Family::ipv4, wire::Family::ipv6}) {
        // As many as stand in their order stay, and the rest are added behind them.
        auto next = std::ranges::find(wanted, family, &Rule::family);
        const auto end =
            std::find_if(next, wanted.end(), [&](const Rule& rule) { return rule.family != family; });
        for (const auto& [rule, is_overtaking] : present) {
            if (rule.family != family) continue;
            if (next != end && rule == *next && !is_overtaking) {
                ++next;
            } else if (rule.priority == Rule::last_priority || !others.contains(rule)) {
                changes.remove.push_back(rule);
            }
        }
        changes.append.insert(changes.append.end(), next, end);
    }
    // Our table is never left without the rule before it that lets longer prefixes win.
    std::ranges::reverse(changes.remove);
    return changes;
}

}  // namespace lispgped::plan
