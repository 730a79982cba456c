#include "lispgped/forward/tables/directory_builder.hpp"

#include <algorithm>

namespace lispgped::forward {

DirectoryBuilder::DirectoryBuilder(const Tunnel& tunnel, const Tunnel* tunnel_before, const Directory* before,
                                   const Surroundings& surroundings, StateMaker& states)
    : tunnel_(tunnel),
      tunnel_before_(tunnel_before),
      surroundings_(surroundings),
      states_(states),
      last_treatment_(tunnel.treatment) {
    if (before == nullptr) return;
    for (const Peer& peer : before->peers) peers_before_.emplace(peer.name, &peer);
}

void DirectoryBuilder::start_peer(Peer peer, const config::Policy& policy) {
    // Most peers share the tunnel's policy or their neighbour's, and so one treatment.
    if (policy != last_treatment_->policy) {
        last_treatment_ =
            policy == tunnel_.treatment->policy ? tunnel_.treatment : std::make_shared<Treatment>(policy);
    }
    peer.treatment = last_treatment_;
    if (const auto before = peers_before_.find(peer.name); before != peers_before_.end()) {
        peer.state = before->second->state;
        if (before->second->treatment->policy.rate_limit != policy.rate_limit) peer.state->bucket.refill();
    } else {
        peer.state = states_.new_peer();
    }
    directory_.peers.push_back(std::move(peer));
    directory_.ids.emplace(static_cast<std::uint32_t>(directory_.peers.back().state->id), current());
}

std::shared_ptr<LocatorState> DirectoryBuilder::state_of(const wire::Endpoint& rloc) const {
    const auto in = [&](const Directory* directory) -> std::shared_ptr<LocatorState> {
        const Peer* peer = directory != nullptr ? directory->by_rloc(rloc) : nullptr;
        return peer != nullptr ? std::ranges::find(peer->locators, rloc, &Locator::endpoint)->state : nullptr;
    };
    if (auto state = in(&directory_)) return state;
    for (const Tunnel* tunnel : {&tunnel_, tunnel_before_}) {
        if (tunnel == nullptr) continue;
        if (auto state = in(tunnel->configured.get())) return state;
        if (auto state = in(tunnel->learned.get())) return state;
        if (auto state = in(tunnel->mapping ? &tunnel->mapping->proxy : nullptr)) return state;
    }
    return std::make_shared<LocatorState>();
}

void DirectoryBuilder::add_locator(Locator locator) {
    Peer& peer = directory_.peers.back();
    const Reach reach = surroundings_.reach(*tunnel_.settings, locator.endpoint.address);
    locator.routable = reach.routable;
    const Peer* known = tunnel_before_ != nullptr ? tunnel_before_->peer_at(locator.endpoint) : nullptr;
    if (known == nullptr) known = directory_.by_rloc(locator.endpoint);
    if (const Locator* same = known != nullptr ? known->locator_at(locator.endpoint.address) : nullptr;
        same != nullptr && same->endpoint == locator.endpoint && same->path().local == reach.source) {
        locator.only_path = same->only_path;
    } else {
        locator.only_path = std::make_shared<Path>(locator.endpoint, reach.source);
    }
    // A name or a mapping may give a family in which `local` has no address to send from.
    if (!tunnel_.settings->local.empty() && !reach.source) locator.priority = config::Rloc::unused_priority;
    locator.state = state_of(locator.endpoint);
    if (!peer.treatment->policy.locator_status) locator.state->status_down = false;

    directory_.rlocs.emplace(locator.endpoint, current());
    const auto any_port =
        directory_.rlocs.emplace(wire::Endpoint{locator.endpoint.address, 0}, current()).first;
    directory_.has_shared_rlocs |= any_port->second != current();
    const auto place = std::ranges::upper_bound(peer.locators, locator.priority, {}, &Locator::priority);
    peer.locators.insert(place, std::move(locator));
}

Directory DirectoryBuilder::finish() {
    directory_.prefixes = PrefixTable(std::move(prefixes_));
    return std::move(directory_);
}

}  // namespace lispgped::forward
