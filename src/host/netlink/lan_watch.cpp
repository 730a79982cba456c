#include "lispgped/host/netlink/lan_watch.hpp"

#include <fstream>

namespace lispgped::host {
namespace {

bool is_of_a_lan(const FoundAddress& found) {
    const wire::IpAddress& address = found.address.prefix.address;
    return !found.ours && !address.is_loopback() && (address.is_ipv4() || !address.is_link_local());
}

}  // namespace

bool LanWatch::hear(const Change& change) {
    if (const auto* link = std::get_if<Link>(&change.what)) {
        if (addressed_.contains(link->index)) doubtful_.insert(link->index);
    } else if (const auto* found = std::get_if<FoundAddress>(&change.what)) {
        if (is_of_a_lan(*found)) doubtful_.insert(found->address.link);
    } else if (const auto* listed = std::get_if<ListedRoute>(&change.what)) {
        if (!listed->ours && plan::is_wide(listed->route.prefix))
            doubtful_.insert(addressed_.begin(), addressed_.end());
    }
    return !doubtful_.empty();
}

std::optional<plan::Lans::Link> LanWatch::ask(unsigned index, const std::vector<FoundAddress>& addresses) {
    plan::Lans::Link lan;
    std::set<wire::Family> families;
    for (const FoundAddress& found : addresses) {
        if (found.address.link != index || !is_of_a_lan(found)) continue;
        const wire::Prefix& own = *lan.addresses.insert(found.address.prefix).first;
        if (own.length < own.address.bits()) lan.subnets.insert(own.network());
        families.insert(found.address.prefix.address.family());
    }
    addressed_.erase(index);
    const auto link = families.empty() ? std::nullopt : find_link(netlink_, index);
    if (!link || link->alias == link_alias) return std::nullopt;
    addressed_.insert(index);
    if (!link->up) return std::nullopt;
    lan.name = link->name;
    lan.vrf = link->vrf;
    lan.is_bridge = link->kind == "bridge";
    for (const wire::Family family : families) {
        const auto route = matching_route(netlink_, plan::far_address(family), {.pinned_link = index});
        if (route && route->is_unicast && plan::is_wide(route->route.prefix))
            lan.uplinks.emplace(family, route->gateway);
    }
    return lan;
}

plan::Lans LanWatch::refresh() {
    std::map<unsigned, std::vector<FoundAddress>> addresses;
    if (doubts_all_) {
        std::ifstream range("/proc/sys/net/ipv4/ip_local_port_range");
        if (unsigned first = 0; range >> first && first > 1)
            lans_.last_service_port = static_cast<std::uint16_t>(first - 1);
        for (const unsigned index : addressed_) addresses.try_emplace(index);
        for (const FoundAddress& found : list_addresses(netlink_))
            addresses[found.address.link].push_back(found);
    } else {
        for (const unsigned index : doubtful_) addresses[index] = list_addresses(netlink_, index);
    }
    plan::Lans changed;
    const auto note = [&](const plan::Lans::Link& lan) { changed.links.emplace(changed.links.size(), lan); };
    for (const auto& [index, its] : addresses) {
        const auto now = ask(index, its);
        const auto before = lans_.links.extract(index);
        if (now) lans_.links.emplace(index, *now);
        if (now && before && *now == before.mapped()) continue;
        if (before) note(before.mapped());
        if (now) note(*now);
    }
    doubts_all_ = false;
    doubtful_.clear();
    return changed;
}

}  // namespace lispgped::host
