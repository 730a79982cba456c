#include "lispgped/plan/bridge.hpp"

#include <fmt/core.h>

#include "lispgped/plan/hazards.hpp"

namespace lispgped::plan {
namespace {

void add_port_hazards(const config::Tunnel& tunnel, const Link& device, const Bridge& bridge,
                      Hazards& hazards) {
    const std::string& name = bridge.link.name;
    if (!bridge.port) {
        return hazards.push_back({Severity::error, "bridge", "its device is not a port of bridge " + name,
                                  fmt::format("ip link set dev {} master {}", device.name, name)});
    }
    if (bridge.port->state == Bridge::Port::State::starting) {
        hazards.push_back({Severity::warning, "stp",
                           fmt::format("spanning tree on bridge {} does not let its port forward yet", name),
                           "wait for twice the bridge's forward delay, 30 s by default"});
    } else if (bridge.port->state == Bridge::Port::State::blocking) {
        hazards.push_back({Severity::warning, "stp",
                           fmt::format("spanning tree on bridge {} blocks its port, for all peers", name),
                           "unless the tunnel is the spare, remove the other link between the sites, or give "
                           "that link a higher cost"});
    }
    if (const auto missing = missing_vids(tunnel, bridge); !missing.empty()) {
        const auto vid = wire::value(missing.front());
        hazards.push_back(
            {Severity::error, "bridge-vlan",
             fmt::format("bridge {} filters VLANs, and its port lacks tagged VID {}", name, vid),
             fmt::format("bridge vlan add dev {} vid {}", device.name, vid)});
    }
}

void add_frame_hazards(const config::Tunnel& tunnel, const Facts& facts, Hazards& hazards) {
    const Bridge& bridge = *facts.bridging;
    const unsigned frames = frame_mtu(bridge);
    const unsigned mtu = tunnel.mtu.value_or(bridge.port ? facts.device->mtu : frames);
    if (mtu >= frames || (tunnel.mtu && !bridge.least_port_mtu && !bridge.port)) return;
    hazards.push_back(
        {Severity::warning, "bridge-mtu",
         fmt::format("MTU {} is too small: bridge {} carries {}, and drops larger frames at our port unseen",
                     mtu, bridge.link.name, frames),
         tunnel.mtu ? "set mtu: auto"
                    : fmt::format("ip link set dev {} mtu {}", facts.device->name, frames)});
}

}  // namespace

void add_bridge_hazards(const config::Tunnel& tunnel, const Facts& facts, Hazards& hazards) {
    if (tunnel.bridge && !facts.bridge) {
        hazards.push_back({Severity::error, "bridge", fmt::format("bridge {} does not exist", *tunnel.bridge),
                           fmt::format("ip link add name {} up type bridge", *tunnel.bridge)});
    } else if (tunnel.bridge && facts.bridge->kind != "bridge") {
        hazards.push_back({Severity::error, "bridge", fmt::format("{} is not a bridge", *tunnel.bridge),
                           "name a Linux bridge in \"bridge\""});
    }
    if (!facts.bridging) return;
    const Bridge& bridge = *facts.bridging;
    const std::string& name = bridge.link.name;
    if (!bridge.link.up) {
        hazards.push_back({Severity::error, "bridge", fmt::format("bridge {} is down", name),
                           fmt::format("ip link set dev {} up", name)});
    }
    if (facts.is_running && facts.has_own_device()) add_port_hazards(tunnel, *facts.device, bridge, hazards);
    add_frame_hazards(tunnel, facts, hazards);
    if (bridge.filters_vlans && bridge.has_service_tags && !tunnel.vlans.empty()) {
        hazards.push_back({Severity::error, "bridge-vlan",
                           fmt::format("bridge {} tags with 802.1ad, and `vlans` maps 802.1Q tags", name),
                           fmt::format("ip link set dev {} type bridge vlan_protocol 802.1Q", name)});
    }
    for (const std::string& chain : bridge.dropping_chains) {
        hazards.push_back(
            {Severity::warning, "bridge-firewall",
             fmt::format("br_netfilter sends the IP frames of bridge {} through chain {}, which "
                         "drops by default and has no rule for that bridge",
                         name, chain),
             fmt::format("nft insert rule {0} iifname {1} oifname {1} accept", chain, name)});
    }
}

}  // namespace lispgped::plan
