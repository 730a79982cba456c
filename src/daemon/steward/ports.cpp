#include "lispgped/daemon/steward/ports.hpp"

#include <algorithm>

namespace lispgped::daemon {
namespace {

using Place = Ports::Place;

struct PortUser {
    std::string tunnel;
    std::uint32_t mark = 0;
};

Place wildcard_of(const Place& place) {
    return {{wire::IpAddress::any(place.endpoint.address.family()), place.endpoint.port}, place.vrf};
}

// A socket outside the VRFs stands in the way of those in any.
bool overlaps_any(const Place& place, const Ports::Listeners& held) {
    const auto is_in_the_way = [&](const auto& entry) {
        return place.vrf == entry.first.vrf || place.vrf == 0 || entry.first.vrf == 0;
    };
    const auto has_at = [&](const wire::Endpoint& endpoint) {
        return std::any_of(held.lower_bound({endpoint, 0}), held.upper_bound({endpoint, ~0U}), is_in_the_way);
    };
    if (!place.endpoint.address.is_unspecified())
        return has_at(place.endpoint) || has_at(wildcard_of(place).endpoint);
    return std::ranges::any_of(held, [&](const auto& entry) {
        return wildcard_of(entry.first).endpoint == place.endpoint && is_in_the_way(entry);
    });
}

// With a tunnel that needs each. Where one tunnel listens on any address, that socket serves them all; but
// one that we hold already is kept, since closing it would lose the datagrams in it.
std::map<Place, PortUser> places_of(const config::Shared& settings, host::Underlay& underlay,
                                    const Ports::Listeners& held) {
    std::vector<wire::IpAddress> any{wire::IpAddress::any(wire::Family::ipv4)};
    if (host::open_udp(wire::Family::ipv6) || errno != EAFNOSUPPORT)
        any.push_back(wire::IpAddress::any(wire::Family::ipv6));
    std::map<Place, PortUser> places;
    for (const auto& tunnel : settings.tunnels) {
        const forward::Domain domain = underlay.domain_of(tunnel->underlay);
        if (domain.vrf == forward::Domain::missing_vrf) continue;
        for (const auto& address : tunnel->local.empty() ? any : tunnel->local)
            places.emplace(Place{{address, tunnel->port}, domain.vrf}, PortUser{tunnel->name, domain.mark});
    }
    if (settings.map_server && settings.map_server->relay)
        places.emplace(Place{{settings.map_server->relay->address, wire::data_port}}, PortUser{});
    std::erase_if(places, [&](const auto& entry) {
        return !entry.first.endpoint.address.is_unspecified() && places.contains(wildcard_of(entry.first)) &&
               !held.contains(entry.first);
    });
    return places;
}

constexpr std::string_view port_group_prefix = "udp-";

// systemd allows no colon in a descriptor's name.
std::string port_group(const Place& place, unsigned workers) {
    std::string name =
        std::string(port_group_prefix) + place.endpoint.to_string() + "-" + std::to_string(workers);
    if (place.vrf != 0) name += "-vrf" + std::to_string(place.vrf);
    std::ranges::replace(name, ':', '_');
    return name;
}

}  // namespace

Ports::Listeners Ports::open(const config::Shared& settings, host::Underlay& underlay, Attempts& attempts,
                             std::optional<std::uint16_t> kernels_port) {
    auto places = places_of(settings, underlay, listeners_);
    std::erase_if(places, [&](const auto& entry) { return entry.first.endpoint.port == kernels_port; });
    // What an earlier process left, and we cannot use, would keep us from binding.
    std::set<std::string> wanted;
    for (const auto& entry : places) wanted.insert(port_group(entry.first, workers_));
    for (const std::string& group : store_.unclaimed()) {
        if (group.starts_with(port_group_prefix) && !wanted.contains(group)) store_.forget(group);
    }
    Listeners listeners;
    for (const auto& entry : places) {
        attempts.run(entry.second.tunnel, [&] {
            listeners.emplace(entry.first, open_one(entry.first, listeners))
                .first->second->set_mark(entry.second.mark);
        });
    }
    return listeners;
}

std::shared_ptr<host::Listener> Ports::open_one(const Place& place, const Listeners& opened) {
    if (listeners_.contains(place)) return listeners_.at(place);
    const auto& [endpoint, vrf] = place;
    auto inherited = store_.claim(port_group(place, workers_));
    if (inherited.size() == host::Listener::socket_count(endpoint.address.family(), workers_)) {
        return std::make_shared<host::Listener>(endpoint, vrf, workers_, std::move(inherited));
    }
    inherited.clear();
    store_.forget(port_group(place, workers_));
    return std::make_shared<host::Listener>(endpoint, vrf, workers_,
                                            overlaps_any(place, listeners_) || overlaps_any(place, opened));
}

void Ports::commit(Listeners listeners, Attempts& attempts) {
    for (const auto& [place, listener] : listeners_) {
        if (!listeners.contains(place)) store_.forget(port_group(place, workers_));
    }
    for (const auto& [place, listener] : listeners) {
        if (listeners_.contains(place)) continue;
        std::vector<int> descriptors;
        for (const host::UdpSocket& socket : listener->sockets()) descriptors.push_back(socket.fd());
        if (!store_.keep(port_group(place, workers_), descriptors))
            attempts.warn("not all sockets could be stored for a restart");
    }
    listeners_ = std::move(listeners);
}

}  // namespace lispgped::daemon
