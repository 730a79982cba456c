#include "lispgped/host/netlink/vrfs.hpp"

#include <linux/rtnetlink.h>

#include "lispgped/host/udp/socket.hpp"

namespace lispgped::host {

Vrfs::Vrfs(Netlink& netlink) : netlink_(netlink), ambient_(ambient_vrf()) {}

const std::map<std::string, Link>& Vrfs::all() {
    if (links_) return *links_;
    std::map<std::string, Link> found;
    Request request(RTM_GETLINK, NLM_F_DUMP, ifinfomsg{});
    request.put_u32(IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS);
    request.nest(IFLA_LINKINFO, [&] { request.put_string(IFLA_INFO_KIND, "vrf"); });
    // A kernel that has not loaded the module lists every link.
    const auto take = [&](const Reply& reply) {
        if (const Link link = read_link(reply); link.kind == "vrf") found.emplace(link.name, link);
    };
    netlink_.dump(request, take, [&] { found.clear(); });
    for (const auto& [name, link] : found) names_by_table_[link.vrf_table] = name;
    return links_.emplace(std::move(found));
}

plan::WantedVrf Vrfs::by_name(const std::string& name) {
    const auto found = all().find(name);
    return {name, found != all().end() ? std::optional(found->second) : std::nullopt};
}

forward::Domain Vrfs::domain_of(const config::Underlay& underlay) {
    if (!underlay.vrf) return {0, underlay.mark};
    const auto link = by_name(*underlay.vrf).link;
    if (!link) return {forward::Domain::missing_vrf, underlay.mark};
    return {link->index == ambient_ ? 0 : link->index, underlay.mark};
}

std::optional<plan::WantedVrf> Vrfs::of_device(const config::Tunnel& tunnel) {
    if (tunnel.vrf) return by_name(*tunnel.vrf);
    if (tunnel.table == config::main_table) return std::nullopt;
    all();
    const auto known = names_by_table_.find(tunnel.table);
    if (known == names_by_table_.end()) return std::nullopt;
    const plan::WantedVrf wanted = by_name(known->second);
    return wanted.link && wanted.link->vrf_table != tunnel.table ? std::nullopt : std::optional(wanted);
}

bool Vrfs::refresh() {
    const auto before = std::exchange(links_, std::nullopt);
    return before && *before != all();
}

}  // namespace lispgped::host
