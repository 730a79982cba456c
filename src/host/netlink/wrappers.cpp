#include "lispgped/host/netlink/wrappers.hpp"

#include <netinet/in.h>
// After the C library's, which they then defer to.
#include <linux/genetlink.h>
#include <linux/rtnetlink.h>
#include <linux/wireguard.h>
#include <linux/xfrm.h>

#include <map>

#include "lispgped/host/udp/socket.hpp"

namespace lispgped::host {
namespace {

std::set<wire::IpAddress> wireguard_endpoints(unsigned link) {
    auto netlink = Netlink::if_available(NETLINK_GENERIC);
    if (!netlink) return {};
    std::uint16_t family = 0;
    Request by_name(GENL_ID_CTRL, 0, genlmsghdr{.cmd = CTRL_CMD_GETFAMILY, .version = 1});
    netlink->ask(by_name.put_string(CTRL_ATTR_FAMILY_NAME, WG_GENL_NAME), [&](const Reply& reply) {
        family = read_struct<std::uint16_t>(reply.parts<genlmsghdr>().second.bytes(CTRL_ATTR_FAMILY_ID));
    });
    if (family == 0) return {};

    std::set<wire::IpAddress> endpoints;
    Request request(family, NLM_F_DUMP, genlmsghdr{.cmd = WG_CMD_GET_DEVICE, .version = WG_GENL_VERSION});
    netlink->ask(request.put_u32(WGDEVICE_A_IFINDEX, link), [&](const Reply& reply) {
        for (const wire::Bytes peer : reply.parts<genlmsghdr>().second.nested(WGDEVICE_A_PEERS).all(0)) {
            const wire::Bytes found = Attributes(peer).bytes(WGPEER_A_ENDPOINT);
            if (found.empty()) continue;
            const SocketAddress address(*reinterpret_cast<const sockaddr*>(found.data()),
                                        static_cast<socklen_t>(found.size()));
            endpoints.insert(address.endpoint().address);
        }
    });
    // The kernel cannot be asked to leave the keys out.
    netlink->wipe();
    return endpoints;
}

wire::IpAddress xfrm_address(const xfrm_address_t& address, int family) {
    return wire::IpAddress::from_bytes(
        {reinterpret_cast<const std::uint8_t*>(&address), family == AF_INET ? 4U : 16U});
}

}  // namespace

Wrapper find_wrapper(Netlink& netlink, unsigned link) {
    // IFLA_GRE_REMOTE, IFLA_IPTUN_REMOTE and IFLA_VTI_REMOTE, from a header that clashes with libc's.
    constexpr std::uint16_t gre = 7, ip = 3, vti = 5;
    static const std::multimap<std::string, std::uint16_t> remote_attributes{{"gre", gre},
                                                                             {"gretap", gre},
                                                                             {"ip6gre", gre},
                                                                             {"ip6gretap", gre},
                                                                             {"ipip", ip},
                                                                             {"sit", ip},
                                                                             {"ip6tnl", ip},
                                                                             {"vti", vti},
                                                                             {"vti6", vti},
                                                                             {"vxlan", IFLA_VXLAN_GROUP},
                                                                             {"vxlan", IFLA_VXLAN_GROUP6},
                                                                             {"geneve", IFLA_GENEVE_REMOTE},
                                                                             {"geneve", IFLA_GENEVE_REMOTE6}};
    Wrapper wrapper;
    Request request(RTM_GETLINK, 0, ifinfomsg{.ifi_index = static_cast<int>(link)});
    netlink.ask(request.put_u32(IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS), [&](const Reply& reply) {
        const Attributes info = reply.parts<ifinfomsg>().second.nested(IFLA_LINKINFO);
        const std::string kind = info.string(IFLA_INFO_KIND);
        wrapper.may_roam = kind == "wireguard";
        for (auto [at, end] = remote_attributes.equal_range(kind); at != end; ++at) {
            const auto remote = info.nested(IFLA_INFO_DATA).address(at->second);
            if (remote && remote->is_unicast()) wrapper.endpoints.insert(*remote);
        }
    });
    if (wrapper.may_roam) wrapper.endpoints = wireguard_endpoints(link);
    return wrapper;
}

std::set<std::pair<wire::Prefix, wire::IpAddress>> list_ipsec_gateways() {
    auto netlink = Netlink::if_available(NETLINK_XFRM);
    if (!netlink) return {};
    std::set<std::pair<wire::Prefix, wire::IpAddress>> gateways;
    Request request(XFRM_MSG_GETPOLICY, NLM_F_DUMP, xfrm_userpolicy_id{});
    netlink->ask(request, [&](const Reply& reply) {
        const auto [policy, attributes] = reply.parts<xfrm_userpolicy_info>();
        if (policy.dir != XFRM_POLICY_OUT || !ip_family(policy.sel.family)) return;
        const wire::Prefix covered{xfrm_address(policy.sel.daddr, policy.sel.family), policy.sel.prefixlen_d};
        for (wire::Bytes rest = attributes.bytes(XFRMA_TMPL); rest.size() >= sizeof(xfrm_user_tmpl);
             rest = rest.subspan(sizeof(xfrm_user_tmpl))) {
            const auto step = read_struct<xfrm_user_tmpl>(rest);
            const wire::IpAddress gateway = xfrm_address(step.id.daddr, step.family);
            if (step.mode != XFRM_MODE_TRANSPORT && gateway.is_unicast()) gateways.emplace(covered, gateway);
        }
    });
    return gateways;
}

}  // namespace lispgped::host
