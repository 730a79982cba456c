#include "lispgped/host/names/detour.hpp"

#include <algorithm>
#include <set>

#include "lispgped/host/names/sources.hpp"
#include "lispgped/host/netlink/links.hpp"
#include "lispgped/host/netlink/routes.hpp"
#include "lispgped/host/udp/socket.hpp"

namespace lispgped::host {
namespace {

bool is_tunnel_device(Netlink& netlink, unsigned index) {
    const auto link = find_link(netlink, index);
    return link && link->alias == link_alias;
}

// The route that a socket which is tied to the link would take. Routes by other links do not count for it.
std::optional<KernelRoute> route_by_link(Netlink& netlink, const wire::IpAddress& server, unsigned link) {
    const auto listed = matching_route(netlink, server, {.pinned_link = link});
    return listed && !listed->ours && listed->is_unicast ? std::optional(listed->route) : std::nullopt;
}

// Each link is asked in turn, since listing the routes could mean a million of them.
std::optional<Detour> best_detour(Netlink& netlink, const wire::IpAddress& server) {
    std::set<unsigned> links;
    for (const FoundAddress& found : list_addresses(netlink)) {
        if (!found.ours && found.address.prefix.address.family() == server.family())
            links.insert(found.address.link);
    }
    const auto rank = [](const KernelRoute& route) { return std::pair(-route.prefix.length, route.metric); };
    std::optional<KernelRoute> best;
    for (const unsigned link : links) {
        const auto route = route_by_link(netlink, server, link);
        if (!route || (best && rank(*best) <= rank(*route)) || is_tunnel_device(netlink, link)) continue;
        best = route;
        best->link = link;
    }
    return best ? std::optional(Detour{server, best->link, best->table}) : std::nullopt;
}

}  // namespace

std::vector<Detour> find_detours() {
    Netlink netlink;
    std::vector<Detour> detours;
    for (const wire::IpAddress& server : remote_name_servers()) {
        const auto hop = find_route(netlink, server);
        if (!hop || !is_tunnel_device(netlink, hop->link)) continue;
        if (const auto detour = best_detour(netlink, server)) detours.push_back(*detour);
    }
    return detours;
}

bool take_detour(int fd, const Detour& detour) {
    return set_option(fd, SOL_SOCKET, SO_BINDTOIFINDEX, static_cast<int>(detour.link));
}

}  // namespace lispgped::host
