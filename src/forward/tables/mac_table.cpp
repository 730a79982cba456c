#include "lispgped/forward/tables/mac_table.hpp"

#include <bit>

namespace lispgped::forward {
namespace {

// Sightings are timed in tenths of a second, which wrap after 13 years; ages are taken modulo that.
using Tick = std::chrono::duration<std::int64_t, std::deci>;

std::uint32_t ticks(Time time) {
    return static_cast<std::uint32_t>(std::chrono::duration_cast<Tick>(time.time_since_epoch()).count());
}

std::uint64_t sighting_of(PeerId peer, Time now) {
    return std::uint64_t{static_cast<std::uint32_t>(peer)} << 32 | ticks(now);
}

// Negative if another worker has read the clock since.
Tick age_of(std::uint64_t sighting, Time now) {
    return Tick(static_cast<std::int32_t>(ticks(now) - static_cast<std::uint32_t>(sighting)));
}

LearnedStation unpack(std::uint64_t key, std::uint64_t sighting, Time now) {
    return {station_of(key), static_cast<PeerId>(sighting >> 32),
            std::chrono::duration_cast<std::chrono::seconds>(age_of(sighting, now))};
}

}  // namespace

// At most a quarter full, two buckets of four as good as never overflow.
MacTable::MacTable(const config::Learning& learning, std::uint64_t seed)
    : learning_(learning),
      seed_(seed),
      slots_(std::bit_ceil(std::max<std::size_t>(learning.limit * 4, 256))) {}

std::array<std::size_t, 2> MacTable::buckets_of(std::uint64_t key) const {
    const std::uint64_t hash = wire::mix(seed_, key);
    const std::size_t mask = slots_.size() - ways;
    return {static_cast<std::size_t>(hash & mask), static_cast<std::size_t>(hash >> 32 & mask)};
}

std::optional<std::size_t> MacTable::slot_of(std::uint64_t key) const {
    if (key == 0) return std::nullopt;
    for (const std::size_t bucket : buckets_of(key)) {
        for (std::size_t slot = bucket; slot < bucket + ways; ++slot) {
            if (slots_[slot].key.load() == key) return slot;
        }
    }
    return std::nullopt;
}

// Taking the buckets' ways in turn keeps the two about equally full.
std::optional<std::size_t> MacTable::free_slot_for(std::uint64_t key) const {
    const auto buckets = buckets_of(key);
    for (std::size_t way = 0; way < ways; ++way) {
        for (const std::size_t bucket : buckets) {
            if (slots_[bucket + way].key.load() == 0) return bucket + way;
        }
    }
    return std::nullopt;
}

bool MacTable::is_fresh(std::uint64_t sighting, Time now) const {
    return sighting != 0 && age_of(sighting, now) < learning_.ageing;
}

MacTable::Lesson MacTable::learn(Station station, PeerId peer, Time now) {
    const std::uint64_t key = station_key(station);
    const std::uint64_t sighting = sighting_of(peer, now);
    if (const auto slot = slot_of(key)) {
        std::uint64_t last = slots_[*slot].sighting.load();
        if (last == 0 || last == sighting) return Lesson::known;
        const bool moved = last >> 32 != sighting >> 32 && is_fresh(last, now);
        slots_[*slot].sighting.compare_exchange_strong(last, sighting);
        return moved ? Lesson::moved : Lesson::known;
    }
    const auto slot = free_slot_for(key);
    if (!slot || size_.load() >= learning_.limit) return Lesson::full;
    // Another worker may take the last place, or this slot; then the station's next frame tries again.
    std::uint64_t vacant = 0;
    if (size_.fetch_add(1) >= learning_.limit || !slots_[*slot].key.compare_exchange_strong(vacant, key)) {
        size_.fetch_sub(1);
        return Lesson::known;
    }
    slots_[*slot].sighting.store(sighting);
    return Lesson::added;
}

std::optional<PeerId> MacTable::find(Station station, Time now) const {
    const std::uint64_t key = station_key(station);
    const auto slot = slot_of(key);
    if (!slot) return std::nullopt;
    const std::uint64_t sighting = slots_[*slot].sighting.load();
    if (!is_fresh(sighting, now) || slots_[*slot].key.load() != key) return std::nullopt;
    return static_cast<PeerId>(sighting >> 32);
}

// Whoever clears the sighting owns the slot, and frees it.
void MacTable::release(Slot& slot, std::uint64_t sighting) {
    if (sighting == 0 || !slot.sighting.compare_exchange_strong(sighting, 0)) return;
    slot.key.store(0);
    size_.fetch_sub(1);
}

void MacTable::forget(Station station) {
    if (const auto slot = slot_of(station_key(station)))
        release(slots_[*slot], slots_[*slot].sighting.load());
}

std::vector<LearnedStation> MacTable::stations(Time now) const {
    std::vector<LearnedStation> found;
    for (const Slot& slot : slots_) {
        const std::uint64_t key = slot.key.load();
        const std::uint64_t sighting = slot.sighting.load();
        if (key != 0 && is_fresh(sighting, now)) found.push_back(unpack(key, sighting, now));
    }
    return found;
}

void MacTable::sweep(Time now, const std::function<bool(const LearnedStation&)>& wanted) {
    if (size() == 0) return;
    for (Slot& slot : slots_) {
        const std::uint64_t key = slot.key.load();
        if (key == 0) continue;
        const std::uint64_t sighting = slot.sighting.load();
        if (!is_fresh(sighting, now) || !wanted(unpack(key, sighting, now))) release(slot, sighting);
    }
}

}  // namespace lispgped::forward
