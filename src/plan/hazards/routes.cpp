#include <fmt/core.h>

#include <algorithm>

#include "lispgped/plan/device.hpp"
#include "lispgped/plan/hazards.hpp"
#include "lispgped/plan/lans.hpp"

namespace lispgped::plan {
namespace {

Hazard taken_hazard(const std::string& device, std::uint32_t own_vrf_table, const Taken& taken) {
    const std::string prefix = taken.prefix.to_string(), route = taken.route.prefix.to_string();
    const std::string by_link = taken.link.empty() ? "" : " by " + taken.link;
    const auto in_table = [](std::uint32_t table) {
        return table == 0 || table == config::main_table ? "" : fmt::format(" table {}", table);
    };
    switch (taken.by) {
        case Taken::By::lan:
            return {
                Severity::warning, "prefix-taken",
                fmt::format("{} is not routed into it, since that would cut this host off from its LAN on {}",
                            prefix, taken.link),
                fmt::format(
                    "renumber one of the two; or, to take it from the LAN, ip route prepend {} dev {}{}{}",
                    prefix, device, taken.prefix.address.is_ipv4() ? "" : " metric 1",
                    in_table(own_vrf_table))};
        case Taken::By::route:
            return {Severity::warning, "prefix-taken",
                    fmt::format("{} is taken by another route{}", prefix, by_link),
                    fmt::format("ip route delete {}{} metric {}{}", route,
                                taken.link.empty() ? "" : " dev " + taken.link, taken.route.metric,
                                in_table(taken.route.table))};
        case Taken::By::rule:
            return {Severity::warning, "prefix-taken",
                    fmt::format("{} is taken by a rule ahead of ours, which finds {}{} in table {}", prefix,
                                route, by_link, taken.route.table),
                    "narrow or remove that rule; \"ip rule\" lists it"};
        case Taken::By::refusal:
            return {
                Severity::warning, "prefix-taken",
                fmt::format("packets to {} are refused by a blackhole, prohibit or unreachable route or rule",
                            prefix),
                fmt::format("remove it; \"ip rule\" or \"ip route show table all match {}\" lists it",
                            prefix)};
        case Taken::By::longer_route:
            break;
    }
    return {Severity::note, "prefix-taken",
            fmt::format("{}, a part of {}, leaves{} and not by the tunnel", route, prefix, by_link),
            "if the peer has those addresses too, renumber one side or remove that route"};
}

void add_wrapper_hazard(const forward::Tunnel& tunnel, Hazards& hazards) {
    std::string wrapper;
    for_each_standing_locator(tunnel, [&](const auto*, const auto&, const forward::Locator& locator) {
        if (locator.path().way().is_wrapped) wrapper = locator.path().way().link_name;
    });
    if (wrapper.empty() || std::ranges::none_of(tunnel.configured->prefixes.entries(), is_wide,
                                                &forward::PrefixTable::Entry::prefix))
        return;
    hazards.push_back({Severity::note, "wrapper",
                       fmt::format("its RLOCs are behind {}, another program's tunnel, whose own packets our "
                                   "default route may draw in; such a loop is cut, and counted as loop",
                                   wrapper),
                       "give that program's endpoint a route of its own: ip route add ENDPOINT via GATEWAY"});
}

}  // namespace

void add_route_hazards(const forward::Tunnel& tunnel, const Facts& facts, Hazards& hazards) {
    for (const Taken& taken : facts.taken)
        hazards.push_back(taken_hazard(tunnel.name(),
                                       facts.vrf && facts.vrf->link ? facts.vrf->link->vrf_table : 0, taken));
    if (routes_for_all(*tunnel.settings, false) && !facts.vrf) add_wrapper_hazard(tunnel, hazards);
}

}  // namespace lispgped::plan
