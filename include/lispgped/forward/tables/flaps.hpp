#pragma once

#include "lispgped/forward/tables/mac_table.hpp"

namespace lispgped::forward {

/// A station that keeps moving, and the last two peers that it was behind, the lower ID first.
struct Flap {
    Station station;
    std::array<PeerId, 2> peers{};
};

/// Tells stations that flap between peers from those that move. It follows a few at a time, which is enough
/// to name a fault. Shared by all workers without a lock: a race may lose a move.
class Flaps {
public:
    /// True if the station now counts as flapping.
    bool note_move(Station station, PeerId to, Time now);
    std::vector<Flap> current(Time now) const;

private:
    struct Slot {
        std::atomic<std::uint64_t> key{0};
        std::atomic<PeerId> last{}, before{};
        std::atomic<std::uint32_t> moves{0};
        std::atomic<Time> moved_at{};
    };

    std::array<Slot, 16> slots_;
};

}  // namespace lispgped::forward
