#include "lispgped/mapping/probing/orders.hpp"

#include <algorithm>
#include <set>

namespace lispgped::mapping {
namespace {

/// For a learned mapping with a choice of locators, when the tunnel has no `probe`.
constexpr config::Probe default_learned_probe{std::chrono::seconds{5}, 3};

/// What one tunnel wants probed.
class Roster {
public:
    explicit Roster(const forward::Tunnel* tunnel) {
        if (tunnel == nullptr) return;
        for (const forward::Peer& peer : tunnel->configured->peers) {
            if (const auto& probe = peer.treatment->policy.probe) add(*tunnel, peer, *probe);
        }
        const std::optional<config::Probe>& probe = tunnel->settings->policy.probe;
        const std::size_t limit = orders.size() + max_probed_learned_paths;
        for (const forward::Peer& peer : tunnel->learned->peers) {
            if (orders.size() >= limit) return;
            if (!peer.is_own_site && &peer != tunnel->relay() && (probe || peer.locators.size() > 1))
                add(*tunnel, peer, probe.value_or(default_learned_probe));
        }
    }

    const ProbeOrder* find(const forward::Path* path) const {
        const auto found = places_.find(path);
        return found == places_.end() ? nullptr : &orders[found->second];
    }

    ProbeOrders orders;

private:
    void add(const forward::Tunnel& tunnel, const forward::Peer& peer, const config::Probe& settings) {
        const wire::Eid eid = probe_eid(*tunnel.settings, peer);
        for (const forward::Locator& locator : peer.locators) {
            if (locator.priority == config::Rloc::unused_priority || locator.is_behind_nat()) continue;
            const ProbeTarget target{tunnel.name(), eid, settings, locator.paths.size() > 1};
            for (const auto& path : locator.paths) {
                const auto [place, is_new] = places_.try_emplace(path.get(), orders.size());
                if (is_new) orders.push_back({path, target});
                // Peers that share an RLOC share its paths, so the keenest of them sets the pace.
                if (settings.interval < orders[place->second].target->settings.interval)
                    orders[place->second].target = target;
            }
        }
    }

    forward::HashMap<const forward::Path*, std::size_t> places_;
};

void add_orders(const forward::Tunnel* before, const forward::Tunnel* after, ProbeOrders& orders) {
    const Roster old(before), wanted(after);
    for (const ProbeOrder& order : old.orders) {
        if (wanted.find(order.path.get()) == nullptr) orders.push_back({order.path});
    }
    for (const ProbeOrder& order : wanted.orders) {
        const ProbeOrder* known = old.find(order.path.get());
        if (known == nullptr || known->target != order.target) orders.push_back(order);
    }
}

const forward::Tunnel* relay_instance(const forward::Tables& tables, wire::Iid iid) {
    return tables.relay && tables.relay->instances.contains(iid) ? &tables.relay->instances.at(iid) : nullptr;
}

/// The relay chooses among a public site's locators, as any router does.
void add_relays_orders(const forward::Tables& before, const forward::Tables& after, ProbeOrders& orders) {
    if (before.relay == after.relay) return;
    std::set<wire::Iid> instances;
    for (const auto& relay : {before.relay, after.relay}) {
        if (!relay) continue;
        for (const auto& entry : relay->instances) instances.insert(entry.first);
    }
    for (const wire::Iid iid : instances) {
        const forward::Tunnel *old = relay_instance(before, iid), *now = relay_instance(after, iid);
        if (old == nullptr || now == nullptr || old->learned != now->learned) add_orders(old, now, orders);
    }
}

}  // namespace

ProbeOrders probe_orders(const forward::Tables& before, const forward::Tables& after) {
    ProbeOrders orders;
    for (const forward::Tunnel& old : before.tunnels) {
        if (after.by_name(old.name()) == nullptr) add_orders(&old, nullptr, orders);
    }
    for (const forward::Tunnel& tunnel : after.tunnels) {
        const forward::Tunnel* old = before.by_name(tunnel.name());
        if (old == nullptr || old->configured != tunnel.configured || old->learned != tunnel.learned)
            add_orders(old, &tunnel, orders);
    }

    add_relays_orders(before, after, orders);

    const auto count =
        std::ranges::count_if(orders, [](const ProbeOrder& order) { return order.target.has_value(); });
    std::int64_t place = 0;
    for (ProbeOrder& order : orders) {
        if (order.target) order.delay = Interval(order.target->settings.interval) / count * place++;
    }
    return orders;
}

wire::Eid probe_eid(const config::Tunnel& tunnel, const forward::Peer& peer) {
    const wire::Iid iid = tunnel.iid.value_or(wire::Iid{});
    if (peer.settings == nullptr) {  // learned, and named by its EID
        if (const auto mac = wire::MacAddress::parse(peer.name)) return {iid, *mac};
        return {iid, wire::Prefix::parse(peer.name).value_or(wire::Prefix{})};
    }
    if (!peer.settings->macs.empty()) return {iid, peer.settings->macs.front()};
    return {iid, peer.settings->prefixes.empty() ? wire::Prefix{} : peer.settings->prefixes.front()};
}

}  // namespace lispgped::mapping
