#include "lispgped/host/netlink/taken.hpp"

#include <linux/rtnetlink.h>
#include <net/if.h>

#include <algorithm>

#include "lispgped/host/table_claim.hpp"

namespace lispgped::host {
namespace {

using By = plan::Taken::By;

constexpr std::size_t most_taken = 10;

wire::IpAddress sample_of(const wire::Prefix& prefix) {
    const wire::IpAddress far = plan::far_address(prefix.address.family());
    if (prefix.contains(far)) return far;
    // Neither the broadcast address nor the usual gateways.
    return prefix.last().masked(std::max<unsigned>(prefix.length, prefix.address.bits() - 2));
}

std::string name_of_link(unsigned index) {
    std::array<char, IF_NAMESIZE> name{};
    return if_indextoname(index, name.data()) != nullptr ? name.data() : "";
}

// A site's own LAN often lies within a hub's prefix. A bridge's subnet was more likely chosen by a program.
bool is_plain_lan(const plan::Lans& lans, const KernelRoute& route) {
    const auto lan = lans.links.find(route.link);
    return lan != lans.links.end() && !lan->second.is_bridge &&
           std::ranges::count(lan->second.addresses, route.prefix, &wire::Prefix::network) != 0;
}

}  // namespace

std::optional<plan::Taken> taker_of(Netlink& netlink, const wire::IpAddress& address,
                                    const wire::Prefix& prefix, unsigned link, unsigned vrf,
                                    std::uint32_t table) {
    const auto found = matching_route(netlink, address, {vrf});
    if (!found) return plan::Taken{prefix, By::refusal};
    const KernelRoute& route = found->route;
    if (route.link == link) return std::nullopt;
    const bool is_same_table = route.table == table || TableClaim::is_in_range(route.table);
    By by = By::rule;
    if (route.prefix.length > prefix.length || !found->is_unicast) {
        by = By::longer_route;
    } else if (route.prefix == prefix && is_same_table &&
               (vrf != 0 || found->ours || !plan::is_wide(prefix))) {
        by = By::route;
    }
    return plan::Taken{prefix, by, route, name_of_link(route.link)};
}

std::optional<wire::Prefix> prefix_at_risk(const forward::Tunnel& tunnel, const wire::Prefix& other) {
    const auto own = plan::routed_prefix(tunnel, sample_of(other));
    // Longer routes are meant to win over a wide prefix.
    if (!own || !own->contains(other) || (plan::is_wide(*own) && *own != other)) return std::nullopt;
    return own;
}

std::vector<plan::Taken> find_taken(Netlink& netlink, const forward::Tunnel& tunnel, const plan::Facts& facts,
                                    const TakenSearch& search) {
    const bool is_routed = facts.is_running && facts.has_own_device() && facts.device->up;
    const std::optional<plan::Link>& in = facts.vrf ? facts.vrf->link : facts.device;
    const unsigned vrf = in ? in->vrf : 0, link = is_routed ? facts.device->index : ~0U;
    const std::uint32_t table = vrf != 0 ? in->vrf_table : config::main_table;
    if (facts.vrf && vrf == 0) return {};

    std::vector<plan::Taken> all;
    const auto left = plan::left_to_lans(tunnel, search.lans, vrf);
    for (const auto& [prefix, lan] : left) {
        if (all.size() < most_taken && taker_of(netlink, sample_of(prefix), prefix, link, vrf, table))
            all.push_back({.prefix = prefix, .by = By::lan, .link = lan});
    }
    if (!is_routed || !plan::routes_for_all(*tunnel.settings, facts.vrf.has_value()) ||
        (vrf != 0 && !facts.vrf))
        return all;

    std::set<wire::Prefix> subjects = search.suspects;
    const auto add_first = [&](const forward::PrefixTable& prefixes) {
        for (const auto& entry :
             std::span(prefixes.entries()).first(std::min(search.samples, prefixes.entries().size())))
            subjects.insert(entry.prefix);
    };
    add_first(tunnel.configured->prefixes);
    if (tunnel.mapping) add_first(tunnel.mapping->resolve);
    for (const auto& [index, lan] : search.lans.links) {
        if (!lan.is_bridge) continue;
        for (const wire::Prefix& address : lan.addresses) subjects.insert(address.network());
    }
    for (const wire::Prefix& subject : subjects) {
        const wire::IpAddress sample = sample_of(subject);
        const auto own = prefix_at_risk(tunnel, subject);
        if (!own || left.contains(*own) || !sample.is_unicast() ||
            (!sample.is_ipv4() && !facts.device->has_ipv6) ||
            (vrf == 0 && std::ranges::binary_search(search.guarded, sample)))
            continue;
        auto taken = taker_of(netlink, sample, subject, link, vrf, table);
        if (!taken || (taken->by == By::longer_route && subject != taken->route.prefix)) continue;
        if (subject != *own) {
            if (taken->by != By::route || is_plain_lan(search.lans, taken->route)) continue;
            taken->prefix = *own;
            taken->by = By::longer_route;
        } else if (taken->by == By::longer_route) {
            continue;
        }
        all.push_back(*taken);
    }
    std::ranges::stable_sort(all, {}, &plan::Taken::by);
    all.resize(std::min(all.size(), most_taken));
    return all;
}

std::set<wire::Prefix> list_others_prefixes(Netlink& netlink,
                                            const std::function<bool(const KernelRoute&)>& is_wanted) {
    std::set<wire::Prefix> prefixes;
    Request request(RTM_GETROUTE, NLM_F_DUMP, rtmsg{});
    const auto take = [&](const Reply& reply) {
        const auto listed = read_route(reply);
        if (listed && !listed->ours && listed->route.table != RT_TABLE_LOCAL && is_wanted(listed->route))
            prefixes.insert(listed->route.prefix);
    };
    netlink.dump(request, take, [] {});
    return prefixes;
}

}  // namespace lispgped::host
