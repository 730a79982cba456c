#pragma once

#include <array>
#include <atomic>
#include <functional>
#include <optional>
#include <vector>

#include "lispgped/config/settings.hpp"
#include "lispgped/forward/time.hpp"

namespace lispgped::forward {

/// Lasts as long as the peer does, across reloads. Never 0.
enum class PeerId : std::uint32_t {};

/// A MAC address in one of a tunnel's IIDs. VID 0 stands for the tunnel's own IID.
struct Station {
    wire::Vid vid{};
    wire::MacAddress mac;
};

constexpr std::uint64_t station_key(Station station) {
    return std::uint64_t{wire::value(station.vid)} << 48 | station.mac.bits;
}

constexpr Station station_of(std::uint64_t key) {
    return {static_cast<wire::Vid>(key >> 48), {key & 0xffff'ffff'ffff}};
}

struct LearnedStation {
    Station station;
    PeerId peer{};
    std::chrono::seconds age{};
};

/// Stations learned from received frames. Fixed in size, and shared by all workers without a lock.
class MacTable {
public:
    enum class Lesson : std::uint8_t { known, added, moved, full };

    /// `seed` keeps a sender from choosing addresses that collide.
    MacTable(const config::Learning& learning, std::uint64_t seed);

    Lesson learn(Station station, PeerId peer, Time now);
    std::optional<PeerId> find(Station station, Time now) const;
    void forget(Station station);

    /// Those that have not aged out, in no order.
    std::vector<LearnedStation> stations(Time now) const;
    /// Frees the slots of stations that have aged out or are no longer wanted.
    void sweep(Time now, const std::function<bool(const LearnedStation&)>& wanted);
    std::size_t size() const { return size_.load(); }
    const config::Learning& learning() const { return learning_; }

private:
    struct Slot {
        std::atomic<std::uint64_t> key{0};
        /// The peer in the high half and the time of the last frame in the low. 0 while changing hands.
        std::atomic<std::uint64_t> sighting{0};
    };
    static constexpr std::size_t ways = 4;

    /// A key may be in either of two buckets of `ways` slots.
    std::array<std::size_t, 2> buckets_of(std::uint64_t key) const;
    std::optional<std::size_t> slot_of(std::uint64_t key) const;
    std::optional<std::size_t> free_slot_for(std::uint64_t key) const;
    bool is_fresh(std::uint64_t sighting, Time now) const;
    void release(Slot& slot, std::uint64_t sighting);

    config::Learning learning_;
    std::uint64_t seed_;
    std::vector<Slot> slots_;
    std::atomic<std::size_t> size_{0};
};

}  // namespace lispgped::forward
