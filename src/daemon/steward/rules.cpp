#include "lispgped/daemon/steward/rules.hpp"

#include "lispgped/host/table_claim.hpp"

namespace lispgped::daemon {

void apply_rules(host::Netlink& netlink, const std::vector<plan::Rule>& wanted,
                 const std::function<bool(std::uint32_t)>& is_anothers, Attempts& attempts) {
    const host::Descriptor turn = host::TableClaim::take_turn_at_rules();
    // Of two rules that are the same the kernel removes the first, which may be the one that was to stay.
    constexpr int most_rounds = 3;
    for (int round = 0; round < most_rounds; ++round) {
        const plan::RuleChanges changes = plan::plan_rules(host::list_rules(netlink), wanted, is_anothers);
        // If one is refused, those that it was to replace stay.
        for (const plan::Rule& rule : changes.append) host::append_rule(netlink, rule);
        for (const plan::Rule& rule : changes.remove)
            attempts.run("", [&] { host::remove_rule(netlink, rule); });
        if (changes.remove.empty()) return;
    }
}

}  // namespace lispgped::daemon
