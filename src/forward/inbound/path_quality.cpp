#include "lispgped/forward/inbound/path_quality.hpp"

#include "lispgped/forward/counters.hpp"

namespace lispgped::forward {
namespace {

// Workers stamp a batch with one reading of the clock, so a lower number may bear a slightly later time.
constexpr std::int64_t restart_margin_ns = 50'000'000;
// Without timestamps, only a long way back tells a restart from a late packet.
constexpr std::uint64_t longest_reordering = 1 << 16;

std::uint64_t widen(std::uint64_t low_half, std::uint64_t near) {
    return near + static_cast<std::int32_t>(static_cast<std::uint32_t>(low_half - near));
}

}  // namespace

void PathQuality::record(const wire::EdgeToEdge& option, Nanoseconds wall_clock) {
    bool sent_after_newest = false;
    if (option.seconds && option.fraction) {
        const auto sent =
            static_cast<std::int64_t>(*option.seconds * 1'000'000'000ULL + *option.fraction * 1000ULL);
        sent_after_newest = sent > newest_sent_.load(relaxed) + restart_margin_ns;
        if (sent > newest_sent_.load(relaxed)) newest_sent_.store(sent, relaxed);
        record_delay(wall_clock.count() - sent);
    }
    if (option.sequence) {
        const std::uint64_t next = next_.load(relaxed);
        const bool is_cut = option.short_sequence && next != 0;
        // Counted from 2^32, so that a 32-bit number can step back over its wrap.
        record_sequence(is_cut ? widen(*option.sequence, next) : *option.sequence + (1ULL << 32),
                        sent_after_newest);
    }
    received_.fetch_add(1, relaxed);
}

void PathQuality::record_sequence(std::uint64_t sequence, bool sent_after_newest) {
    std::uint64_t next = next_.load(relaxed);
    const bool restarted = sequence < next && (sent_after_newest || next - sequence > longest_reordering);
    if (next == 0 || restarted) return start_run(sequence);

    const auto mark = static_cast<std::uint32_t>(sequence / seen_.size() + 1);
    if (seen_[sequence % seen_.size()].exchange(mark, relaxed) == mark) {
        duplicated_.fetch_add(1, relaxed);
        return;
    }
    while (sequence >= next) {
        if (!next_.compare_exchange_weak(next, sequence + 1, relaxed)) continue;
        if (sequence > next) lost_.fetch_add(static_cast<std::int64_t>(sequence - next), relaxed);
        return;
    }
    reordered_.fetch_add(1, relaxed);
    if (sequence > first_.load(relaxed)) lost_.fetch_sub(1, relaxed);
}

void PathQuality::start_run(std::uint64_t sequence) {
    for (auto& mark : seen_) mark.store(0, relaxed);
    seen_[sequence % seen_.size()].store(static_cast<std::uint32_t>(sequence / seen_.size() + 1), relaxed);
    first_.store(sequence, relaxed);
    next_.store(sequence + 1, relaxed);
}

// The two clocks need not agree: their offset cancels out of the difference.
void PathQuality::record_delay(std::int64_t delay) {
    const std::int64_t last = last_delay_.exchange(delay, relaxed);
    if (last == 0) return;
    const std::int64_t jitter = jitter_.load(relaxed);
    jitter_.store(jitter + (std::abs(delay - last) - jitter) / 16, relaxed);
}

PathReport PathQuality::report() const {
    return {.received = received_.load(relaxed),
            .lost = static_cast<std::uint64_t>(std::max<std::int64_t>(lost_.load(relaxed), 0)),
            .reordered = reordered_.load(relaxed),
            .duplicated = duplicated_.load(relaxed),
            .jitter = Nanoseconds(jitter_.load(relaxed))};
}

}  // namespace lispgped::forward
