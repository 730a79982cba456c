#include "lispgped/host/netlink/bridges.hpp"

#include <arpa/inet.h>
#include <linux/rtnetlink.h>

#include <algorithm>
#include <fstream>

#include "lispgped/host/netlink/bridge_ports.hpp"
#include "lispgped/wire/data/ethernet.hpp"

namespace lispgped::host {
namespace {

/// For all bridges, or for this one. Without br_netfilter there is no such setting.
bool passes_frames_to(const std::string& firewall, std::optional<std::uint8_t> own_option) {
    int for_all = 0;
    return std::ifstream("/proc/sys/net/bridge/bridge-nf-call-" + firewall) >> for_all &&
           (for_all != 0 || own_option == 1);
}

}  // namespace

void Bridges::list() {
    const auto forget = [this] {
        bridges_.clear();
        ports_.clear();
        masters_.clear();
    };
    forget();
    Request request(RTM_GETLINK, NLM_F_DUMP, ifinfomsg{});
    netlink_.dump(
        request.put_u32(IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS),
        [this](const Reply& reply) { note(read_link(reply), false, [](unsigned) {}); }, forget);
    before_.clear();
    is_listed_ = true;
}

void Bridges::doubt_everything() {
    is_listed_ = false;
    doubt_firewall();
}

void Bridges::note(const Link& link, bool is_gone, const std::function<void(unsigned)>& doubt) {
    const auto doubt_ours_in = [&](unsigned bridge) {
        const auto ports = ports_.find(bridge);
        if (ports == ports_.end()) return;
        for (const auto& [index, port] : ports->second) {
            if (port.is_ours) doubt(index);
        }
    };
    if (link.kind == "bridge") {
        bridges_[link.index] = link;
        if (is_gone) bridges_.erase(link.index);
        doubt_ours_in(link.index);
    }

    const auto known = masters_.extract(link.index);
    const unsigned was = known ? known.mapped() : 0, master = is_gone ? 0 : link.master;
    const Port port{link.mtu, link.alias == link_alias};
    if (was != 0 && was != master) {
        before_.erase(link.index);
        ports_[was].erase(link.index);
        if (ports_[was].empty()) ports_.erase(was);
        if (!port.is_ours) doubt_ours_in(was);
    }
    if (master == 0) return;
    masters_[link.index] = master;
    // The kernel announces a new port before what that does to the bridge.
    if (port.is_ours && was != master && bridges_.contains(master)) before_[link.index] = bridges_[master];
    if (std::exchange(ports_[master][link.index], port) != port && !port.is_ours) doubt_ours_in(master);
}

void Bridges::hear(const Reply& reply, const std::function<void(unsigned)>& doubt) {
    if (reply.type != RTM_NEWLINK && reply.type != RTM_DELLINK) return;
    const ifinfomsg header = reply.parts<ifinfomsg>().first;
    // A port's state in the spanning tree, or its VLANs.
    if (header.ifi_family == AF_BRIDGE) doubt(static_cast<unsigned>(header.ifi_index));
    if (header.ifi_family == AF_UNSPEC && is_listed_)
        note(read_link(reply), reply.type == RTM_DELLINK, doubt);
}

std::optional<Link> Bridges::take_state_before(unsigned port) {
    const auto found = before_.extract(port);
    return found ? std::optional(found.mapped()) : std::nullopt;
}

std::vector<std::string> Bridges::chains_that_drop(const Link& bridge, const Attributes& options) {
    const bool ipv4 = passes_frames_to("iptables", options.u8(IFLA_BR_NF_CALL_IPTABLES));
    const bool ipv6 = passes_frames_to("ip6tables", options.u8(IFLA_BR_NF_CALL_IP6TABLES));
    std::vector<std::string> names;
    if (!ipv4 && !ipv6) return names;
    if (!chains_) chains_ = list_dropping_chains();
    for (const DroppingChain& chain : *chains_) {
        if (((ipv4 && chain.has_ipv4) || (ipv6 && chain.has_ipv6)) && !chain.has_rule_for(bridge))
            names.push_back(chain.name);
    }
    return names;
}

std::optional<plan::Bridge> Bridges::facts_for(const config::Tunnel& tunnel, const plan::Facts& facts) {
    if (tunnel.mode != config::Mode::tap) return std::nullopt;
    // Even for a tap without a bridge: once it is put into one, it is too late to see how that was.
    if (!is_listed_) list();
    const unsigned master = facts.has_own_device() ? facts.device->master : 0;
    const unsigned index = tunnel.bridge ? facts.bridge.value_or(Link{}).index : master;
    if (index == 0) return std::nullopt;

    std::optional<plan::Bridge> bridge;
    Request request(RTM_GETLINK, 0, ifinfomsg{.ifi_index = static_cast<int>(index)});
    netlink_.ask(request.put_u32(IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS), [&](const Reply& reply) {
        const Link link = read_link(reply);
        if (link.kind != "bridge") return;
        const Attributes options =
            reply.parts<ifinfomsg>().second.nested(IFLA_LINKINFO).nested(IFLA_INFO_DATA);
        const auto tag_type = ntohs(read_struct<std::uint16_t>(options.bytes(IFLA_BR_VLAN_PROTOCOL)));
        bridge = plan::Bridge{.link = link,
                              .filters_vlans = options.u8(IFLA_BR_VLAN_FILTERING) == 1,
                              .has_service_tags = tag_type == wire::ether_type::service_vlan,
                              .dropping_chains = chains_that_drop(link, options)};
    });
    if (!bridge) return std::nullopt;
    if (master == index)
        bridge->port = find_bridge_port(netlink_, facts.device->index, bridge->filters_vlans);
    if (const auto ports = ports_.find(index); ports != ports_.end()) {
        for (const auto& [each, port] : ports->second) {
            if (!port.is_ours)
                bridge->least_port_mtu = std::min(bridge->least_port_mtu.value_or(port.mtu), port.mtu);
        }
    }
    return bridge;
}

}  // namespace lispgped::host
