#include "lispgped/plan/routes.hpp"

#include <span>

namespace lispgped::plan {
namespace {

// The last before the main table's rule, so that the operator's own rules come first.
constexpr std::uint32_t last_rule_priority = 32765;
constexpr std::uint32_t control_rule_priority = 32500;
// IPv6 has no metric 0, and equal metrics would leave an existing route in charge. 1024 is its usual one.
constexpr std::uint32_t ipv6_route_metric = 512;

std::span<const wire::IpAddress> addresses_in(const Guarded& guarded, const wire::Prefix& prefix) {
    const auto first = std::ranges::lower_bound(guarded, prefix.address);
    return {first, std::find_if_not(first, guarded.end(),
                                    [&](const auto& address) { return prefix.contains(address); })};
}

class Planner {
public:
    Planner(const forward::Tunnel& tunnel, const Link& device, const Guarded& guarded,
            std::uint32_t own_table)
        : tunnel_(tunnel),
          settings_(*tunnel.settings),
          device_(device),
          guarded_(guarded),
          own_table_(own_table) {}

    RoutePlan plan() {
        if (settings_.routes && settings_.mode == config::Mode::tun) add_prefixes();
        for (const wire::Prefix& address : settings_.addresses) add_address(address);
        const auto is_link_local = [this](const wire::Prefix& each) {
            return each.address == tunnel_.link_local;
        };
        if (tunnel_.link_local && std::ranges::none_of(settings_.addresses, is_link_local))
            add_address({*tunnel_.link_local, 64});
        sort_and_merge(plan_.addresses);
        sort_and_merge(plan_.routes);
        sort_and_merge(plan_.throws);
        sort_and_merge(plan_.rules);
        return std::move(plan_);
    }

private:
    bool can_take(const wire::Prefix& prefix) const { return device_.has_ipv6 || prefix.address.is_ipv4(); }

    void add_prefixes() {
        const auto& entries = tunnel_.configured->prefixes.entries();
        plan_.routes.reserve(entries.size());
        for (const auto& entry : entries) add_prefix(entry.prefix, settings_.table);
        if (!settings_.mapping) return;
        for (const wire::Prefix& prefix : settings_.mapping->resolve) add_prefix(prefix, settings_.table);
    }

    void add_address(const wire::Prefix& address) {
        if (!can_take(address)) return;
        const bool covers = !addresses_in(guarded_, address.network()).empty();
        plan_.addresses.push_back({device_.index, address, !covers});
        if (covers) add_prefix(address.network(), config::main_table);
    }

    void add_prefix(const wire::Prefix& prefix, std::uint32_t table) {
        const auto covered = addresses_in(guarded_, prefix);
        if (!can_take(prefix) || (!covered.empty() && prefix.length == prefix.address.bits())) return;
        // A default route goes aside in any case, to stand above the host's own without replacing it.
        if (table == config::main_table && (!covered.empty() || prefix.length == 0)) {
            table = own_table_;
            add_rules(prefix);
        }
        plan_.routes.push_back(
            {prefix, table, device_.index, prefix.address.is_ipv4() ? 0 : ipv6_route_metric});
        for (const wire::IpAddress& address : covered)
            plan_.throws.push_back({wire::Prefix::host(address), table, 0, own_table_});
    }

    // First whatever is longer in the main table, then whatever is at least this long in ours.
    void add_rules(const wire::Prefix& prefix) {
        const std::uint32_t length = prefix.length, priority = last_rule_priority - 2 * length;
        const wire::Family family = prefix.address.family();
        plan_.rules.push_back({family, priority - 1, config::main_table, length});
        plan_.rules.push_back(
            {family, priority, own_table_, length == 0 ? std::nullopt : std::optional(length - 1)});
        // Routers that we have not learned yet ask us too, and need their answer on the underlay.
        if (settings_.mapping)
            plan_.rules.push_back(
                {family, control_rule_priority, config::main_table, std::nullopt, wire::control_port});
    }

    const forward::Tunnel& tunnel_;
    const config::Tunnel& settings_;
    const Link& device_;
    const Guarded& guarded_;
    std::uint32_t own_table_;
    RoutePlan plan_;
};

}  // namespace

Guarded guarded_by(const forward::Tables& tables) {
    Guarded addresses;
    const auto add = [&](const std::vector<forward::Locator>& locators) {
        for (const forward::Locator& locator : locators) {
            if (locator.endpoint.address.is_unicast()) addresses.push_back(locator.endpoint.address);
        }
    };
    for (const forward::Tunnel& tunnel : tables.tunnels) {
        for (const forward::Peer& peer : tunnel.configured->peers) add(peer.locators);
        for (const forward::Peer& peer : tunnel.learned->peers) add(peer.locators);
        if (tunnel.mapping) add(tunnel.mapping->servers);
    }
    sort_and_merge(addresses);
    return addresses;
}

RoutePlan plan_routes(const forward::Tunnel& tunnel, const Facts& facts, const Guarded& guarded,
                      std::uint32_t own_table) {
    if (!facts.has_own_device() || !facts.device->up) return {};
    return Planner(tunnel, *facts.device, guarded, own_table).plan();
}

bool may_cover(const forward::Tunnel& tunnel, const Guarded& addresses) {
    const auto covers = [&](const wire::Prefix& prefix) {
        return !addresses_in(addresses, prefix.network()).empty();
    };
    if (std::ranges::any_of(tunnel.settings->addresses, covers)) return true;
    if (tunnel.mapping && std::ranges::any_of(tunnel.settings->mapping->resolve, covers)) return true;
    const forward::PrefixTable& prefixes = tunnel.configured->prefixes;
    if (prefixes.entries().size() < addresses.size())
        return std::ranges::any_of(prefixes.entries(), covers, &forward::PrefixTable::Entry::prefix);
    return std::ranges::any_of(addresses,
                               [&](const auto& address) { return prefixes.find(address).has_value(); });
}

bool routes_family(const config::Tunnel& tunnel, wire::Family family) {
    const auto any_in = [family](const std::vector<wire::Prefix>& prefixes) {
        return std::ranges::any_of(prefixes,
                                   [family](auto& prefix) { return prefix.address.family() == family; });
    };
    return any_in(tunnel.addresses) || (tunnel.mapping && any_in(tunnel.mapping->resolve)) ||
           std::ranges::any_of(tunnel.peers, [&](const config::Peer& peer) { return any_in(peer.prefixes); });
}

}  // namespace lispgped::plan
