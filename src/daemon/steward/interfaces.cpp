#include "lispgped/daemon/steward/interfaces.hpp"

#include "lispgped/config/names.hpp"
#include "lispgped/daemon/log.hpp"
#include "lispgped/host/machine.hpp"
#include "lispgped/plan/device.hpp"

namespace lispgped::daemon {
namespace {

// Taps that join a segment, and get their addresses by DHCP, may have the very same file.
std::string host_of(const config::Tunnel& tunnel) {
    const bool is_anonymous = tunnel.mapping && tunnel.mapping->register_stations && tunnel.addresses.empty();
    return host::machine_identity() + (is_anonymous ? host::network_identity() : "");
}

std::string device_group(const std::string& name, config::Mode mode) {
    return fmt::format("{}-{}", config::name(mode), name);
}

// One that is missing may yet come.
void refuse_other_than_bridge(const std::optional<host::Link>& link) {
    if (link && link->kind != "bridge") throw std::runtime_error(link->name + " is not a bridge");
}

}  // namespace

Interfaces::Set Interfaces::open(const config::Shared& settings, const std::set<std::string>& doubtful,
                                 Attempts& attempts) {
    Set opened;
    std::vector<const config::Tunnel*> changing_mode;
    for (const auto& each : settings.tunnels) {
        const config::Tunnel& tunnel = *each;
        const auto held = interfaces_.find(tunnel.name);
        const bool exists =
            held != interfaces_.end() && (!doubtful.contains(tunnel.name) || held->second->device->exists());
        attempts.run(tunnel.name, [&] {
            if (tunnel.bridge && !attempts.is_repair())
                refuse_other_than_bridge(host::find_link(netlink_, *tunnel.bridge));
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
            if (const auto link = look_at(*interfaces_.at(tunnel->name)))
                host::delete_link(netlink_, link->index);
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
                  .own_mac = adopted ? link->mac : plan::derive_mac(host_of(tunnel), tunnel),
                  .is_adopted = adopted});
}

std::optional<host::Link> Interfaces::look_at(Interface& interface) {
    const auto name = interface.device->name_here();
    auto link = name ? host::find_link(netlink_, *name) : std::nullopt;
    interface.index = link ? link->index : 0;
    if (!link) return std::nullopt;
    // It is ours, whatever someone has written there.
    link->alias = host::link_alias;
    return link;
}

void Interfaces::presize(const Set& interfaces, const forward::Tables& tables) {
    std::vector<const Interface*> made;
    for (const auto& [name, interface] : interfaces) {
        if (interface->is_new && !interface->is_adopted) made.push_back(interface.get());
    }
    if (made.size() <= host::few_links) return;
    std::vector<std::pair<unsigned, unsigned>> mtus;
    for (const Interface* interface : made) {
        const forward::Tunnel& tunnel = *tables.by_name(interface->name);
        mtus.emplace_back(interface->index,
                          plan::device_mtu(*tunnel.settings, {}, plan::fitting_mtu(tunnel, std::nullopt)));
    }
    host::suggest_mtus(netlink_, mtus);
}

void Interfaces::configure(Interface& interface, const forward::Tunnel& tunnel, plan::Facts& facts,
                           bool is_repair) {
    if (!facts.device) return;
    const host::Link link = *facts.device;
    const bool insist = interface.is_new || !is_repair;
    host::LinkChange change;
    const bool is_joining = facts.bridging && !facts.bridging->port;
    if (link.mtu != tunnel.mtu && (insist || is_joining || interface.mtu != tunnel.mtu))
        change.mtu = tunnel.mtu;
    if (change.mtu && !interface.is_new) log::info("tunnel {}: MTU is now {}", tunnel.name(), tunnel.mtu);
    // Set explicitly even if it is the same, or udev would put one of its own there.
    if (interface.mode != config::Mode::tun && (interface.is_new || interface.mac != tunnel.mac))
        change.mac = tunnel.mac;
    if (link.name != tunnel.name() && insist) {
        // Older kernels rename no link that is up.
        host::change_link(netlink_, link, {.up = false});
        change.name = tunnel.name();
    }
    if ((!link.up || change.name) && insist) change.up = true;
    if (change.mtu || change.mac || change.up) {
        host::change_link(netlink_, link, change);
        facts.device = look_at(interface);
    }
    interface.is_new = false;
    interface.mtu = tunnel.mtu;
    interface.mac = tunnel.mac;
}

void Interfaces::commit(Set interfaces, std::uint32_t group, Attempts& attempts) {
    const auto has = [](const Set& set, const std::shared_ptr<Interface>& interface) {
        const auto found = set.find(interface->name);
        return found != set.end() && found->second == interface;
    };
    std::vector<unsigned> leaving;
    for (const auto& [name, interface] : interfaces_) {
        if (has(interfaces, interface)) continue;
        store_.forget(device_group(name, interface->mode));
        if (look_at(*interface)) leaving.push_back(interface->index);
    }
    for (const auto& [name, interface] : interfaces) {
        if (has(interfaces_, interface)) continue;
        std::vector<int> descriptors;
        for (const host::Descriptor& queue : interface->device->descriptors())
            descriptors.push_back(queue.get());
        if (!store_.keep(device_group(name, interface->mode), descriptors))
            attempts.warn("not all devices could be stored for a restart");
    }
    try {
        host::delete_links(netlink_, leaving, group);
    } catch (const std::runtime_error& failure) {
        // Closing them deletes them too, only more slowly.
        log::debug("{}", failure.what());
    }
    interfaces_ = std::move(interfaces);
}

}  // namespace lispgped::daemon
