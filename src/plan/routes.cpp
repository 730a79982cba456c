#include "lispgped/plan/routes.hpp"

#include <span>

namespace lispgped::plan {
namespace {

// IPv6 has no metric 0, and equal metrics would leave an existing route in charge. 1024 is its usual one.
constexpr std::uint32_t ipv6_route_metric = 512;

/// `first` is the first that is not below the prefix.
std::span<const wire::IpAddress> addresses_in(const Guarded& guarded, const wire::Prefix& prefix,
                                              Guarded::const_iterator first) {
    return {first, std::find_if_not(first, guarded.end(),
                                    [&](const auto& address) { return prefix.contains(address); })};
}

std::span<const wire::IpAddress> addresses_in(const Guarded& guarded, const wire::Prefix& prefix) {
    return addresses_in(guarded, prefix, std::ranges::lower_bound(guarded, prefix.address));
}

class Planner {
public:
    Planner(const forward::Tunnel& tunnel, const Link& device, const Guarded& guarded, const Lans& lans,
            std::uint32_t own_table)
        : tunnel_(tunnel),
          settings_(*tunnel.settings),
          device_(device),
          guarded_(guarded),
          lans_(lans),
          left_to_lans_(left_to_lans(tunnel, lans, device.vrf)),
          own_table_(own_table) {}

    RoutePlan plan() {
        if (settings_.routes && settings_.mode == config::Mode::tun) add_prefixes();
        for (const wire::Prefix& address : settings_.addresses) add_address(address);
        const auto is_link_local = [this](const wire::Prefix& each) {
            return each.address == tunnel_.link_local;
        };
        if (tunnel_.link_local && std::ranges::none_of(settings_.addresses, is_link_local))
            add_address({*tunnel_.link_local, 64});
        for (const wire::Family family : {wire::Family::ipv4, wire::Family::ipv6}) {
            if (std::ranges::count(plan_.rules, family, &Rule::family) != 0) add_exceptions(family);
        }
        sort_and_merge(plan_.addresses);
        sort_and_merge(plan_.routes);
        sort_and_merge(plan_.throws);
        sort_and_merge(plan_.rules);
        return std::move(plan_);
    }

private:
    bool can_take(const wire::Prefix& prefix) const { return device_.has_ipv6 || prefix.address.is_ipv4(); }

    void add_prefixes() {
        const std::uint32_t table = settings_.vrf ? device_.vrf_table : settings_.table;
        const auto& entries = tunnel_.configured->prefixes.entries();
        plan_.routes.reserve(entries.size());
        for (const auto& entry : entries) add_prefix(entry.prefix, table);
        if (!settings_.mapping) return;
        for (const wire::Prefix& prefix : settings_.mapping->resolve) add_prefix(prefix, table);
    }

    void add_address(const wire::Prefix& address) {
        if (!can_take(address)) return;
        const bool covers =
            !addresses_in(guarded_, address.network()).empty() || left_to_lans_.contains(address.network());
        plan_.addresses.push_back({device_.index, address, !covers});
        if (covers) add_prefix(address.network(), config::main_table);
    }

    void add_prefix(const wire::Prefix& prefix, std::uint32_t table) {
        // Prefixes come in order, and most lie in the same gap between RLOCs as the one before.
        const bool is_in_same_gap =
            (next_guarded_ == guarded_.end() || prefix.address <= *next_guarded_) &&
            (next_guarded_ == guarded_.begin() || *std::prev(next_guarded_) < prefix.address);
        if (!is_in_same_gap) next_guarded_ = std::ranges::lower_bound(guarded_, prefix.address);
        const auto covered = addresses_in(guarded_, prefix, next_guarded_);
        if (!can_take(prefix) || (!covered.empty() && prefix.length == prefix.address.bits())) return;
        if (left_to_lans_.contains(prefix) && (table == config::main_table || device_.vrf != 0)) return;
        // A wide prefix goes aside in any case, to stand above the host's own without replacing it.
        if (table == config::main_table && (!covered.empty() || is_wide(prefix))) {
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
        const std::uint32_t length = prefix.length;
        const wire::Family family = prefix.address.family();
        plan_.rules.push_back({family, config::main_table, length});
        plan_.rules.push_back(length == 0 ? Rule{.family = family, .table = own_table_, .owner = own_table_}
                                          : Rule{family, own_table_, length - 1});
    }

    void add_exceptions(wire::Family family) {
        const Rule to_main{.family = family, .table = config::main_table, .owner = own_table_};
        // Routers that we have not learned yet ask us too, and need their answer on the underlay.
        if (settings_.mapping) {
            Rule& control = plan_.rules.emplace_back(to_main);
            control.first_port = control.last_port = wire::control_port;
            control.is_own_udp = true;
        }
        // What came to an address of the underlay is answered by the underlay. Without an address on the
        // device the host's own connections borrow such an address, and only their ports tell them from
        // answers.
        Rule answers = to_main;
        if (std::ranges::none_of(settings_.addresses, [&](const wire::Prefix& own) {
                return own.address.family() == family && !own.address.is_link_local();
            })) {
            answers.first_port = 1;
            answers.last_port = lans_.last_service_port;
        }
        for (const auto& [index, lan] : lans_.links) {
            for (const auto& [address, length] : lan.addresses) {
                if (lan.vrf != 0 || address.family() != family || is_of_overlay(address)) continue;
                answers.source = address;
                if (lan.uplinks.contains(family) || std::ranges::count(settings_.local, address) != 0)
                    plan_.rules.push_back(answers);
            }
        }
    }

    bool is_of_overlay(const wire::IpAddress& address) const {
        return std::ranges::count(settings_.addresses, address, &wire::Prefix::address) != 0 ||
               (tunnel_.mapping && tunnel_.mapping->registered_prefixes.find(address));
    }

    const forward::Tunnel& tunnel_;
    const config::Tunnel& settings_;
    const Link& device_;
    const Guarded& guarded_;
    Guarded::const_iterator next_guarded_ = guarded_.begin();
    const Lans& lans_;
    const std::map<wire::Prefix, std::string> left_to_lans_;
    std::uint32_t own_table_;
    RoutePlan plan_;
};

}  // namespace

Guarded guarded_by(const forward::Tables& tables) {
    Guarded addresses;
    const auto add = [&](const std::vector<forward::Locator>& locators) {
        for (const forward::Locator& locator : locators) {
            const wire::IpAddress& address = locator.endpoint.address;
            if (address.is_unicast() && !tables.nesting->contains(address)) addresses.push_back(address);
        }
    };
    for (const forward::Tunnel& tunnel : tables.tunnels) {
        if (tunnel.settings->underlay.vrf) continue;
        for (const forward::Peer& peer : tunnel.configured->peers) add(peer.locators);
        for (const forward::Peer& peer : tunnel.learned->peers) add(peer.locators);
        if (tunnel.mapping) add(tunnel.mapping->servers);
    }
    sort_and_merge(addresses);
    return addresses;
}

RoutePlan plan_routes(const forward::Tunnel& tunnel, const Facts& facts, const Guarded& guarded,
                      const Lans& lans, std::uint32_t own_table) {
    if (!facts.has_own_device() || !facts.device->up) return {};
    if (tunnel.settings->vrf && facts.device->vrf == 0) return {};
    // A `throw` would let a tenant's packets out of its VRF.
    const Guarded none;
    return Planner(tunnel, *facts.device, facts.device->vrf != 0 ? none : guarded, lans, own_table).plan();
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
