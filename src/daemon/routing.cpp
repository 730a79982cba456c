#include "lispgped/daemon/routing.hpp"

#include <algorithm>

namespace lispgped::daemon {

void Routing::apply_addresses(const plan::RoutePlan& plan, const Links& links, Attempts& attempts) {
    std::set<plan::Address> present;
    std::vector<plan::Address> stale;
    for (const auto& [address, ours, tentative] : host::list_addresses(netlink_)) {
        if (!links.contains(address.link)) continue;
        present.insert(address);
        if ((ours || added_.contains(address)) && !std::ranges::binary_search(plan.addresses, address))
            stale.push_back(address);
    }
    const auto remove = [&](const plan::Address& address) {
        attempts.run(links.at(address.link), [&] { host::remove_address(netlink_, address); });
        return true;
    };
    std::erase_if(added_, [&](const plan::Address& address) { return !present.contains(address); });
    // The new come before the old go, since a device's last IPv4 address takes its routes with it. Only an
    // address whose length or flags change must go first.
    for (const plan::Address& address : plan.addresses) {
        if (present.contains(address)) continue;
        std::erase_if(stale, [&](const plan::Address& old) {
            return old.link == address.link && old.prefix.address == address.prefix.address && remove(old);
        });
        attempts.run(links.at(address.link), [&] { host::add_address(netlink_, address); });
        added_.insert(address);
    }
    std::ranges::for_each(stale, remove);
}

void Routing::apply(const plan::RoutePlan& plan, const Links& links, Attempts& attempts) {
    apply_addresses(plan, links, attempts);

    const std::vector<plan::KernelRoute> present = host::list_routes(netlink_);
    // The exceptions for RLOCs go in before the prefixes that need them, and come out after.
    for (const bool throws : {true, false}) {
        for (const plan::KernelRoute& route : plan.routes) {
            if ((route.link == 0) != throws || std::ranges::binary_search(present, route)) continue;
            attempts.run(throws ? "" : links.at(route.link), [&] { host::add_route(netlink_, route); });
        }
    }
    for (const plan::Rule& rule : plan.rules) attempts.run("", [&] { host::add_rule(netlink_, rule); });

    std::set<std::uint32_t> others_tables;
    for (const plan::KernelRoute& route : present) {
        if (route.link != 0 && !links.contains(route.link) && route.table != own_table_)
            others_tables.insert(route.table);
    }
    for (const bool throws : {false, true}) {
        for (const plan::KernelRoute& route : present) {
            if ((route.link == 0) != throws || std::ranges::binary_search(plan.routes, route)) continue;
            const bool is_ours = throws ? route.metric == own_table_ || !others_tables.contains(route.table)
                                        : links.contains(route.link);
            if (is_ours) attempts.run("", [&] { host::remove_route(netlink_, route); });
        }
    }
    attempts.run("", [&] { remove_stale_rules(plan, others_tables); });
}

// A rule for the main table is there for the sake of those behind it, whoever's they are.
void Routing::remove_stale_rules(const plan::RoutePlan& plan, const std::set<std::uint32_t>& others_tables) {
    const std::vector<plan::Rule> present = host::list_rules(netlink_);
    const auto is_anothers = [&](const plan::Rule& rule) {
        return rule.table != config::main_table && others_tables.contains(rule.table);
    };
    for (const plan::Rule& rule : present) {
        const auto needs_it = [&](const plan::Rule& next) {
            return is_anothers(next) && next.family == rule.family &&
                   (rule.source_port != 0 || next.priority == rule.priority + 1);
        };
        if (std::ranges::binary_search(plan.rules, rule) || is_anothers(rule) ||
            std::ranges::any_of(present, needs_it))
            continue;
        host::remove_rule(netlink_, rule);
    }
}

}  // namespace lispgped::daemon
