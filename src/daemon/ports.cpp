#include "lispgped/daemon/ports.hpp"

#include <algorithm>

namespace lispgped::daemon {
namespace {

wire::Endpoint wildcard_of(const wire::Endpoint& endpoint) {
    return {wire::IpAddress::any(endpoint.address.family()), endpoint.port};
}

bool overlap(const wire::Endpoint& one, const wire::Endpoint& other) {
    return wildcard_of(one) == other || one == wildcard_of(other);
}

// With a tunnel that needs each. Where one tunnel listens on any address, that socket serves them all; but
// one that we hold already is kept, since closing it would lose the datagrams in it.
std::map<wire::Endpoint, std::string> endpoints_of(const config::Settings& settings,
                                                   const Ports::Listeners& held) {
    std::vector<wire::IpAddress> any{wire::IpAddress::any(wire::Family::ipv4)};
    if (host::open_udp(wire::Family::ipv6) || errno != EAFNOSUPPORT)
        any.push_back(wire::IpAddress::any(wire::Family::ipv6));
    std::map<wire::Endpoint, std::string> endpoints;
    for (const config::Tunnel& tunnel : settings.tunnels) {
        for (const auto& address : tunnel.local.empty() ? any : tunnel.local) {
            endpoints.emplace(wire::Endpoint{address, tunnel.port}, tunnel.name);
        }
    }
    std::erase_if(endpoints, [&](const auto& entry) {
        return !entry.first.address.is_unspecified() && endpoints.contains(wildcard_of(entry.first)) &&
               std::ranges::count(held, entry.first, &host::Listener::endpoint) == 0;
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

Ports::Listeners Ports::open(const config::Settings& settings, Attempts& attempts) {
    const auto endpoints = endpoints_of(settings, listeners_);
    // What an earlier process left, and we cannot use, would keep us from binding.
    for (const std::string& group : store_.unclaimed()) {
        const auto is_for = [&](const auto& entry) { return port_group(entry.first, workers_) == group; };
        if (group.starts_with(port_group_prefix) && std::ranges::none_of(endpoints, is_for))
            store_.forget(group);
    }
    Listeners listeners;
    for (const auto& entry : endpoints) {
        attempts.run(entry.second, [&] { listeners.push_back(open_one(entry.first)); });
    }
    return listeners;
}

std::shared_ptr<host::Listener> Ports::open_one(const wire::Endpoint& endpoint) {
    const auto held = std::ranges::find(listeners_, endpoint, &host::Listener::endpoint);
    if (held != listeners_.end()) return *held;
    auto inherited = store_.claim(port_group(endpoint, workers_));
    if (inherited.size() == host::Listener::socket_count(endpoint.address.family(), workers_)) {
        return std::make_shared<host::Listener>(endpoint, workers_, std::move(inherited));
    }
    inherited.clear();
    store_.forget(port_group(endpoint, workers_));
    const auto overlaps = [&](const auto& listener) { return overlap(listener->endpoint(), endpoint); };
    return std::make_shared<host::Listener>(endpoint, workers_, std::ranges::any_of(listeners_, overlaps));
}

void Ports::commit(Listeners listeners) {
    kernel_drops();
    for (const auto& listener : listeners_) {
        if (std::ranges::count(listeners, listener) != 0) continue;
        store_.forget(port_group(listener->endpoint(), workers_));
        for (const host::UdpSocket& socket : listener->sockets()) drops_seen_.erase(&socket);
    }
    for (const auto& listener : listeners) {
        if (std::ranges::count(listeners_, listener) != 0) continue;
        std::vector<int> descriptors;
        for (const host::UdpSocket& socket : listener->sockets()) {
            descriptors.push_back(socket.fd());
            drops_seen_[&socket] = socket.kernel_drops();
        }
        store_.keep(port_group(listener->endpoint(), workers_), descriptors);
    }
    listeners_ = std::move(listeners);
}

std::uint64_t Ports::kernel_drops() {
    for (auto& [socket, seen] : drops_seen_) {
        const std::uint32_t now = socket->kernel_drops();
        drops_ += now - std::exchange(seen, now);
    }
    return drops_;
}

}  // namespace lispgped::daemon
