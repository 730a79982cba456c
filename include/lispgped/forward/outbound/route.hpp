#pragma once

#include "lispgped/forward/tables/tables.hpp"

// Which peer, and which of its RLOCs, a packet goes to.
namespace lispgped::forward {

struct Route {
    enum class Reason : std::uint8_t {
        // With a peer.
        configured,
        kernel,
        learned_station,
        mapped,
        proxy_etr,
        /// We are behind NAT.
        relay,
        // Without.
        flood,
        /// The mapping system has not been heard on this destination yet.
        unresolved,
        negative_mapping,
        no_route,
    };

    Reason reason = Reason::no_route;
    const Peer* peer = nullptr;
    /// Of a negative mapping: the sender is to get ICMP Destination Unreachable.
    bool tells_sender = false;
};

/// `flow` and `now` choose among the next hops of a route of the kernel's.
Route route_address(const Tunnel& tunnel, const wire::IpAddress& destination, std::uint64_t flow = 0,
                    Time now = {});
Route route_station(const Tunnel& tunnel, Station destination, Time now);
/// Whether the mapping system has yet to say who shares this VLAN's segment.
bool awaits_segment(const Tunnel& tunnel, wire::Vid vid);
Route route_service_path(const Tunnel& tunnel, std::uint32_t spi, std::uint8_t si);

/// By weight, among the best priority that has a locator up. With none up, the choice is made as if all
/// were: the last RLOC is never given up. Null if the peer has none to send to (with `needs_gpe`, none
/// that speaks LISP-GPE).
const Locator* choose_locator(const Peer& peer, std::uint64_t flow, bool needs_gpe, Time now);

/// The header for a payload, without what changes from packet to packet: the echo nonce.
wire::LispHeader header_for(const Tunnel& tunnel, const Peer& peer, const Locator& locator,
                            wire::NextProtocol payload, wire::Vid vid);

}  // namespace lispgped::forward
