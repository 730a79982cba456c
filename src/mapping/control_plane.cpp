#include "lispgped/mapping/control_plane.hpp"

#include "lispgped/mapping/records.hpp"

namespace lispgped::mapping {
namespace {

/// For a learned mapping with a choice of locators, when the tunnel has no `probe`.
constexpr config::Probe default_learned_probe{std::chrono::seconds{5}, 3};

using ProbeTargets = std::map<Prober::Key, Prober::Target>;

bool needs_control_port(const config::Tunnel& tunnel) {
    return tunnel.mapping || tunnel.policy.probe ||
           std::ranges::any_of(tunnel.peers,
                               [](const config::Peer& peer) { return peer.policy.probe.has_value(); });
}

LocalTunnel local_tunnel(const forward::Tunnel& tunnel) {
    std::vector<wire::IpAddress> local = tunnel.settings->local;
    if (tunnel.settings->mapping) std::ranges::sort(local);  // the order of its locator status bits
    LocalTunnel view{tunnel.settings};
    for (std::size_t i = 0; i < local.size(); ++i) {
        if (i >= 32 || (tunnel.locator_status >> i & 1) != 0) view.working.push_back(local[i]);
    }
    if (view.working.empty()) view.working = local;
    return view;
}

void add_probe_target(ProbeTargets& targets, const forward::Tunnel& tunnel, const forward::Locator& locator,
                      const wire::Eid& eid, const config::Probe& settings) {
    if (locator.priority == config::Rloc::unused_priority) return;
    const Prober::Target target{locator.path().local, eid, settings, locator.only_path};
    const auto [entry, is_new] = targets.try_emplace({tunnel.name(), locator.endpoint.address}, target);
    // Peers that share an RLOC share its state, so the keenest of them sets the pace.
    if (!is_new && settings.interval < entry->second.settings.interval) entry->second = target;
}

void add_learned_probe_targets(ProbeTargets& targets, const forward::Tunnel& tunnel) {
    const std::optional<config::Probe>& probe = tunnel.settings->policy.probe;
    const std::size_t limit = targets.size() + ControlPlane::max_probed_learned_rlocs;
    for (const forward::Peer& peer : tunnel.learned->peers) {
        if (peer.locators.size() < (probe ? 1 : 2)) continue;
        const wire::Eid eid = probe_eid(*tunnel.settings, peer);
        for (const forward::Locator& locator : peer.locators) {
            if (targets.size() >= limit) return;
            add_probe_target(targets, tunnel, locator, eid, probe.value_or(default_learned_probe));
        }
    }
}

}  // namespace

std::vector<wire::IpAddress> control_addresses(const config::Settings& settings) {
    std::vector<std::vector<wire::IpAddress>> users;
    for (const config::Tunnel& tunnel : settings.tunnels) {
        if (needs_control_port(tunnel)) users.push_back(tunnel.local);
    }
    if (settings.map_server) users.push_back(settings.map_server->listen);

    std::set<wire::IpAddress> addresses;
    for (const std::vector<wire::IpAddress>& user : users) {
        if (user.empty())
            return {wire::IpAddress::any(wire::Family::ipv4), wire::IpAddress::any(wire::Family::ipv6)};
        addresses.insert(user.begin(), user.end());
    }
    return {addresses.begin(), addresses.end()};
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

void ControlPlane::configure(Context& context, const std::optional<config::MapServer>& map_server,
                             std::shared_ptr<const forward::Tables> tables) {
    if (!map_server) server_.reset();
    if (map_server && !server_) server_.emplace();
    if (map_server) server_->configure(context, *map_server);

    std::vector<LocalTunnel> tunnels;
    std::map<std::string, Itr> itrs;
    for (const forward::Tunnel& tunnel : tables->tunnels) {
        tunnels.push_back(local_tunnel(tunnel));
        auto kept = itrs_.extract(tunnel.name());
        if (!tunnel.settings->mapping) {
            if (kept) news_.insert(tunnel.name());
            continue;
        }
        if (kept) itrs.insert(std::move(kept));
        Itr& itr = itrs[tunnel.name()];
        itr.configure(context, tunnels.back());
        // A tunnel that has been made anew starts with empty tables.
        if (tunnel.learned->peers.empty() && !itr.cache().entries().empty()) news_.insert(tunnel.name());
    }
    itrs_ = std::move(itrs);
    std::erase_if(news_, [&](const std::string& name) {
        return std::ranges::count(tables->tunnels, name, &forward::Tunnel::name) == 0;
    });
    etr_.configure(context, tunnels);
    follow(context, std::move(tables));
}

void ControlPlane::follow(Context& context, std::shared_ptr<const forward::Tables> tables) {
    tables_ = std::move(tables);
    ProbeTargets targets;
    for (const forward::Tunnel& tunnel : tables_->tunnels) {
        for (const forward::Peer& peer : tunnel.configured->peers) {
            if (!peer.settings->policy.probe) continue;
            for (const forward::Locator& locator : peer.locators) {
                add_probe_target(targets, tunnel, locator, probe_eid(*tunnel.settings, peer),
                                 *peer.settings->policy.probe);
            }
        }
        if (tunnel.settings->mapping) add_learned_probe_targets(targets, tunnel);
    }
    prober_.configure(context, targets);
}

void ControlPlane::ask(Context& context, const forward::Query& query) {
    const auto tunnel = std::ranges::find_if(tables_->tunnels, [&](const forward::Tunnel& candidate) {
        return candidate.state->id == query.tunnel;
    });
    if (tunnel == tables_->tunnels.end() || !itrs_.contains(tunnel->name())) return;
    Itr& itr = itrs_.at(tunnel->name());
    const wire::Eid remote = eid_in(query.iid, query.remote);
    const wire::Eid local = eid_in(query.iid, query.local);

    using Kind = forward::Query::Kind;
    if (query.kind == Kind::not_ours || query.kind == Kind::stale_version) {
        const auto from = context.source_towards(query.rloc, itr.tunnel().working, 0);
        return etr_.correct(context, {{query.rloc, wire::control_port}, from, remote}, local);
    }
    // Workers ask until they have the answer, which may be on its way to them.
    const MapCache::Entry* known = itr.cache().find(remote);
    if (known != nullptr && query.kind == Kind::destination) return;
    if (known != nullptr && query.kind == Kind::source &&
        std::ranges::count(known->record.locators, query.rloc, &wire::LocatorRecord::address) > 0) {
        return;
    }
    itr.resolve(context, remote, local);
}

void ControlPlane::advance(Context& context) {
    prober_.advance(context);
    etr_.advance(context);
    if (server_) server_->advance(context);
    for (auto& [name, itr] : itrs_) {
        itr.advance(context);
        if (itr.cache().take_change()) news_.insert(name);
    }
}

Time ControlPlane::deadline() const {
    Time first = std::min({prober_.deadline(), etr_.deadline(), server_ ? server_->deadline() : never});
    for (const auto& named : itrs_) first = std::min(first, named.second.deadline());
    return first;
}

std::map<std::string, std::vector<forward::Mapping>> ControlPlane::take_news() {
    std::map<std::string, std::vector<forward::Mapping>> news;
    for (const std::string& name : std::exchange(news_, {})) {
        const auto itr = itrs_.find(name);
        news[name] = itr == itrs_.end() ? std::vector<forward::Mapping>{} : itr->second.cache().mappings();
    }
    return news;
}

std::size_t ControlPlane::cache_size(const std::string& tunnel) const {
    const auto itr = itrs_.find(tunnel);
    return itr == itrs_.end() ? 0 : itr->second.cache().entries().size();
}

}  // namespace lispgped::mapping
