#include "lispgped/daemon/steward/rules.hpp"

#include <algorithm>

#include "lispgped/config/settings.hpp"

namespace lispgped::daemon {

void apply_rules(host::Netlink& netlink, const std::vector<plan::Rule>& wanted,
                 const std::function<bool(std::uint32_t)>& is_anothers, Attempts& attempts) {
    const std::vector<plan::Rule> present = host::list_rules(netlink);
    for (const plan::Rule& rule : wanted) {
        if (!std::ranges::binary_search(present, rule))
            attempts.run("", [&] { host::add_rule(netlink, rule); });
    }
    const auto leads_to_another = [&](const plan::Rule& rule) {
        return rule.table != config::main_table && is_anothers(rule.table);
    };
    for (const plan::Rule& rule : present) {
        // A rule for the main table is there for the sake of those behind it, whoever's they are.
        const auto needs_it = [&](const plan::Rule& next) {
            return rule.table == config::main_table && next.family == rule.family &&
                   (rule.source_port != 0 || next.priority == rule.priority + 1) && leads_to_another(next);
        };
        if (std::ranges::binary_search(wanted, rule) || leads_to_another(rule) ||
            std::ranges::any_of(present, needs_it))
            continue;
        attempts.run("", [&] { host::remove_rule(netlink, rule); });
    }
}

}  // namespace lispgped::daemon
