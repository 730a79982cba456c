#include "lispgped/forward/tables/directory_builder.hpp"

#include <algorithm>

#include "lispgped/forward/tables/own_peers.hpp"

namespace lispgped::forward {

void connect_locator(Locator& locator, const Locator* known, const config::Tunnel& tunnel,
                     const std::vector<wire::IpAddress>& sources, const Surroundings& surroundings) {
    locator.state = known != nullptr ? known->state : std::make_shared<LocatorState>();
    const auto add_path = [&](const std::optional<wire::IpAddress>& local) {
        auto reach = surroundings.reach(tunnel, locator.endpoint.address, local);
        if (known != nullptr) {
            const auto same = std::ranges::find(known->paths, reach, &Path::reach);
            if (same != known->paths.end()) return locator.paths.push_back(*same);
        }
        locator.paths.push_back(std::make_shared<Path>(locator.endpoint, local, std::move(reach)));
    };
    if (sources.empty()) return add_path(std::nullopt);
    for (const wire::IpAddress& local : sources) {
        if (local.family() == locator.endpoint.address.family()) add_path(local);
    }
    if (!locator.paths.empty()) return;

    // A name or a mapping may give a family in which we have no address to send from.
    static const Way none;
    locator.priority = config::Rloc::unused_priority;
    locator.paths.push_back(
        std::make_shared<Path>(locator.endpoint, std::nullopt, std::make_shared<Reach>(none)));
}

DirectoryBuilder::DirectoryBuilder(const Tunnel& tunnel, const Tunnel* tunnel_before, const Directory* before,
                                   const Surroundings& surroundings, StateMaker& states)
    : tunnel_(tunnel),
      tunnel_before_(tunnel_before),
      before_(before),
      surroundings_(surroundings),
      states_(states),
      last_treatment_(tunnel.treatment) {
    if (before == nullptr) return;
    const std::size_t count = before->peers.size();
    directory_.peers.reserve(count + 1);
    directory_.ids.reserve(count);
    directory_.rlocs.reserve(before->rlocs.size());
    prefixes_.reserve(before->prefixes.entries().size());
    peers_before_.reserve(count);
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
    if (policy.keepalive_interval()) directory_.kept_alive.push_back(current());
    directory_.ids.emplace(static_cast<std::uint32_t>(directory_.peers.back().state->id), current());
}

const Locator* DirectoryBuilder::known_locator(const wire::Endpoint& rloc) const {
    const auto in = [&](const Directory* directory) -> const Locator* {
        const Peer* peer = directory != nullptr ? directory->by_rloc(rloc) : nullptr;
        return peer != nullptr ? &*std::ranges::find(peer->locators, rloc, &Locator::endpoint) : nullptr;
    };
    if (const Locator* known = in(&directory_)) return known;
    for (const Tunnel* tunnel : {&tunnel_, tunnel_before_}) {
        if (tunnel == nullptr) continue;
        if (const Locator* known = in(tunnel->configured.get())) return known;
        if (const Locator* known = in(tunnel->learned.get())) return known;
        if (const Locator* known = in(tunnel->mapping ? &tunnel->mapping->proxy : nullptr)) return known;
    }
    return nullptr;
}

void DirectoryBuilder::add_locator(Locator locator) {
    Peer& peer = directory_.peers.back();
    connect_locator(locator, known_locator(locator.endpoint), *tunnel_.settings, sources_, surroundings_);
    if (!peer.treatment->policy.locator_status) locator.state->status_down = false;

    directory_.rlocs.emplace(locator.endpoint, current());
    const auto any_port =
        directory_.rlocs.emplace(wire::Endpoint{locator.endpoint.address, 0}, current()).first;
    if (any_port->second != current()) directory_.shared_addresses.insert(locator.endpoint.address);
    const auto place = std::ranges::upper_bound(peer.locators, locator.priority, {}, &Locator::priority);
    peer.locators.insert(place, std::move(locator));
}

std::shared_ptr<DataPort> DirectoryBuilder::data_port(std::uint64_t token, const wire::IpAddress& address) {
    std::shared_ptr<DataPort>& port = directory_.data_ports[token];
    if (!port && before_ != nullptr && before_->data_ports.contains(token))
        port = before_->data_ports.at(token);
    if (!port || port->address != address) port = std::make_shared<DataPort>(address);
    return port;
}

bool DirectoryBuilder::set_aside_if_this_host() {
    Peer& peer = directory_.peers.back();
    peer.is_this_host = is_this_host(*tunnel_.settings, peer);
    if (!peer.is_this_host) return false;
    for (Locator& locator : peer.locators) locator.priority = config::Rloc::unused_priority;
    return true;
}

Directory DirectoryBuilder::finish() {
    directory_.prefixes = PrefixTable(std::move(prefixes_));
    return std::move(directory_);
}

}  // namespace lispgped::forward
