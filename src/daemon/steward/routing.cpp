#include "lispgped/daemon/steward/routing.hpp"

#include <algorithm>

#include "lispgped/daemon/steward/rules.hpp"

namespace lispgped::daemon {
namespace {

using plan::KernelRoute;

// Beyond this it is as cheap to list what the kernel has.
constexpr std::size_t most_lost_routes = 16384;

/// Counts the items of `after` in place of those of `before`, and tells of each that comes or goes by that.
template <typename Item, typename Tell>
void recount(std::map<Item, unsigned>& counts, const std::vector<Item>& before,
             const std::vector<Item>& after, const Tell& tell) {
    std::vector<Item> added, removed;
    plan::add_difference(after, before, added);
    plan::add_difference(before, after, removed);
    for (const Item& item : added) {
        if (++counts[item] == 1) tell(item, true);
    }
    for (const Item& item : removed) {
        if (--counts[item] != 0) continue;
        counts.erase(item);
        tell(item, false);
    }
}

auto place_of(const KernelRoute& route) {
    return std::pair(route.prefix, route.table);
}

}  // namespace

void Routing::claim_table(std::uint32_t usual, const std::set<unsigned>& own_links) {
    if (claim_) return;
    std::set<std::uint32_t> others;
    for (const KernelRoute& route : host::list_routes(netlink_)) {
        if (route.link == 0 || !host::TableClaim::is_in_range(route.table)) continue;
        if (own_links.contains(route.link)) {
            usual = route.table;
        } else {
            others.insert(route.table);
        }
    }
    claim_.emplace(usual, [&](std::uint32_t table) { return others.contains(table); });
}

void Routing::set(const std::string& tunnel, unsigned link, plan::RoutePlan plan) {
    Kept& kept = tunnels_[tunnel];
    plan::add_difference(plan.routes, kept.plan.routes, routes_work_.add);
    plan::add_difference(kept.plan.routes, plan.routes, routes_work_.remove);
    recount(throws_, kept.plan.throws, plan.throws, [this](const KernelRoute& route, bool comes) {
        (comes ? throws_work_.add : throws_work_.remove).push_back(route);
    });
    recount(rules_, kept.plan.rules, plan.rules, [this](const plan::Rule&, bool) { rules_in_doubt_ = true; });
    if (kept.plan.addresses != plan.addresses || kept.link != link) addresses_in_doubt_.insert(tunnel);
    kept.link = link;
    kept.plan = std::move(plan);
}

void Routing::forget(const std::string& tunnel) {
    set(tunnel, 0, {});
    tunnels_.erase(tunnel);
}

void Routing::doubt(const std::string& tunnel, bool routes_too) {
    addresses_in_doubt_.insert(tunnel);
    if (routes_too) routes_in_doubt_.insert(tunnel);
}

bool Routing::hear(const host::Change& change) {
    if (std::holds_alternative<host::Change::SomeRule>(change.what)) return rules_in_doubt_ = true;
    const auto* listed = std::get_if<host::ListedRoute>(&change.what);
    if (listed == nullptr) return false;
    // Someone has put a route with our protocol number on one of our devices.
    const auto has_link = [&](const auto& entry) { return entry.second.link == listed->route.link; };
    if (!change.is_gone && listed->ours && listed->route.link != 0 && std::ranges::any_of(tunnels_, has_link))
        return needs_audit_ = true;
    if (!change.is_gone && !change.replaces) return false;
    needs_audit_ |= lost_.size() == most_lost_routes;
    if (!needs_audit_) lost_.push_back(listed->route);
    return true;
}

void Routing::apply_addresses(const std::string& tunnel, Kept& kept, Attempts& attempts) {
    std::set<plan::Address> present;
    std::vector<plan::Address> stale;
    for (const auto& [address, ours, tentative] : host::list_addresses(netlink_, kept.link)) {
        if (address.link != kept.link) continue;
        present.insert(address);
        if ((ours || kept.added.contains(address)) &&
            !std::ranges::binary_search(kept.plan.addresses, address))
            stale.push_back(address);
    }
    const auto remove = [&](const plan::Address& address) {
        attempts.run(tunnel, [&] { host::remove_address(netlink_, address); });
        if (address.prefix.address.is_ipv4()) routes_in_doubt_.insert(tunnel);
        return true;
    };
    std::erase_if(kept.added, [&](const plan::Address& address) { return !present.contains(address); });
    // The new come before the old go, since a device's last IPv4 address takes its routes with it. Only an
    // address whose length or flags change must go first.
    for (const plan::Address& address : kept.plan.addresses) {
        kept.added.insert(address);
        if (present.contains(address)) continue;
        std::erase_if(stale, [&](const plan::Address& old) {
            return old.prefix.address == address.prefix.address && remove(old);
        });
        attempts.run(tunnel, [&] { host::add_address(netlink_, address); });
    }
    std::ranges::for_each(stale, remove);
}

// The kernel makes a subnet's route only when its address comes, so the address must come again.
void Routing::renew_subnets(bool audits, Attempts& attempts) {
    std::optional<std::set<std::pair<unsigned, wire::Prefix>>> subnets;
    for (const auto& entry : tunnels_) {
        for (const plan::Address& address : entry.second.plan.addresses) {
            const wire::Prefix subnet = address.prefix.network();
            if (!address.prefix_route || (subnet.address.is_ipv4() && subnet.length == 32) ||
                subnet.address.is_unspecified() || !entry.second.added.contains(address))
                continue;
            if (!audits && !std::ranges::binary_search(lost_, subnet, {}, &KernelRoute::prefix)) continue;
            if (!subnets) subnets = host::list_subnets(netlink_);
            if (subnets->contains({address.link, subnet})) continue;
            attempts.run(entry.first, [&] { host::remove_address(netlink_, address); });
            doubt(entry.first, true);
        }
    }
}

void Routing::restore_lost() {
    for (const std::string& tunnel : routes_in_doubt_) {
        if (tunnels_.contains(tunnel))
            std::ranges::copy(tunnels_.at(tunnel).plan.routes, std::back_inserter(routes_work_.add));
    }
    if (lost_.empty()) return;

    for (const auto& [name, kept] : tunnels_) {
        const auto& routes = kept.plan.routes;
        if (routes.size() < lost_.size()) {
            std::ranges::copy_if(routes, std::back_inserter(routes_work_.add), [&](const KernelRoute& route) {
                return std::ranges::binary_search(lost_, place_of(route), {}, place_of);
            });
            continue;
        }
        for (const KernelRoute& route : lost_)
            std::ranges::copy(std::ranges::equal_range(routes, place_of(route), {}, place_of),
                              std::back_inserter(routes_work_.add));
    }
    for (const KernelRoute& route : lost_) {
        const KernelRoute exception{route.prefix, route.table, 0, own_table()};
        if (throws_.contains(exception)) throws_work_.add.push_back(exception);
    }
}

std::set<std::uint32_t> Routing::audit() {
    std::set<unsigned> links;
    std::vector<KernelRoute> wanted;
    for (const auto& [name, kept] : tunnels_) {
        links.insert(kept.link);
        wanted.insert(wanted.end(), kept.plan.routes.begin(), kept.plan.routes.end());
    }
    // A device that is about to go counts too, so that its routes do not linger beside their successors.
    for (const KernelRoute& route : routes_work_.remove) links.insert(route.link);
    for (const auto& [route, count] : throws_) wanted.push_back(route);
    plan::sort_and_merge(wanted);

    const std::vector<KernelRoute> present = host::list_routes(netlink_);
    std::set<std::uint32_t> others;
    for (const KernelRoute& route : present) {
        if (route.link != 0 && !links.contains(route.link) && route.table != own_table())
            others.insert(route.table);
    }
    Work all;
    plan::add_difference(wanted, present, all.add);
    plan::add_difference(present, wanted, all.remove);
    routes_work_ = throws_work_ = {};
    for (const KernelRoute& route : all.add)
        (route.link == 0 ? throws_work_ : routes_work_).add.push_back(route);
    for (const KernelRoute& route : all.remove) {
        if (route.link != 0) {
            if (links.contains(route.link)) routes_work_.remove.push_back(route);
        } else if (route.metric == own_table() ||
                   (!others.contains(route.table) && !host::TableClaim::is_claimed(route.metric))) {
            throws_work_.remove.push_back(route);
        }
    }
    return others;
}

void Routing::change_routes(Work& work, bool adding, Attempts& attempts) {
    const auto refused = [&](const KernelRoute& route, const std::function<void()>& throw_reason) {
        const auto owner =
            std::ranges::find(tunnels_, route.link, [](const auto& entry) { return entry.second.link; });
        attempts.run(route.link != 0 && owner != tunnels_.end() ? owner->first : "", throw_reason);
    };
    adding ? host::add_routes(netlink_, work.add, refused)
           : host::remove_routes(netlink_, work.remove, refused);
}

void Routing::apply(Attempts& attempts, const std::function<void(const host::Change&)>& changed) {
    // If a step throws, nothing is known of what the kernel has.
    const bool audits = std::exchange(needs_audit_, true);
    plan::sort_and_merge(lost_);
    if (audits || !lost_.empty()) renew_subnets(audits, attempts);
    if (audits) {
        for (const auto& [name, kept] : tunnels_) addresses_in_doubt_.insert(name);
    }
    for (const std::string& name : std::exchange(addresses_in_doubt_, {})) {
        const auto kept = tunnels_.find(name);
        if (kept != tunnels_.end() && kept->second.link != 0) apply_addresses(name, kept->second, attempts);
    }
    std::set<std::uint32_t> others;
    if (audits) {
        others = audit();
    } else {
        restore_lost();
        // One tunnel may have given up an exception that another has come to need.
        std::erase_if(throws_work_.remove,
                      [this](const KernelRoute& route) { return throws_.contains(route); });
    }
    lost_.clear();
    routes_in_doubt_.clear();

    // The exceptions for RLOCs go in before the prefixes that need them, and come out after.
    change_routes(throws_work_, true, attempts);
    change_routes(routes_work_, true, attempts);
    if (std::exchange(rules_in_doubt_, false) || audits) {
        std::vector<plan::Rule> wanted;
        wanted.reserve(rules_.size());
        for (const auto& [rule, count] : rules_) wanted.push_back(rule);
        // Only an audit can tell a dead daemon's table from that of one that is restarting.
        const auto is_anothers = [&](std::uint32_t table) {
            return table != own_table() &&
                   (!audits || others.contains(table) || host::TableClaim::is_claimed(table));
        };
        attempts.run("", [&] { apply_rules(netlink_, wanted, is_anothers, attempts); });
    }
    change_routes(routes_work_, false, attempts);
    change_routes(throws_work_, false, attempts);

    for (const Work& work : {std::exchange(routes_work_, {}), std::exchange(throws_work_, {})}) {
        for (const KernelRoute& route : work.add) changed({host::ListedRoute{route}});
        for (const KernelRoute& route : work.remove) changed({host::ListedRoute{route}, true});
    }
    needs_audit_ = false;
}

}  // namespace lispgped::daemon
