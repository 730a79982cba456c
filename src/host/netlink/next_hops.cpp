#include "lispgped/host/netlink/next_hops.hpp"

#include <arpa/inet.h>
#include <linux/filter.h>
#include <linux/nexthop.h>
#include <linux/rtnetlink.h>

#include <algorithm>

#include "lispgped/host/descriptor.hpp"
#include "lispgped/host/udp/socket.hpp"

namespace lispgped::host {
namespace {

// RTA_VIA is a gateway of the other family, behind that family's number.
std::optional<wire::IpAddress> gateway_in(const Attributes& attributes) {
    const wire::Bytes via = attributes.bytes(RTA_VIA);
    if (via.size() == sizeof(rtvia) + 16) return wire::IpAddress::from_bytes(via.subspan(sizeof(rtvia)));
    return attributes.address(RTA_GATEWAY);
}

void add_hop(HopsByLink& all, unsigned link, const std::optional<wire::IpAddress>& gateway, unsigned weight) {
    forward::NextHops& hops = all[link];
    if (!gateway) return;
    const forward::NextHop hop{*gateway, static_cast<std::uint16_t>(weight)};
    hops.insert(std::ranges::upper_bound(hops, hop), hop);
}

HopsByLink hops_in(const Attributes& route) {
    HopsByLink all;
    if (const auto link = route.u32(RTA_OIF)) add_hop(all, *link, gateway_in(route), 1);
    for (wire::Bytes rest = route.bytes(RTA_MULTIPATH); rest.size() >= sizeof(rtnexthop);) {
        const auto hop = read_struct<rtnexthop>(rest);
        if (hop.rtnh_len < sizeof hop || hop.rtnh_len > rest.size()) break;
        add_hop(all, static_cast<unsigned>(hop.rtnh_ifindex),
                gateway_in(Attributes(rest.first(hop.rtnh_len).subspan(sizeof hop))), hop.rtnh_hops + 1U);
        rest = rest.subspan(hop.rtnh_len);
    }
    return all;
}

}  // namespace

void NextHopObjects::list(Netlink& netlink) {
    objects_.clear();
    Request request(RTM_GETNEXTHOP, NLM_F_DUMP, nhmsg{});
    netlink.ask(request, [this](const Reply& reply) { hear(reply); });
}

std::set<unsigned> NextHopObjects::hear(const Reply& reply) {
    const Attributes attributes = reply.parts<nhmsg>().second;
    const std::uint32_t id = attributes.u32(NHA_ID).value_or(0);
    Object object{attributes.u32(NHA_OIF).value_or(0), attributes.address(NHA_GATEWAY)};
    for (wire::Bytes rest = attributes.bytes(NHA_GROUP); rest.size() >= sizeof(nexthop_grp);
         rest = rest.subspan(sizeof(nexthop_grp))) {
        const auto member = read_struct<nexthop_grp>(rest);
        object.members.emplace_back(member.id, member.weight + 1);
    }
    const bool is_gone = reply.type == RTM_DELNEXTHOP;
    const auto [known, is_new] = objects_.try_emplace(id, object);
    std::set<unsigned> links;
    if (!is_gone && (is_new || known->second == object)) return links;

    for (const auto& [link, hops] : hops_of(id)) links.insert(link);
    known->second = std::move(object);
    for (const auto& [link, hops] : hops_of(id)) links.insert(link);
    if (is_gone) objects_.erase(known);
    return links;
}

HopsByLink NextHopObjects::hops_of(std::uint32_t id) const {
    HopsByLink all;
    const auto object = objects_.find(id);
    if (object == objects_.end()) return all;
    if (object->second.members.empty()) add_hop(all, object->second.link, object->second.gateway, 1);
    for (const auto& [member_id, weight] : object->second.members) {
        const auto member = objects_.find(member_id);
        if (member != objects_.end()) add_hop(all, member->second.link, member->second.gateway, weight);
    }
    return all;
}

std::optional<ForeignRoute> read_foreign_route(const Reply& reply, const NextHopObjects& objects) {
    const auto [header, attributes] = reply.parts<rtmsg>();
    if ((header.rtm_family != AF_INET && header.rtm_family != AF_INET6) ||
        (header.rtm_flags & RTM_F_CLONED) != 0 || header.rtm_protocol == route_protocol ||
        header.rtm_src_len != 0 || header.rtm_tos != 0)
        return std::nullopt;
    const auto any =
        wire::IpAddress::any(header.rtm_family == AF_INET ? wire::Family::ipv4 : wire::Family::ipv6);
    ForeignRoute route{.key = {{attributes.address(RTA_DST).value_or(any), header.rtm_dst_len},
                               attributes.u32(RTA_TABLE).value_or(header.rtm_table),
                               attributes.u32(RTA_PRIORITY).value_or(0)},
                       .preferred_source = attributes.address(RTA_PREFSRC),
                       .object = attributes.u32(RTA_NH_ID).value_or(0)};
    if (header.rtm_type == RTN_UNICAST)
        route.hops = route.object != 0 ? objects.hops_of(route.object) : hops_in(attributes);
    return route;
}

void list_foreign_routes(Netlink& netlink, unsigned link, const NextHopObjects& objects,
                         const std::function<void(const ForeignRoute&)>& take) {
    for (const wire::Family family : {wire::Family::ipv4, wire::Family::ipv6}) {
        Request request(RTM_GETROUTE, NLM_F_DUMP,
                        rtmsg{.rtm_family = address_family(family), .rtm_type = RTN_UNICAST});
        if (link != 0) request.put_u32(RTA_OIF, link);
        const auto on_reply = [&](const Reply& reply) {
            if (const auto route = read_foreign_route(reply, objects)) take(*route);
        };
        // Whatever disturbs a listing is announced too, and what is listed twice is taken once.
        netlink.dump(request, on_reply, [] {});
    }
}

Netlink watch_foreign_routes() {
    Netlink watch(RTMGRP_LINK | RTMGRP_IPV4_IFADDR | RTMGRP_IPV4_ROUTE | RTMGRP_IPV6_ROUTE |
                  RTMGRP_IPV4_RULE | 1U << (RTNLGRP_IPV6_RULE - 1) | 1U << (RTNLGRP_NEXTHOP - 1));
    enlarge_buffers(watch.fd(), 8 << 20);
    // Leaves out our own routes. A filter loads big-endian.
    std::array<sock_filter, 7> program{{
        BPF_STMT(BPF_LD | BPF_H | BPF_ABS, offsetof(nlmsghdr, nlmsg_type)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, htons(RTM_NEWROUTE), 1, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, htons(RTM_DELROUTE), 0, 3),
        BPF_STMT(BPF_LD | BPF_B | BPF_ABS, sizeof(nlmsghdr) + offsetof(rtmsg, rtm_protocol)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, route_protocol, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, 0),
        BPF_STMT(BPF_RET | BPF_K, ~0U),
    }};
    attach_program(watch.fd(), SO_ATTACH_FILTER, program);
    return watch;
}

void knock(unsigned link, const wire::IpAddress& address) {
    constexpr std::uint16_t discard_port = 9;
    sockaddr_in6 to{.sin6_family = AF_INET6, .sin6_port = htons(discard_port), .sin6_scope_id = link};
    address.write(to.sin6_addr.s6_addr);
    const Descriptor sender(::socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
    sendto(sender.get(), "", 0, 0, reinterpret_cast<const sockaddr*>(&to), sizeof to);
}

}  // namespace lispgped::host
