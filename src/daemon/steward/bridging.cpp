// A bridge takes the lowest MAC and the smallest MTU among its ports, until they are set. Setting the MAC
// that it has counts; setting the MTU that it has does not.
#include "lispgped/daemon/steward/bridging.hpp"

#include "lispgped/daemon/log.hpp"
#include "lispgped/host/netlink/bridge_ports.hpp"
#include "lispgped/plan/bridge.hpp"

namespace lispgped::daemon {
namespace {

// What it falls back to when its last port leaves.
constexpr unsigned empty_bridge_mtu = 1500;

bool would_forget_mtu(const plan::Bridge& bridge) {
    return !bridge.least_port_mtu && bridge.link.mtu != empty_bridge_mtu;
}

// Upwards, since VLAN devices follow an MTU down and not up again.
unsigned next_to(unsigned mtu) {
    return mtu == 0xffff ? mtu - 1 : mtu + 1;
}

}  // namespace

void Bridging::hold_mac(const host::Link& bridge, const wire::MacAddress& mac) {
    // One that has lost all its ports has none.
    if (mac.bits != 0) host::change_link(netlink_, bridge, {.mac = mac});
}

void Bridging::look(Membership& membership, const config::Tunnel& tunnel, plan::Facts& facts) {
    if (!facts.device) return;
    if (auto noted = inherited_.extract(tunnel.name)) membership.vids = std::move(noted.mapped());
    host::Link& device = *facts.device;
    const unsigned wanted = facts.bridge ? facts.bridge->index : 0;
    const bool was_ours = std::exchange(membership.is_ours, tunnel.bridge.has_value());
    if ((was_ours || tunnel.bridge) && device.master != 0 && device.master != wanted) {
        host::change_link(netlink_, device, {.master = 0});
        device.master = 0;
    }
    facts.bridging = bridges_.facts_for(tunnel, facts);
    const auto before = bridges_.take_state_before(device.index);
    if (!facts.bridging || !facts.bridging->port) {
        membership = {.is_ours = membership.is_ours};
        return;
    }
    host::Link& bridge = facts.bridging->link;
    if (std::exchange(membership.held, bridge.index) == bridge.index) return;
    const bool knows_before = before && before->index == bridge.index;
    hold_mac(bridge, knows_before && bridge.mac == device.mac ? before->mac : bridge.mac);
    if (!knows_before || bridge.mtu != device.mtu) return;
    bridge.mtu = before->mtu;
    if (tunnel.mtu ? facts.bridging->least_port_mtu.has_value() : would_forget_mtu(*facts.bridging))
        host::change_link(netlink_, bridge, {.mtu = bridge.mtu});
}

void Bridging::hold_mtu(const forward::Tunnel& tunnel, const plan::Facts& facts) {
    if (!facts.bridging) return;
    const plan::Bridge& bridge = *facts.bridging;
    // With no other port there is nobody else's traffic to protect, and `mtu` is what the operator asks.
    if (tunnel.mtu >= bridge.link.mtu || (tunnel.settings->mtu && !bridge.least_port_mtu) ||
        (bridge.port && facts.device->mtu == tunnel.mtu))
        return;
    host::change_link(netlink_, bridge.link, {.mtu = next_to(bridge.link.mtu)});
    host::change_link(netlink_, bridge.link, {.mtu = bridge.link.mtu});
}

void Bridging::join(Membership& membership, const config::Tunnel& tunnel, plan::Facts& facts) {
    if (!facts.device || !facts.bridging) return;
    const host::Link &device = *facts.device, bridge = facts.bridging->link;
    if (!facts.bridging->port) {
        hold_mac(bridge, bridge.mac);
        membership.held = bridge.index;
        // If the bridge follows this step its MTU was never set, and putting it back sets it.
        const bool must_hold = !tunnel.mtu && would_forget_mtu(*facts.bridging);
        if (must_hold) host::change_link(netlink_, device, {.mtu = next_to(device.mtu)});
        host::change_link(netlink_, device, {.master = bridge.index});
        if (must_hold) {
            host::change_link(netlink_, bridge, {.mtu = bridge.mtu});
            host::change_link(netlink_, device, {.mtu = device.mtu});
        }
        facts.device->master = bridge.index;
        log::info("tunnel {}: joined bridge {}", tunnel.name, bridge.name);
    }
    facts.bridging = bridges_.facts_for(tunnel, facts);
    if (facts.bridging && facts.bridging->port) set_vids(membership, tunnel, facts);
}

void Bridging::set_vids(Membership& membership, const config::Tunnel& tunnel, plan::Facts& facts) {
    std::vector<host::VlanChange> changes;
    std::erase_if(membership.vids, [&](const auto& entry) {
        const bool has_left = !tunnel.vlans.contains(entry.first);
        if (has_left) changes.emplace_back(entry);
        return has_left;
    });
    plan::Bridge& bridge = *facts.bridging;
    for (const wire::Vid vid : plan::missing_vids(tunnel, bridge)) {
        const auto had = bridge.port->vlans.find(vid);
        const bool is_there = had != bridge.port->vlans.end();
        if (is_there) membership.vids.try_emplace(vid, had->second);
        changes.emplace_back(vid, plan::Bridge::Vlan{.is_native = is_there && had->second.is_native});
    }
    // Also those that a process before us added.
    for (const auto& [vid, iid] : tunnel.vlans) {
        if (bridge.filters_vlans) membership.vids.try_emplace(vid);
    }
    if (changes.empty()) return;
    host::change_port_vlans(netlink_, facts.device->index, changes);
    bridge.port = host::find_bridge_port(netlink_, facts.device->index, bridge.filters_vlans);
}

}  // namespace lispgped::daemon
