#include "lispgped/host/netlink/bridge_ports.hpp"

#include <fmt/core.h>
#include <netinet/in.h>
// After the C library's, which it then defers to.
#include <linux/if_bridge.h>
#include <linux/rtnetlink.h>

#include <algorithm>

namespace lispgped::host {
namespace {

std::map<wire::Vid, plan::Bridge::Vlan> list_port_vlans(Netlink& netlink, unsigned index) {
    std::map<wire::Vid, plan::Bridge::Vlan> vlans;
    const auto take = [&](const Attributes& entry) {
        const auto first = read_struct<bridge_vlan_info>(entry.bytes(BRIDGE_VLANDB_ENTRY_INFO));
        const auto last =
            std::max(first.vid, read_struct<std::uint16_t>(entry.bytes(BRIDGE_VLANDB_ENTRY_RANGE)));
        for (unsigned vid = first.vid; vid <= last; ++vid) {
            vlans[static_cast<wire::Vid>(vid)] = {(first.flags & BRIDGE_VLAN_INFO_UNTAGGED) != 0,
                                                  (first.flags & BRIDGE_VLAN_INFO_PVID) != 0};
        }
    };
    Request request(RTM_GETVLAN, NLM_F_DUMP, br_vlan_msg{.family = AF_BRIDGE, .ifindex = index});
    netlink.ask(request, [&](const Reply& reply) {
        for (const wire::Bytes entry : reply.parts<br_vlan_msg>().second.all(BRIDGE_VLANDB_ENTRY))
            take(Attributes(entry));
    });
    return vlans;
}

}  // namespace

plan::Bridge::Port find_bridge_port(Netlink& netlink, unsigned index, bool with_vlans) {
    using enum plan::Bridge::Port::State;
    plan::Bridge::Port port;
    Request request(RTM_GETLINK, 0, ifinfomsg{.ifi_index = static_cast<int>(index)});
    netlink.ask(request.put_u32(IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS), [&](const Reply& reply) {
        const Attributes info = reply.parts<ifinfomsg>().second.nested(IFLA_LINKINFO);
        const auto state = info.nested(IFLA_INFO_SLAVE_DATA).u8(IFLA_BRPORT_STATE);
        if (state == BR_STATE_LISTENING || state == BR_STATE_LEARNING) port.state = starting;
        if (state == BR_STATE_BLOCKING) port.state = blocking;
    });
    if (with_vlans) port.vlans = list_port_vlans(netlink, index);
    return port;
}

void change_port_vlans(Netlink& netlink, unsigned index, const std::vector<VlanChange>& changes) {
    const auto make = [&](std::size_t at) {
        const auto& vlan = changes[at].second;
        bridge_vlan_info info{.vid = wire::value(changes[at].first)};
        if (vlan && vlan->is_untagged) info.flags |= BRIDGE_VLAN_INFO_UNTAGGED;
        if (vlan && vlan->is_native) info.flags |= BRIDGE_VLAN_INFO_PVID;
        Request request(vlan ? RTM_SETLINK : RTM_DELLINK, 0,
                        ifinfomsg{.ifi_family = AF_BRIDGE, .ifi_index = static_cast<int>(index)});
        request.nest(IFLA_AF_SPEC, [&] {
            request.put(IFLA_BRIDGE_VLAN_INFO, {reinterpret_cast<const std::uint8_t*>(&info), sizeof info});
        });
        return request;
    };
    netlink.demand_all(changes.size(), make, [&](std::size_t at, int error) {
        if (changes[at].second || error != ENOENT)
            netlink.refuse(error,
                           fmt::format("set VID {} on its bridge port", wire::value(changes[at].first)));
    });
}

}  // namespace lispgped::host
