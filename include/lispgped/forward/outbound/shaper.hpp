#pragma once

#include "lispgped/forward/outbound/fair_store.hpp"
#include "lispgped/forward/outbound/tunnel_ref.hpp"

namespace lispgped::forward {

/// Packets that have reserved their tokens, and wait for them to come in.
class Shaper {
public:
    struct Waiting {
        Time due;
        /// Orders packets that are due at the same time.
        std::uint64_t serial = 0;
        TunnelRef tunnel;
        PeerId peer{};
        Outbound packet;
    };

    Shaper();

    bool has_room(const Tunnel& tunnel, const Peer& peer, const Outbound& packet) const;
    std::size_t octets_waiting(const Tunnel& tunnel, const Peer& peer) const;
    void add(Time due, const Tunnel& tunnel, const Peer& peer, const Outbound& packet);
    std::optional<Time> next_due() const;
    /// The packet's bytes stay valid until the next add().
    std::optional<Waiting> take_due(Time now);

private:
    FairStore store_;
    std::vector<Waiting> heap_;
    std::uint64_t serial_ = 0;
};

}  // namespace lispgped::forward
