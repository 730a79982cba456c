#include "lispgped/host/netlink/rules.hpp"

#include <linux/fib_rules.h>
#include <linux/rtnetlink.h>
#include <netinet/in.h>

#include "lispgped/host/udp/socket.hpp"

namespace lispgped::host {
namespace {

Request rule_request(std::uint16_t type, int flags, const plan::Rule& rule) {
    Request request(type, flags,
                    fib_rule_hdr{.family = address_family(rule.family),
                                 .src_len = static_cast<std::uint8_t>(rule.source ? rule.source->bits() : 0),
                                 .action = FR_ACT_TO_TBL});
    request.put_u32(FRA_PRIORITY, rule.priority)
        .put_u32(FRA_TABLE, rule.table)
        .put_u8(FRA_PROTOCOL, route_protocol);
    if (rule.suppress_length) request.put_u32(FRA_SUPPRESS_PREFIXLEN, *rule.suppress_length);
    if (rule.owner != 0) request.put_u32(FRA_SUPPRESS_IFGROUP, rule.owner);
    if (rule.source) request.put_address(FRA_SRC, *rule.source);
    if (rule.is_own_udp) request.put_string(FRA_IIFNAME, "lo").put_u8(FRA_IP_PROTO, IPPROTO_UDP);
    if (rule.last_port != 0) {
        const fib_rule_port_range ports{rule.first_port, rule.last_port};
        request.put(FRA_SPORT_RANGE, {reinterpret_cast<const std::uint8_t*>(&ports), sizeof ports});
    }
    return request;
}

}  // namespace

std::vector<plan::ListedRule> list_rules(Netlink& netlink) {
    std::vector<plan::ListedRule> rules;
    Request request(RTM_GETRULE, NLM_F_DUMP, fib_rule_hdr{});
    const auto take = [&](const Reply& reply) {
        const auto [header, attributes] = reply.parts<fib_rule_hdr>();
        const auto family = ip_family(header.family);
        if (!family) return;
        const std::uint32_t priority = attributes.u32(FRA_PRIORITY).value_or(0);
        if (attributes.u8(FRA_PROTOCOL) != route_protocol) {
            for (plan::ListedRule& ahead : rules)
                ahead.is_overtaking |= ahead.rule.family == family && priority <= plan::Rule::last_priority;
            return;
        }
        const auto suppress = attributes.u32(FRA_SUPPRESS_PREFIXLEN);
        const auto ports = read_struct<fib_rule_port_range>(attributes.bytes(FRA_SPORT_RANGE));
        rules.push_back({{.family = *family,
                          .table = attributes.u32(FRA_TABLE).value_or(header.table),
                          .suppress_length = suppress == ~std::uint32_t{0} ? std::nullopt : suppress,
                          .source = attributes.address(FRA_SRC),
                          .first_port = ports.start,
                          .last_port = ports.end,
                          .is_own_udp = attributes.u8(FRA_IP_PROTO) == IPPROTO_UDP,
                          .owner = attributes.u32(FRA_SUPPRESS_IFGROUP).value_or(0),
                          .priority = priority}});
    };
    netlink.dump(request, take, [&] { rules.clear(); });
    return rules;
}

void append_rule(Netlink& netlink, const plan::Rule& rule) {
    Request request = rule_request(RTM_NEWRULE, NLM_F_CREATE, rule);
    netlink.demand(request, "add the routing rule that keeps RLOCs on the underlay");
}

void remove_rule(Netlink& netlink, const plan::Rule& rule) {
    Request request = rule_request(RTM_DELRULE, 0, rule);
    netlink.demand(request, "remove a routing rule", ENOENT);
}

}  // namespace lispgped::host
