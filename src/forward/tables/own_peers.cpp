#include "lispgped/forward/tables/own_peers.hpp"

#include <algorithm>

namespace lispgped::forward {
namespace {

constexpr unsigned loopback_link = 1;

bool comes_back(const config::Tunnel& tunnel, const Locator& locator) {
    const wire::IpAddress& address = locator.endpoint.address;
    // At another port or address, another tunnel of this host may be a peer like any other.
    if (locator.endpoint.port != tunnel.port) return false;
    if (!tunnel.local.empty()) return std::ranges::count(tunnel.local, address) != 0;
    const Way& way = locator.paths.front()->way();
    return way.link == loopback_link || way.source == address;
}

}  // namespace

bool is_this_host(const config::Tunnel& tunnel, const Peer& peer) {
    return std::ranges::any_of(peer.locators, [&](const Locator& each) { return comes_back(tunnel, each); });
}

bool has_outdated_own_peers(const Tunnel& tunnel) {
    return std::ranges::any_of(tunnel.configured->peers, [&](const Peer& peer) {
        return peer.is_this_host != is_this_host(*tunnel.settings, peer);
    });
}

}  // namespace lispgped::forward
