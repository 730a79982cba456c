#include "lispgped/plan/routes.hpp"

#include <algorithm>

namespace lispgped::plan {
namespace {

// The last before the main table's rule, so that the operator's own rules come first.
constexpr std::uint32_t last_rule_priority = 32765;
constexpr std::uint32_t control_rule_priority = 32500;
// IPv6 has no metric 0, and equal metrics would leave an existing route in charge. 1024 is its usual one.
constexpr std::uint32_t ipv6_route_metric = 512;

template <typename Item>
void sort_and_merge(std::vector<Item>& items) {
    std::ranges::sort(items);
    items.erase(std::unique(items.begin(), items.end()), items.end());
}

class Planner {
public:
    Planner(const std::vector<wire::IpAddress>& underlay, std::uint32_t own_table)
        : underlay_(underlay), own_table_(own_table) {}

    void add_tunnel(const RoutedTunnel& tunnel) {
        const config::Tunnel& settings = *tunnel.settings;
        for (const wire::Prefix& address : settings.addresses) add_address(tunnel, address);
        if (!settings.routes || settings.mode != config::Mode::tun) return;
        for (const config::Peer& peer : settings.peers) {
            for (const wire::Prefix& prefix : peer.prefixes) add_prefix(tunnel, prefix, settings.table);
        }
        if (!settings.mapping) return;
        for (const wire::Prefix& prefix : settings.mapping->resolve)
            add_prefix(tunnel, prefix, settings.table);
    }

    RoutePlan finish() {
        sort_and_merge(plan_.addresses);
        sort_and_merge(plan_.routes);
        sort_and_merge(plan_.rules);
        return std::move(plan_);
    }

private:
    std::span<const wire::IpAddress> underlay_in(const wire::Prefix& prefix) const {
        const auto first = std::ranges::lower_bound(underlay_, prefix.address);
        return {first, std::find_if_not(first, underlay_.end(),
                                        [&](const auto& address) { return prefix.contains(address); })};
    }

    bool can_take(const RoutedTunnel& tunnel, const wire::Prefix& prefix) {
        if (tunnel.has_ipv6 || prefix.address.is_ipv4()) return true;
        auto& lacking = plan_.lacking_ipv6;
        if (lacking.empty() || lacking.back() != tunnel.settings->name)
            lacking.push_back(tunnel.settings->name);
        return false;
    }

    void add_address(const RoutedTunnel& tunnel, const wire::Prefix& address) {
        if (!can_take(tunnel, address)) return;
        const bool covers = !underlay_in(address.network()).empty();
        plan_.addresses.push_back({tunnel.link, address, !covers});
        if (covers) add_prefix(tunnel, address.network(), config::main_table);
    }

    void add_prefix(const RoutedTunnel& tunnel, const wire::Prefix& prefix, std::uint32_t table) {
        const auto covered = underlay_in(prefix);
        if (!can_take(tunnel, prefix) || (!covered.empty() && prefix.length == prefix.address.bits())) return;
        // A default route goes aside in any case, to stand above the host's own without replacing it.
        if (table == config::main_table && (!covered.empty() || prefix.length == 0)) {
            table = own_table_;
            add_rules(prefix);
            // Routers that we have not learned yet ask us too, and need their answer on the underlay.
            if (tunnel.settings->mapping) {
                plan_.rules.push_back({prefix.address.family(), control_rule_priority, config::main_table,
                                       std::nullopt, wire::control_port});
            }
        }
        plan_.routes.push_back(
            {prefix, table, tunnel.link, prefix.address.is_ipv4() ? 0 : ipv6_route_metric});
        for (const wire::IpAddress& address : covered)
            plan_.routes.push_back({wire::Prefix::host(address), table, 0, own_table_});
    }

    // First whatever is longer in the main table, then whatever is at least this long in ours.
    void add_rules(const wire::Prefix& prefix) {
        const std::uint32_t length = prefix.length, priority = last_rule_priority - 2 * length;
        const wire::Family family = prefix.address.family();
        plan_.rules.push_back({family, priority - 1, config::main_table, length});
        plan_.rules.push_back(
            {family, priority, own_table_, length == 0 ? std::nullopt : std::optional(length - 1)});
    }

    const std::vector<wire::IpAddress>& underlay_;
    std::uint32_t own_table_;
    RoutePlan plan_;
};

}  // namespace

RoutePlan plan_routes(const std::vector<RoutedTunnel>& tunnels, const std::vector<wire::IpAddress>& underlay,
                      std::uint32_t own_table) {
    Planner planner(underlay, own_table);
    for (const RoutedTunnel& tunnel : tunnels) planner.add_tunnel(tunnel);
    return planner.finish();
}

std::uint32_t own_table_for(const std::string& socket_path) {
    return 434'100'000 + static_cast<std::uint32_t>(wire::mix_text(0, socket_path) % 100'000);
}

}  // namespace lispgped::plan
