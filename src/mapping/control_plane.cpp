#include "lispgped/mapping/control_plane.hpp"

#include "lispgped/mapping/records.hpp"

namespace lispgped::mapping {
namespace {

bool needs_control_port(const config::Tunnel& tunnel) {
    return tunnel.mapping || tunnel.policy.probe ||
           std::ranges::any_of(tunnel.peers,
                               [](const config::Peer& peer) { return peer.policy.probe.has_value(); });
}

}  // namespace

std::vector<wire::IpAddress> control_addresses(const config::Shared& settings) {
    std::vector<std::vector<wire::IpAddress>> users;
    for (const auto& tunnel : settings.tunnels) {
        if (needs_control_port(*tunnel)) users.push_back(tunnel->local);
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

Briefing::Briefing(const Briefing& before, const config::Shared& settings,
                   std::shared_ptr<const forward::Tables> next)
    : tables(std::move(next)),
      sites(before.sites),
      probes(std::make_shared<ProbeOrders>(probe_orders(*before.tables, *tables))) {
    if (!settings.map_server) {
        sites.reset();
    } else if (!sites || sites->settings != settings.map_server) {
        sites = std::make_shared<SiteIndex>(settings.map_server);
    }
    has_only_learned =
        sites == before.sites &&
        std::ranges::equal(before.tables->tunnels, tables->tunnels, [](const auto& old, const auto& now) {
            return old.settings == now.settings && old.mapping == now.mapping && old.nat == now.nat &&
                   old.locator_status == now.locator_status && old.domain == now.domain;
        });
}

void ControlPlane::take_up(Context& context, const Briefing& briefing) {
    tables_ = briefing.tables;
    steered_.clear();
    for (const forward::Tunnel& tunnel : tables_->tunnels) {
        if (tunnel.domain.mark != 0 || tunnel.has_pinned_way) steered_.push_back(&tunnel);
    }
    prober_.order(briefing.probes);
    silence_.wake(context.now);
    if (briefing.has_only_learned) return;
    if (server_ && !briefing.sites && context.keeps_state) {
        for (const MemoKind kind : {MemoKind::claims, MemoKind::requester, MemoKind::warm_up})
            context.memos.push_back({memo_key(kind).text()});
    }
    if (!briefing.sites) server_.reset();
    if (briefing.sites && !server_) server_.emplace();
    if (briefing.sites) server_->configure(context, briefing.sites);
    reconsider(context);
}

void ControlPlane::restore(Context& context, const StoredState& state, const std::string& boot) {
    // Across a boot no clock can be trusted to tell how long we were away, so no time passes.
    const bool is_same_boot =
        !boot.empty() && state.boot == boot && state.saved_at <= context.now + std::chrono::seconds{1};
    const Interval away = context.now - state.saved_at, shift = is_same_boot ? Interval{} : away;
    for (const auto& [key, value] : state.memos) {
        if (key == memo_key(MemoKind::own_nonce).text()) {
            MemoReader in(value, shift);
            const auto nonce = in.read<std::uint64_t>();
            context.resume_nonces(nonce, in.time());
        } else if (server_) {
            server_->restore(context, {key, value}, shift, is_same_boot ? std::optional(away) : std::nullopt);
        }
    }
}

void ControlPlane::await_probe_reply(Context& context, std::uint64_t nonce, std::function<void()> heard) {
    while (const auto expired = guests_expiry_.take(context.now)) guests_.erase(*expired);
    guests_[nonce] = std::move(heard);
    guests_expiry_.set(nonce, context.now + std::chrono::seconds{10});
}

void ControlPlane::reconsider(Context& context) {
    context.translations.clear();
    std::vector<LocalTunnel> tunnels;
    std::map<std::string, Itr> itrs;
    std::map<std::string, Traversal> traversals;
    for (const forward::Tunnel& tunnel : tables_->tunnels) {
        tunnels.push_back(local_tunnel(tunnel));
        if (!tunnel.settings->mapping) continue;
        for (const config::SiteLocator& locator : tunnel.settings->mapping->locators) {
            if (locator.local) context.translations.emplace(*locator.local, locator.address);
        }
        itrs.insert(itrs_.extract(tunnel.name()));
        itrs[tunnel.name()].configure(context, tunnels.back());
        if (!tunnel.nat) continue;
        traversals.insert(traversals_.extract(tunnel.name()));
        traversals[tunnel.name()].configure(context, tunnels.back());
    }
    itrs_ = std::move(itrs);
    traversals_ = std::move(traversals);
    std::erase_if(news_, [&](const std::string& name) { return !itrs_.contains(name); });
    etr_.configure(context, tunnels);
}

void ControlPlane::ask(Context& context, const forward::Query& query) {
    const forward::Tunnel* tunnel = tables_->by_id(query.tunnel);
    if (tunnel == nullptr || !itrs_.contains(tunnel->name())) return;
    Itr& itr = itrs_.at(tunnel->name());
    const wire::Eid remote = eid_in(query.iid, query.remote);
    const wire::Eid local = eid_in(query.iid, query.local);

    using Kind = forward::Query::Kind;
    if (query.kind == Kind::new_station) return etr_.add_station(context, tunnel->name(), local);
    if (query.kind == Kind::not_ours || query.kind == Kind::stale_version) {
        const auto from = context.source_towards(query.rloc, itr.tunnel().working, 0, tunnel->domain);
        return etr_.correct(context, {{query.rloc, wire::control_port}, from, remote, tunnel->domain}, local);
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
    for (const auto& [tunnel, eid] : silence_.advance(*tables_, context.now))
        itrs_.at(tunnel->name()).doubt(context, eid);
    if (server_) server_->advance(context);
    for (auto& [name, itr] : itrs_) {
        itr.advance(context);
        if (itr.cache().has_changes()) news_.insert(name);
        etr_.registrar().hurry(context, itr.cache().relayed_until());
    }
    for (auto& [name, traversal] : traversals_) {
        traversal.advance(context);
        if (const auto status = traversal.take_change(context)) nat_news_[name] = *status;
    }
}

Time ControlPlane::deadline() const {
    Time first = std::min(
        {prober_.deadline(), etr_.deadline(), silence_.deadline(), server_ ? server_->deadline() : never});
    for (const auto& named : itrs_) first = std::min(first, named.second.deadline());
    for (const auto& named : traversals_) first = std::min(first, named.second.deadline());
    return first;
}

forward::Tidings ControlPlane::take_news() {
    forward::Tidings news{.nat = std::exchange(nat_news_, {})};
    for (const std::string& name : std::exchange(news_, {}))
        news.mappings[name] = itrs_.at(name).cache().take_changes();
    if (server_) news.registrations = server_->take_relay_changes();
    return news;
}

}  // namespace lispgped::mapping
