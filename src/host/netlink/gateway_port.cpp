#include "lispgped/host/netlink/gateway_port.hpp"

#include <linux/neighbour.h>
#include <linux/rtnetlink.h>

#include "lispgped/host/udp/socket.hpp"

namespace lispgped::host {

std::optional<unsigned> port_towards(Netlink& netlink, unsigned bridge, const wire::IpAddress& neighbour) {
    Request by_address(
        RTM_GETNEIGH, 0,
        ndmsg{.ndm_family = address_family(neighbour.family()), .ndm_ifindex = static_cast<int>(bridge)});
    std::vector<std::uint8_t> mac;
    netlink.ask(by_address.put_address(NDA_DST, neighbour), [&](const Reply& reply) {
        const wire::Bytes found = reply.parts<ndmsg>().second.bytes(NDA_LLADDR);
        mac.assign(found.begin(), found.end());
    });
    if (mac.empty()) return std::nullopt;

    Request by_mac(RTM_GETNEIGH, 0, ndmsg{.ndm_family = AF_BRIDGE});
    std::optional<unsigned> port;
    netlink.ask(by_mac.put(NDA_LLADDR, mac).put_u32(NDA_MASTER, bridge), [&](const Reply& reply) {
        port = static_cast<unsigned>(reply.parts<ndmsg>().first.ndm_ifindex);
    });
    return port;
}

}  // namespace lispgped::host
