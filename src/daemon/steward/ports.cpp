#include "lispgped/daemon/steward/ports.hpp"

#include <algorithm>

namespace lispgped::daemon {
namespace {

wire::Endpoint wildcard_of(const wire::Endpoint& endpoint) {
    return {wire::IpAddress::any(endpoint.address.family()), endpoint.port};
}

bool overlaps_any(const wire::Endpoint& endpoint, const Ports::Listeners& held) {
    if (!endpoint.address.is_unspecified()) return held.contains(wildcard_of(endpoint));
    return std::ranges::any_of(held, [&](const auto& entry) { return wildcard_of(entry.first) == endpoint; });
}

// With a tunnel that needs each. Where one tunnel listens on any address, that socket serves them all; but
// one that we hold already is kept, since closing it would lose the datagrams in it.
std::map<wire::Endpoint, std::string> endpoints_of(const config::Shared& settings,
                                                   const Ports::Listeners& held) {
    std::vector<wire::IpAddress> any{wire::IpAddress::any(wire::Family::ipv4)};
    if (host::open_udp(wire::Family::ipv6) || errno != EAFNOSUPPORT)
        any.push_back(wire::IpAddress::any(wire::Family::ipv6));
    std::map<wire::Endpoint, std::string> endpoints;
    for (const auto& tunnel : settings.tunnels) {
        for (const auto& address : tunnel->local.empty() ? any : tunnel->local) {
            endpoints.emplace(wire::Endpoint{address, tunnel->port}, tunnel->name);
        }
    }
    std::erase_if(endpoints, [&](const auto& entry) {
        return !entry.first.address.is_unspecified() && endpoints.contains(wildcard_of(entry.first)) &&
               !held.contains(entry.first);
    });
    return endpoints;
}

constexpr std::string_view port_group_prefix = "udp-";

// systemd allows no colon in a descriptor's name.
std::string port_group(const wire::Endpoint& endpoint, unsigned workers) {
    std::string name = std::string(port_group_prefix) + endpoint.to_string() + "-" + std::to_string(workers);
    std::ranges::replace(name, ':', '_');
    return name;
}

}  // namespace

Ports::Listeners Ports::open(const config::Shared& settings, Attempts& attempts) {
    const auto endpoints = endpoints_of(settings, listeners_);
    // What an earlier process left, and we cannot use, would keep us from binding.
    std::set<std::string> wanted;
    for (const auto& entry : endpoints) wanted.insert(port_group(entry.first, workers_));
    for (const std::string& group : store_.unclaimed()) {
        if (group.starts_with(port_group_prefix) && !wanted.contains(group)) store_.forget(group);
    }
    Listeners listeners;
    for (const auto& entry : endpoints) {
        attempts.run(entry.second, [&] { listeners.emplace(entry.first, open_one(entry.first)); });
    }
    return listeners;
}

std::shared_ptr<host::Listener> Ports::open_one(const wire::Endpoint& endpoint) {
    if (listeners_.contains(endpoint)) return listeners_.at(endpoint);
    auto inherited = store_.claim(port_group(endpoint, workers_));
    if (inherited.size() == host::Listener::socket_count(endpoint.address.family(), workers_)) {
        return std::make_shared<host::Listener>(endpoint, workers_, std::move(inherited));
    }
    inherited.clear();
    store_.forget(port_group(endpoint, workers_));
    return std::make_shared<host::Listener>(endpoint, workers_, overlaps_any(endpoint, listeners_));
}

void Ports::commit(Listeners listeners, Attempts& attempts) {
    for (const auto& [endpoint, listener] : listeners_) {
        if (!listeners.contains(endpoint)) store_.forget(port_group(endpoint, workers_));
    }
    for (const auto& [endpoint, listener] : listeners) {
        if (listeners_.contains(endpoint)) continue;
        std::vector<int> descriptors;
        for (const host::UdpSocket& socket : listener->sockets()) descriptors.push_back(socket.fd());
        if (!store_.keep(port_group(endpoint, workers_), descriptors))
            attempts.warn("not all sockets could be stored for a restart");
    }
    listeners_ = std::move(listeners);
}

}  // namespace lispgped::daemon
