#include "lispgped/host/netlink/routes.hpp"

#include <fmt/core.h>
#include <linux/fib_rules.h>
#include <linux/rtnetlink.h>

#include <algorithm>
#include <fstream>

#include "lispgped/host/udp/socket.hpp"

namespace lispgped::host {
namespace {

Request route_request(std::uint16_t type, int flags, const KernelRoute& route) {
    const bool is_throw = route.link == 0;
    const bool on_link = !is_throw && route.prefix.address.is_ipv4();
    Request request(type, flags,
                    rtmsg{.rtm_family = address_family(route.prefix.address.family()),
                          .rtm_dst_len = route.prefix.length,
                          .rtm_protocol = route_protocol,
                          .rtm_scope = static_cast<std::uint8_t>(on_link ? RT_SCOPE_LINK : RT_SCOPE_UNIVERSE),
                          .rtm_type = static_cast<std::uint8_t>(is_throw ? RTN_THROW : RTN_UNICAST)});
    request.put_address(RTA_DST, route.prefix.address)
        .put_u32(RTA_TABLE, route.table)
        .put_u32(RTA_PRIORITY, route.metric);
    if (!is_throw) request.put_u32(RTA_OIF, route.link);
    return request;
}

Request route_question(const wire::IpAddress& destination, const std::optional<wire::IpAddress>& source,
                       const forward::Domain& domain, unsigned flags) {
    const auto bits = static_cast<std::uint8_t>(destination.bits());
    Request request(RTM_GETROUTE, 0,
                    rtmsg{.rtm_family = address_family(destination.family()),
                          .rtm_dst_len = bits,
                          .rtm_src_len = source ? bits : std::uint8_t{0},
                          .rtm_flags = flags});
    request.put_address(RTA_DST, destination);
    if (source) request.put_address(RTA_SRC, *source);
    if (domain.device() != 0) request.put_u32(RTA_OIF, domain.device());
    if (domain.mark != 0) request.put_u32(RTA_MARK, domain.mark);
    return request;
}

}  // namespace

std::optional<ListedRoute> read_route(const Reply& reply) {
    const auto [header, attributes] = reply.parts<rtmsg>();
    const auto family = ip_family(header.rtm_family);
    if (!family || (header.rtm_flags & RTM_F_CLONED) != 0) return std::nullopt;
    const KernelRoute route{
        .prefix = {attributes.address(RTA_DST).value_or(wire::IpAddress::any(*family)), header.rtm_dst_len},
        .table = attributes.u32(RTA_TABLE).value_or(header.rtm_table),
        .link = header.rtm_type == RTN_THROW ? 0 : attributes.u32(RTA_OIF).value_or(0),
        .metric = attributes.u32(RTA_PRIORITY).value_or(0)};
    return ListedRoute{route, header.rtm_protocol == route_protocol, header.rtm_type == RTN_UNICAST,
                       attributes.address(RTA_GATEWAY)};
}

std::vector<KernelRoute> list_routes(Netlink& netlink) {
    std::vector<KernelRoute> routes;
    Request request(RTM_GETROUTE, NLM_F_DUMP, rtmsg{.rtm_protocol = route_protocol});
    const auto take = [&](const Reply& reply) {
        if (const auto listed = read_route(reply); listed && listed->ours) routes.push_back(listed->route);
    };
    netlink.dump(request, take, [&] { routes.clear(); });
    std::ranges::sort(routes);
    return routes;
}

std::set<std::pair<unsigned, wire::Prefix>> list_subnets(Netlink& netlink) {
    std::set<std::pair<unsigned, wire::Prefix>> subnets;
    Request request(RTM_GETROUTE, NLM_F_DUMP, rtmsg{.rtm_protocol = RTPROT_KERNEL, .rtm_type = RTN_UNICAST});
    netlink.dump(
        request,
        [&](const Reply& reply) {
            if (const auto listed = read_route(reply))
                subnets.emplace(listed->route.link, listed->route.prefix);
        },
        [] {});
    return subnets;
}

std::vector<KernelRoute> routes_that_follow_carrier(Netlink& netlink, unsigned link,
                                                    const std::string& name) {
    std::vector<KernelRoute> routes;
    for (const wire::Family family : {wire::Family::ipv4, wire::Family::ipv6}) {
        const auto is_set = [&](const std::string& device) {
            return std::ifstream(fmt::format("/proc/sys/net/ipv{}/conf/{}/ignore_routes_with_linkdown",
                                             family == wire::Family::ipv4 ? 4 : 6, device))
                       .get() == '1';
        };
        if (!is_set("all") && !is_set(name)) continue;
        Request request(RTM_GETROUTE, NLM_F_DUMP, rtmsg{.rtm_family = address_family(family)});
        netlink.dump(
            request.put_u32(RTA_OIF, link),
            [&](const Reply& reply) {
                if (const auto listed = read_route(reply)) routes.push_back(listed->route);
            },
            [] {});
    }
    return routes;
}

void add_routes(Netlink& netlink, const std::vector<KernelRoute>& routes, const OnRefusedRoute& refused) {
    // Neither exclusive nor replacing: someone else's route for the prefix stays, and serves again after us.
    netlink.demand_all(
        routes.size(), [&](std::size_t at) { return route_request(RTM_NEWROUTE, NLM_F_CREATE, routes[at]); },
        [&](std::size_t at, int error) {
            if (error == EEXIST) return;
            refused(routes[at], [&] { netlink.refuse(error, "add route " + routes[at].prefix.to_string()); });
        });
}

void remove_routes(Netlink& netlink, const std::vector<KernelRoute>& routes, const OnRefusedRoute& refused) {
    netlink.demand_all(
        routes.size(), [&](std::size_t at) { return route_request(RTM_DELROUTE, 0, routes[at]); },
        [&](std::size_t at, int error) {
            if (error == ESRCH || error == ENODEV) return;
            refused(routes[at],
                    [&] { netlink.refuse(error, "remove route " + routes[at].prefix.to_string()); });
        });
}

std::optional<std::set<std::uint32_t>> tables_in_use(Netlink& netlink) {
    std::set<std::uint32_t> tables;
    bool is_any = false;
    Request request(RTM_GETRULE, NLM_F_DUMP, fib_rule_hdr{});
    const auto take = [&](const Reply& reply) {
        const auto [header, attributes] = reply.parts<fib_rule_hdr>();
        tables.insert(attributes.u32(FRA_TABLE).value_or(header.table));
        is_any |= attributes.u8(FRA_L3MDEV).value_or(0) != 0;
    };
    netlink.dump(request, take, [] {});
    return is_any ? std::nullopt : std::optional(tables);
}

std::optional<ListedRoute> matching_route(Netlink& netlink, const wire::IpAddress& destination,
                                          const forward::Domain& domain) {
    const unsigned flags = RTM_F_FIB_MATCH | (destination.is_ipv4() ? RTM_F_LOOKUP_TABLE : 0);
    Request request = route_question(destination, std::nullopt, domain, flags);
    std::optional<ListedRoute> route;
    netlink.ask(request, [&](const Reply& reply) { route = read_route(reply); });
    return route;
}

std::optional<FirstHop> find_route(Netlink& netlink, const wire::IpAddress& destination,
                                   const std::optional<wire::IpAddress>& source,
                                   const forward::Domain& domain) {
    Request request = route_question(destination, source, domain, 0);
    std::optional<FirstHop> hop;
    bool expires = false;
    netlink.ask(request, [&](const Reply& reply) {
        const auto [header, attributes] = reply.parts<rtmsg>();
        const auto link = attributes.u32(RTA_OIF);
        if (!link || (header.rtm_type != RTN_UNICAST && header.rtm_type != RTN_LOCAL)) return;
        const auto mtu = attributes.nested(RTA_METRICS).u32(RTAX_MTU);
        expires = read_struct<rta_cacheinfo>(attributes.bytes(RTA_CACHEINFO)).rta_expires != 0;
        hop = {*link, source ? source : attributes.address(RTA_PREFSRC), mtu, attributes.address(RTA_GATEWAY),
               mtu};
    });
    if (!hop || !hop->mtu || !expires) return hop;
    // ICMP may have taught that size. The route itself has only its own.
    request = route_question(destination, source, domain, RTM_F_FIB_MATCH);
    netlink.ask(request, [&](const Reply& reply) {
        hop->mtu = reply.parts<rtmsg>().second.nested(RTA_METRICS).u32(RTAX_MTU);
    });
    return hop;
}

}  // namespace lispgped::host
