#pragma once

#include "lispgped/forward/tables/tables.hpp"
#include "lispgped/plan/facts.hpp"

// What a tunnel's device should have, and what its headers say of our own addresses.
namespace lispgped::plan {

/// The outer headers of a packet to this locator, and the Ethernet header that a tap's MTU leaves out.
unsigned overhead(const forward::Tunnel& tunnel, const forward::Treatment& treatment,
                  const forward::Locator& locator);

/// Calls `visit(peer, treatment, locator)` for each locator whose way decides the tunnel's size. Learned
/// ones come and go, so the mapping system, with a null peer, stands in for them.
template <typename Visit>
void for_each_standing_locator(const forward::Tunnel& tunnel, const Visit& visit) {
    const auto visit_all = [&](const forward::Peer* peer, const forward::Treatment& treatment,
                               const std::vector<forward::Locator>& locators) {
        for (const forward::Locator& locator : locators) {
            if (locator.priority != config::Rloc::unused_priority) visit(peer, treatment, locator);
        }
    };
    for (const forward::Peer& peer : tunnel.configured->peers)
        visit_all(&peer, *peer.treatment, peer.locators);
    if (tunnel.mapping) visit_all(nullptr, *tunnel.treatment, tunnel.mapping->servers);
}

/// The largest MTU at which packets for all peers travel whole. `present` is what the same settings have had
/// so far, if anything: while no peer can be reached, as when a link flaps, connections keep their size.
unsigned fitting_mtu(const forward::Tunnel& tunnel, std::optional<unsigned> present);

/// A bridge cannot tell a sender that a frame is too large, so its port takes all that it carries.
unsigned device_mtu(const config::Tunnel& tunnel, const Facts& facts, unsigned fitting);

/// Locally administered, the same at each start, and different at each site.
wire::MacAddress derive_mac(const std::string& machine, const config::Tunnel& tunnel);

/// See forward::Tunnel::locator_status.
std::uint32_t locator_status(const forward::Tunnel& tunnel, const Facts& facts);

}  // namespace lispgped::plan
