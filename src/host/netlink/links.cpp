#include "lispgped/host/netlink/links.hpp"

#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>
#include <net/if.h>

#include <algorithm>

#include "lispgped/host/udp/socket.hpp"

namespace lispgped::host {
namespace {

// IFA_PROTO and IPV4_DEVCONF_PROMOTE_SECONDARIES, which older or clashing headers do not give us.
constexpr std::uint16_t address_protocol_attribute = 11, promote_secondaries = 20;
constexpr std::uint32_t device_queue_length = 2048;

ifinfomsg link_header(unsigned index) {
    return {.ifi_index = static_cast<int>(index)};
}

/// 0 where IPv6 is off.
unsigned ipv6_mtu_of(const Attributes& link) {
    constexpr std::size_t mtu = 2, disable_ipv6 = 26;  // DEVCONF_MTU6 and DEVCONF_DISABLE_IPV6
    const auto options = read_struct<std::array<std::uint32_t, disable_ipv6 + 1>>(
        link.nested(IFLA_AF_SPEC).nested(AF_INET6).bytes(IFLA_INET6_CONF));
    return options[disable_ipv6] == 0 ? options[mtu] : 0;
}

std::pair<unsigned, std::uint32_t> vrf_of(unsigned index, const Attributes& link) {
    const Attributes info = link.nested(IFLA_LINKINFO);
    if (info.string(IFLA_INFO_KIND) == "vrf")
        return {index, info.nested(IFLA_INFO_DATA).u32(IFLA_VRF_TABLE).value_or(0)};
    if (info.string(IFLA_INFO_SLAVE_KIND) != "vrf") return {};
    return {link.u32(IFLA_MASTER).value_or(0),
            info.nested(IFLA_INFO_SLAVE_DATA).u32(IFLA_VRF_PORT_TABLE).value_or(0)};
}

std::optional<Link> ask_for_link(Netlink& netlink, Request& request) {
    std::optional<Link> link;
    request.put_u32(IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS);
    const int error = netlink.ask(request, [&](const Reply& reply) { link = read_link(reply); });
    if (error != 0 && error != ENODEV) netlink.refuse(error, "look up a link");
    return link;
}

Request address_request(std::uint16_t type, int flags, const Address& address) {
    const wire::IpAddress& ip = address.prefix.address;
    Request request(type, flags,
                    ifaddrmsg{.ifa_family = address_family(ip.family()),
                              .ifa_prefixlen = address.prefix.length,
                              .ifa_index = address.link});
    request.put_address(IFA_LOCAL, ip).put_address(IFA_ADDRESS, ip);
    return request;
}

Request& put_family_options(Request& request, std::uint16_t family, const std::function<void()>& fill) {
    return request.nest(IFLA_AF_SPEC, [&] { request.nest(family, fill); });
}

// The kernel gives each link that is up a route to ff00::/8, and walks all IPv6 routes for each link that
// changes or goes. It finds these soonest in the order in which they came.
void remove_multicast_routes(Netlink& netlink, std::vector<unsigned> links) {
    std::ranges::sort(links);
    const wire::IpAddress multicast = *wire::IpAddress::parse("ff00::");
    netlink.demand_all(
        links.size(),
        [&](std::size_t at) {
            const rtmsg header{.rtm_family = AF_INET6, .rtm_dst_len = 8, .rtm_table = RT_TABLE_LOCAL};
            return Request(RTM_DELROUTE, 0, header)
                .put_address(RTA_DST, multicast)
                .put_u32(RTA_OIF, links[at]);
        },
        [](std::size_t, int) {});
}

}  // namespace

Link read_link(const Reply& reply) {
    const auto [header, attributes] = reply.parts<ifinfomsg>();
    const wire::Bytes mac = attributes.bytes(IFLA_ADDRESS);
    const unsigned ipv6_mtu = ipv6_mtu_of(attributes);
    const auto [vrf, vrf_table] = vrf_of(static_cast<unsigned>(header.ifi_index), attributes);
    return {.index = static_cast<unsigned>(header.ifi_index),
            .name = attributes.string(IFLA_IFNAME),
            .kind = attributes.nested(IFLA_LINKINFO).string(IFLA_INFO_KIND),
            .alias = attributes.string(IFLA_IFALIAS),
            .mtu = attributes.u32(IFLA_MTU).value_or(0),
            .master = attributes.u32(IFLA_MASTER).value_or(0),
            .vrf = vrf,
            .vrf_table = vrf_table,
            .mac = mac.size() == 6 ? wire::MacAddress::from_bytes(mac) : wire::MacAddress{},
            .up = (header.ifi_flags & IFF_UP) != 0,
            .carrier = attributes.u8(IFLA_CARRIER) == 1,
            .has_ipv6 = ipv6_mtu != 0,
            .ipv6_mtu = ipv6_mtu};
}

std::optional<Link> find_link(Netlink& netlink, unsigned index) {
    Request request(RTM_GETLINK, 0, link_header(index));
    return ask_for_link(netlink, request);
}

std::optional<Link> find_link(Netlink& netlink, const std::string& name) {
    Request request(RTM_GETLINK, 0, link_header(0));
    return ask_for_link(netlink,
                        request.put_string(name.size() < IFNAMSIZ ? IFLA_IFNAME : IFLA_ALT_IFNAME, name));
}

void change_link(Netlink& netlink, const Link& link, const LinkChange& change) {
    ifinfomsg header = link_header(link.index);
    if (change.up) header.ifi_change = IFF_UP;
    if (change.up == true) header.ifi_flags = IFF_UP;
    Request request(RTM_SETLINK, 0, header);
    if (change.name) request.put_string(IFLA_IFNAME, *change.name);
    if (change.mtu) request.put_u32(IFLA_MTU, *change.mtu);
    if (change.master) request.put_u32(IFLA_MASTER, *change.master);
    if (change.mac) {
        std::array<std::uint8_t, 6> octets{};
        change.mac->write(octets);
        request.put(IFLA_ADDRESS, octets);
    }
    netlink.demand(request, "set up device " + link.name);
}

void suggest_mtus(Netlink& netlink, const std::vector<std::pair<unsigned, unsigned>>& mtus) {
    netlink.demand_all(
        mtus.size(),
        [&](std::size_t at) {
            return Request(RTM_SETLINK, 0, link_header(mtus[at].first)).put_u32(IFLA_MTU, mtus[at].second);
        },
        [](std::size_t, int) {});
}

void delete_link(Netlink& netlink, unsigned index) {
    Request request(RTM_DELLINK, 0, link_header(index));
    netlink.demand(request, "delete a device", ENODEV);
}

void delete_links(Netlink& netlink, const std::vector<unsigned>& indexes, std::uint32_t group) {
    if (indexes.empty()) return;
    if (indexes.size() > few_links) remove_multicast_routes(netlink, indexes);
    netlink.demand_all(
        indexes.size(),
        [&](std::size_t at) {
            return Request(RTM_SETLINK, 0, link_header(indexes[at])).put_u32(IFLA_GROUP, group);
        },
        [&](std::size_t, int error) {
            if (error != ENODEV) netlink.refuse(error, "delete a device");
        });
    netlink.demand(Request(RTM_DELLINK, 0, link_header(0)).put_u32(IFLA_GROUP, group), "delete devices",
                   ENODEV);
}

void prepare_link(Netlink& netlink, const Link& link, bool link_local_address) {
    Request settings(RTM_SETLINK, 0, link_header(link.index));
    settings.put_string(IFLA_IFALIAS, link_alias).put_u32(IFLA_TXQLEN, device_queue_length);
    // Otherwise removing one address would take the others of its subnet with it.
    netlink.ask(put_family_options(settings, AF_INET, [&] {
        settings.nest(IFLA_INET_CONF, [&] { settings.put_u32(promote_secondaries, 1); });
    }));

    Request name(RTM_NEWLINKPROP, NLM_F_CREATE | NLM_F_EXCL | NLM_F_APPEND, link_header(link.index));
    netlink.ask(
        name.nest(IFLA_PROP_LIST, [&] { name.put_string(IFLA_ALT_IFNAME, alternative_name(link.name)); }));

    // The device has a queue of its own and never pushes back, so a qdisc would only cost time.
    Request qdisc(RTM_NEWQDISC, NLM_F_CREATE | NLM_F_REPLACE,
                  tcmsg{.tcm_ifindex = static_cast<int>(link.index), .tcm_parent = TC_H_ROOT});
    netlink.ask(qdisc.put_string(TCA_KIND, "noqueue"));

    if (link_local_address) return;
    // By itself, since a kernel without IPv6 refuses the whole request.
    Request ipv6(RTM_SETLINK, 0, link_header(link.index));
    netlink.ask(put_family_options(ipv6, AF_INET6,
                                   [&] { ipv6.put_u8(IFLA_INET6_ADDR_GEN_MODE, IN6_ADDR_GEN_MODE_NONE); }));
}

std::optional<FoundAddress> read_address(const Reply& reply) {
    const auto [header, attributes] = reply.parts<ifaddrmsg>();
    const auto local = attributes.address(IFA_LOCAL);
    const auto address = local ? local : attributes.address(IFA_ADDRESS);
    if (!address) return std::nullopt;
    const std::uint32_t flags = attributes.u32(IFA_FLAGS).value_or(header.ifa_flags);
    return FoundAddress{
        {header.ifa_index, {*address, header.ifa_prefixlen}, (flags & IFA_F_NOPREFIXROUTE) == 0},
        attributes.u8(address_protocol_attribute) == route_protocol,
        (flags & IFA_F_TENTATIVE) != 0};
}

std::vector<FoundAddress> list_addresses(Netlink& netlink, unsigned link) {
    std::vector<FoundAddress> found;
    Request request(RTM_GETADDR, NLM_F_DUMP, ifaddrmsg{.ifa_index = link});
    const auto take = [&](const Reply& reply) {
        if (const auto address = read_address(reply)) found.push_back(*address);
    };
    netlink.dump(request, take, [&] { found.clear(); });
    return found;
}

void add_address(Netlink& netlink, const Address& address) {
    Request request = address_request(RTM_NEWADDR, NLM_F_CREATE | NLM_F_EXCL, address);
    // Without duplicate address detection, so that it works the moment that we say we are ready.
    const std::uint32_t at_once = address.prefix.address.is_ipv4() ? 0 : IFA_F_NODAD;
    request.put_u32(IFA_FLAGS, at_once | (address.prefix_route ? 0 : IFA_F_NOPREFIXROUTE));
    request.put_u8(address_protocol_attribute, route_protocol);
    // A /31 has none (RFC 3021).
    if (address.prefix.address.is_ipv4() && address.prefix.length < 31)
        request.put_address(IFA_BROADCAST, address.prefix.last());
    netlink.demand(request, "add address " + address.prefix.to_string(), EEXIST);
}

void remove_address(Netlink& netlink, const Address& address) {
    Request request = address_request(RTM_DELADDR, 0, address);
    netlink.demand(request, "remove address " + address.prefix.to_string(), EADDRNOTAVAIL);
}

}  // namespace lispgped::host
