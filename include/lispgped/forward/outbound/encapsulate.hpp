#pragma once

#include "lispgped/forward/context.hpp"
#include "lispgped/forward/holding.hpp"
#include "lispgped/forward/outbound/flood_queue.hpp"
#include "lispgped/forward/outbound/loop_guard.hpp"
#include "lispgped/forward/outbound/shaper.hpp"
#include "lispgped/forward/outbound/storm_brake.hpp"

namespace lispgped::forward {

/// From devices to the underlay: classify, pick the peer, pay the rate limit, treat, prepend the header.
class Encapsulator {
public:
    explicit Encapsulator(Context& context);

    /// Queues the packet. Its bytes, and the tables, must stay as they are until flush().
    void encapsulate(const Tunnel& tunnel, wire::MutableBytes bytes, const Offload& offload);
    void flush();

    /// Sends what has waited long enough for tokens. Call it whenever the time has moved, before any
    /// newer packet, so that order is kept.
    void release_shaped();
    /// Tries the packets that wait for a mapping again, and drops those that have waited too long.
    void retry_held();
    /// When one of those two has work.
    std::optional<Time> next_deadline() const { return earliest(shaper_.next_due(), held_.next_expiry()); }

    /// A flood to many peers is sent a part at a time, so that other packets can go in between.
    bool has_floods() const { return !floods_.empty(); }
    void continue_floods();

private:
    struct HeldPacket {
        TunnelRef tunnel;
        Outbound packet;
    };

    void note_sender(const Tunnel& tunnel, Station station);
    Outbound& next_packet();
    bool dispatch(const Tunnel& tunnel, const Outbound& packet);
    void ask_and_hold(const Tunnel& tunnel, const Outbound& packet);
    void send_on_link(const Tunnel& tunnel, const Outbound& packet);
    void solicit(const Tunnel& tunnel, const wire::IpHeader& wanting);
    bool flood(const Tunnel& tunnel, const Outbound& packet);
    std::size_t advance(const Tunnel& tunnel, FloodQueue::Line& line);
    void send_waiting_frames(const Tunnel& tunnel, const Peer& peer, const Outbound& later);
    void send_to(const Tunnel& tunnel, const Peer& peer, const Outbound& packet, bool has_paid = false);
    const Group* group_to_send(const Tunnel& tunnel, const Locator& locator, const Outbound& packet);
    bool pay(const Tunnel& tunnel, const Peer& peer, const Outbound& packet, std::size_t overhead);
    void enqueue(const Envelope& envelope, const Outbound& packet);
    void answer_too_big(const Tunnel& tunnel, const Outbound& packet, std::size_t fits);
    void send_batch();
    void settle(const Train& train);
    void drop(Drop reason, const Outbound& packet) { context_.counters.count(reason, packet.cut.count); }

    Context& context_;
    SendBatch batch_;
    /// What the batch's datagrams were cut from.
    std::vector<Outbound> packets_;
    LoopGuard loop_guard_;
    StormBrake storm_brake_;
    Shaper shaper_;
    FloodQueue floods_;
    /// Copies made without queueing since the last flush().
    std::size_t flooded_at_once_ = 0;
    Holding<HeldPacket> held_;
};

}  // namespace lispgped::forward
