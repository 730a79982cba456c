#include "lispgped/forward/outbound/silent_hosts.hpp"

#include <algorithm>

#include "lispgped/forward/counters.hpp"

namespace lispgped::forward {
namespace {

constexpr std::size_t silent_buckets = 16384, silent_bucket_size = 8;
constexpr std::uint64_t rest_mask = 0xffff'ffff;

std::uint64_t rest_ticks(Time time) {
    return time.time_since_epoch() / std::chrono::milliseconds(100) & rest_mask;
}

}  // namespace

std::span<SilentHosts::Entry> SilentHosts::bucket(std::uint64_t hash) {
    return std::span(entries_).subspan(hash % silent_buckets * silent_bucket_size, silent_bucket_size);
}

SilentHosts::Entry* SilentHosts::find(const wire::IpAddress& address, Time now) {
    const std::uint64_t hash = hash_value(address);
    for (Entry& entry : bucket(hash)) {
        const std::uint64_t value = entry.load(relaxed);
        if ((value ^ hash) <= rest_mask && (value & rest_mask) > rest_ticks(now)) return &entry;
    }
    return nullptr;
}

void SilentHosts::wake(const wire::IpAddress& address, Time now) {
    Entry* entry = find(address, now);
    if (entry != nullptr && entry->exchange(0, relaxed) != 0) woken_.fetch_add(1, relaxed);
}

void SilentHosts::failed(const wire::IpAddress& address, Time now) {
    if (rests(address, now)) return;
    last_turn_ -= woken_.exchange(0, relaxed) * between_tries;
    last_turn_ = std::max(last_turn_, now - always_tried * between_tries) + between_tries;
    if (last_turn_ <= now) return;

    if (entries_.empty()) entries_ = std::vector<Entry>(silent_buckets * silent_bucket_size);
    const std::uint64_t hash = hash_value(address);
    const auto candidates = bucket(hash);
    const auto soonest = std::ranges::min_element(
        candidates, {}, [](const Entry& entry) { return entry.load(relaxed) & rest_mask; });
    soonest->store((hash & ~rest_mask) | rest_ticks(last_turn_), relaxed);
    last_rest_ends_.store(std::max(last_turn_, last_rest_ends_.load(relaxed)), std::memory_order_release);
}

}  // namespace lispgped::forward
