#pragma once

#include "lispgped/forward/tables/tables.hpp"

// What the relay does with a datagram. Nothing here changes the packet or any state.
namespace lispgped::forward {

struct Passage {
    /// Why nothing is sent on. A tunnel of ours at the same address may still want it.
    std::optional<Drop> drop;
    const Tunnel* instance = nullptr;
    Payload payload;
    /// The sending router, as far as the packet tells.
    const Locator* origin = nullptr;
    /// Other routers may be at its address, and nothing tells which of them sent this.
    bool is_origin_vague = false;
    /// Null for a flood.
    const Peer* destination = nullptr;
    /// The drop loses nothing: it was a claim, or a flooded frame that its station has had another way.
    bool is_needless = false;
    /// Of a port claim that is to be believed.
    DataPort* claimed = nullptr;

    /// A registration that is on its way may change it.
    bool may_wait() const { return drop == Drop::not_relayed && origin == nullptr && !is_needless; }

    /// Whether this member of the segment gets a copy of a flood.
    bool floods_to(const Locator& member) const;
};

/// `datagram` is the UDP payload.
Passage find_passage(const Relay& relay, const Arrival& arrival, wire::MutableBytes datagram);

}  // namespace lispgped::forward
