#include "lispgped/plan/lans.hpp"

#include <algorithm>

namespace lispgped::plan {
namespace {

template <typename Visit>
void for_each_within(const forward::PrefixTable& table, const wire::Prefix& subnet, const Visit& visit) {
    const auto& entries = table.entries();
    auto at = std::ranges::lower_bound(entries, subnet.address, {},
                                       [](const auto& entry) { return entry.prefix.address; });
    for (; at != entries.end() && subnet.contains(at->prefix.address); ++at) visit(at->prefix);
}

}  // namespace

bool is_wide(const wire::Prefix& prefix) {
    // 10.0.0.0/8 and fc00::/7 are private networks.
    return prefix.length < (prefix.address.is_ipv4() ? 8 : 7);
}

wire::IpAddress far_address(wire::Family family) {
    static const auto ipv4 = *wire::IpAddress::parse("192.0.0.253"),
                      ipv6 = *wire::IpAddress::parse("2001:2:ffff::1");
    return family == wire::Family::ipv4 ? ipv4 : ipv6;
}

bool routes_for_all(const config::Tunnel& tunnel, bool is_in_vrf) {
    return tunnel.mode == config::Mode::tun && tunnel.routes &&
           (is_in_vrf || tunnel.table == config::main_table);
}

std::optional<wire::Prefix> routed_prefix(const forward::Tunnel& tunnel, const wire::IpAddress& address) {
    const auto* entry = tunnel.configured->prefixes.match(address);
    if (entry == nullptr && tunnel.mapping) entry = tunnel.mapping->resolve.match(address);
    return entry != nullptr ? std::optional(entry->prefix) : std::nullopt;
}

std::map<wire::Prefix, std::string> left_to_lans(const forward::Tunnel& tunnel, const Lans& lans,
                                                 unsigned vrf) {
    std::map<wire::Prefix, std::string> left;
    const bool has_routes = routes_for_all(*tunnel.settings, vrf != 0);
    for (const auto& [index, lan] : lans.links) {
        if (lan.vrf != vrf) continue;
        for (const wire::Prefix& subnet : lan.subnets) {
            const auto judge = [&, &link = lan](const wire::Prefix& prefix) {
                if (!subnet.contains(prefix)) return;
                const auto uplink = link.uplinks.find(prefix.address.family());
                const bool is_gateway = uplink != link.uplinks.end() && uplink->second == prefix.address;
                if (prefix.length < prefix.address.bits() || is_gateway) left.emplace(prefix, link.name);
            };
            for (const wire::Prefix& own : tunnel.settings->addresses) judge(own.network());
            if (has_routes) for_each_within(tunnel.configured->prefixes, subnet, judge);
            if (has_routes && tunnel.mapping) for_each_within(tunnel.mapping->resolve, subnet, judge);
        }
    }
    return left;
}

}  // namespace lispgped::plan
