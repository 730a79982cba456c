#include "lispgped/forward/tables/flaps.hpp"

#include <algorithm>

#include "lispgped/forward/counters.hpp"
#include "lispgped/wire/hash.hpp"

namespace lispgped::forward {
namespace {

// A machine that migrates may make three: a last frame from its old place can follow the first from its new.
constexpr std::uint32_t moves_of_a_flap = 4;
constexpr std::chrono::seconds flap_memory{60}, time_to_flap{2};

}  // namespace

bool Flaps::note_move(Station station, PeerId to, Time now) {
    const std::uint64_t key = station_key(station);
    Slot& slot = slots_[wire::mix(0, key) % slots_.size()];
    const auto rest = now - slot.moved_at.load(relaxed);
    std::uint32_t moves = rest < flap_memory ? slot.moves.load(relaxed) : 0;
    if (slot.key.load(relaxed) != key) {
        // In a loop all stations move, and none would be named if they took each other's place.
        if (moves >= moves_of_a_flap || (moves != 0 && rest < time_to_flap)) return false;
        moves = 0;
        slot.key.store(key, relaxed);
    }
    moves = std::min(moves + 1, moves_of_a_flap);
    slot.moves.store(moves, relaxed);
    slot.moved_at.store(now, relaxed);
    if (const PeerId from = slot.last.exchange(to, relaxed); from != to) slot.before.store(from, relaxed);
    return moves == moves_of_a_flap;
}

std::vector<Flap> Flaps::current(Time now) const {
    std::vector<Flap> found;
    for (const Slot& slot : slots_) {
        if (slot.moves.load(relaxed) < moves_of_a_flap || now - slot.moved_at.load(relaxed) >= flap_memory)
            continue;
        const PeerId one = slot.last.load(relaxed), other = slot.before.load(relaxed);
        if (one == other) continue;
        found.push_back({station_of(slot.key.load(relaxed)), {std::min(one, other), std::max(one, other)}});
    }
    return found;
}

}  // namespace lispgped::forward
