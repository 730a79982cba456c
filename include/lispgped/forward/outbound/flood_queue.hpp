#pragma once

#include "lispgped/forward/outbound/fair_store.hpp"
#include "lispgped/forward/outbound/tunnel_ref.hpp"

namespace lispgped::forward {

/// Frames that are still to go to every peer of their tap. They stand in lines by tunnel, sender and
/// protocol, which take turns: a flow keeps its order, and a storm does not hold up another station's ARP.
class FloodQueue {
public:
    struct Frame {
        Outbound packet;
        Frame* next = nullptr;
    };
    struct Line {
        std::uint64_t key = 0;
        TunnelRef tunnel;
        Frame* first = nullptr;
        Frame* last = nullptr;
        std::size_t length = 0;
        /// So many of its first frames are on their way together, and have reached the flood list's peers
        /// before `position`.
        std::size_t under_way = 0;
        std::size_t position = 0;
        /// The peer at `position`, by which it is found again in new tables.
        PeerId next_peer{};
    };

    FloodQueue();

    bool empty() const { return lines_.empty(); }
    /// The one that this frame would join; or null. Valid until the next add() or next_line().
    Line* line_of(const Tunnel& tunnel, const Outbound& packet);
    /// False if the line has its share of memory, or seconds of work with so many peers.
    bool add(const Tunnel& tunnel, const Outbound& packet, std::size_t peers);
    /// Each that has frames in turn; or null.
    Line* next_line();
    /// Whether frames to the same station as this one may be waiting.
    bool may_hold_frames_like(const Outbound& packet) const;
    /// Takes out the frame behind `before`, or with null the first. It stays readable until the next add().
    void remove(Line& line, Frame* before = nullptr);

private:
    FairStore store_;
    std::vector<Frame> frames_;
    Frame* spare_ = nullptr;
    std::vector<Line> lines_;
    std::size_t turn_ = 0;
    /// How many frames wait, by the hash of their destination.
    std::array<std::uint16_t, 4096> destinations_{};
};

}  // namespace lispgped::forward
