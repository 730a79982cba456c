#include "lispgped/daemon/interfaces.hpp"

#include "lispgped/config/names.hpp"
#include "lispgped/daemon/log.hpp"
#include "lispgped/host/machine.hpp"

namespace lispgped::daemon {
namespace {

std::string device_group(const std::string& name, config::Mode mode) {
    return fmt::format("{}-{}", config::name(mode), name);
}

}  // namespace

// Namespaces and cloned machines share an identity, so something that sets the site apart goes in too: the
// first of `local`, `addresses` and the peers' RLOCs that the tunnel has.
wire::MacAddress derive_mac(const std::string& machine, const config::Tunnel& tunnel) {
    std::set<std::string> site;
    for (const wire::IpAddress& local : tunnel.local) site.insert(local.to_string());
    for (const wire::Prefix& address : tunnel.addresses) {
        if (tunnel.local.empty()) site.insert(address.address.to_string());
    }
    for (const config::Peer& peer : tunnel.peers) {
        if (!tunnel.local.empty() || !tunnel.addresses.empty() || peer.rlocs.empty()) break;
        const auto* address = std::get_if<wire::IpAddress>(&peer.rlocs.front().host);
        site.insert(address != nullptr ? address->to_string()
                                       : std::get<std::string>(peer.rlocs.front().host));
    }
    std::uint64_t hash = wire::mix_text(wire::mix_text(0, machine), tunnel.name);
    for (const std::string& mark : site) hash = wire::mix_text(hash, mark);
    return {(hash & 0xfcff'ffff'ffff) | 0x0200'0000'0000};
}

Interfaces::Set Interfaces::open(const config::Settings& settings, Attempts& attempts) {
    Set opened;
    std::vector<const config::Tunnel*> changing_mode;
    for (const config::Tunnel& tunnel : settings.tunnels) {
        const auto held = interfaces_.find(tunnel.name);
        const bool exists = held != interfaces_.end() && held->second->device->exists();
        attempts.run(tunnel.name, [&] {
            if (tunnel.bridge && !attempts.is_repair()) bridge_index(*tunnel.bridge);
            if (exists && held->second->mode != tunnel.mode) return changing_mode.push_back(&tunnel);
            auto interface = exists ? held->second : open_one(tunnel);
            if (!exists && attempts.is_repair())
                log::warning("tunnel {}: its device was deleted, and is made again", tunnel.name);
            opened[tunnel.name] = std::move(interface);
        });
    }
    // Last, since only this cannot be undone without a trace.
    for (const config::Tunnel* tunnel : changing_mode) {
        attempts.run(tunnel->name, [&] {
            host::delete_link(netlink_, interfaces_.at(tunnel->name)->index);
            opened.emplace(tunnel->name, open_one(*tunnel));
        });
    }
    return opened;
}

std::shared_ptr<Interface> Interfaces::open_one(const config::Tunnel& tunnel) {
    const bool tap = tunnel.mode != config::Mode::tun;
    auto device =
        host::Device::adopt(tunnel.name, tap, workers_, store_.claim(device_group(tunnel.name, tunnel.mode)));
    const bool adopted = device.has_value();
    if (!adopted) {
        for (const auto mode : {config::Mode::tun, config::Mode::tap, config::Mode::nsh})
            store_.forget(device_group(tunnel.name, mode));
        device = host::Device::create(tunnel.name, tap, workers_);
    }
    const auto link = host::find_link(netlink_, tunnel.name);
    if (!link) throw std::runtime_error("its device is not in this network namespace");
    if (adopted) {
        log::info("tunnel {}: took over the running device", tunnel.name);
    } else {
        host::prepare_link(netlink_, *link, tunnel.mode == config::Mode::tap);
    }
    return std::make_shared<Interface>(
        Interface{.device = std::make_shared<host::Device>(std::move(*device)),
                  .name = tunnel.name,
                  .mode = tunnel.mode,
                  .index = link->index,
                  .own_mac = adopted ? link->mac : derive_mac(host::machine_identity(), tunnel),
                  .drops_seen = link->tx_dropped});
}

unsigned Interfaces::bridge_index(const std::string& name) {
    const auto bridge = host::find_link(netlink_, name);
    if (!bridge)
        throw std::runtime_error(
            fmt::format("bridge {0} does not exist: make it with `ip link add {0} type bridge`", name));
    if (bridge->kind != "bridge") throw std::runtime_error(fmt::format("{} is not a bridge", name));
    return bridge->index;
}

void Interfaces::configure(Interface& interface, const forward::Tunnel& tunnel, Attempts& attempts) {
    const auto link = host::find_link(netlink_, interface.index);
    interface.is_up = link && link->up;
    if (!link) return;
    const bool insist = interface.is_new || !attempts.is_repair();
    host::LinkChange change;
    if (link->mtu != tunnel.mtu && (insist || interface.mtu != tunnel.mtu)) change.mtu = tunnel.mtu;
    if (change.mtu && !interface.is_new) log::info("tunnel {}: MTU is now {}", tunnel.name(), tunnel.mtu);
    // Set explicitly even if it is the same, or udev would put one of its own there.
    if (interface.mode != config::Mode::tun && (interface.is_new || interface.mac != tunnel.mac))
        change.mac = tunnel.mac;
    if (!link->up && insist) change.up = true;
    if (change.mtu || change.mac || change.up) host::change_link(netlink_, *link, change);
    interface.is_new = false;
    interface.mtu = tunnel.mtu;
    interface.mac = tunnel.mac;
    // An MTU on the other side of 1280 turns IPv6 on or off.
    interface.has_ipv6 =
        (change.mtu ? host::find_link(netlink_, interface.index).value_or(*link) : *link).has_ipv6;
    interface.is_up = link->up || change.up.has_value();
    if (!interface.is_up)
        attempts.warn(fmt::format("tunnel {}: its device has been set down", tunnel.name()));

    const auto& bridge = tunnel.settings->bridge;
    const unsigned master = bridge ? bridge_index(*bridge) : 0;
    if (link->master != master && (bridge || interface.bridged))
        host::change_link(netlink_, *link, {.master = master});
    interface.bridged = bridge.has_value();
}

void Interfaces::commit(Set interfaces) {
    kernel_drops();
    const auto has = [](const Set& set, const std::shared_ptr<Interface>& interface) {
        const auto found = set.find(interface->name);
        return found != set.end() && found->second == interface;
    };
    for (const auto& [name, interface] : interfaces_) {
        if (!has(interfaces, interface)) store_.forget(device_group(name, interface->mode));
    }
    for (const auto& [name, interface] : interfaces) {
        if (has(interfaces_, interface)) continue;
        std::vector<int> descriptors;
        for (const host::Descriptor& queue : interface->device->descriptors())
            descriptors.push_back(queue.get());
        store_.keep(device_group(name, interface->mode), descriptors);
    }
    interfaces_ = std::move(interfaces);
}

std::uint64_t Interfaces::kernel_drops() {
    for (const auto& [name, interface] : interfaces_) {
        const auto link = host::find_link(netlink_, interface->index);
        if (link) drops_ += link->tx_dropped - std::exchange(interface->drops_seen, link->tx_dropped);
    }
    return drops_;
}

}  // namespace lispgped::daemon
