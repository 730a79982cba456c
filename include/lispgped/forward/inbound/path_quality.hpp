#pragma once

#include <array>
#include <atomic>

#include "lispgped/forward/time.hpp"
#include "lispgped/wire/data/ioam.hpp"

namespace lispgped::forward {

struct PathReport {
    std::uint64_t received = 0, lost = 0, reordered = 0, duplicated = 0;
    /// The smoothed change in one-way delay from packet to packet (RFC 3550 section 6.4.1).
    Nanoseconds jitter{};
};

/// What one peer's IOAM options say about the path from it. Any worker may record.
class PathQuality {
public:
    void record(const wire::EdgeToEdge& option, Nanoseconds wall_clock);
    PathReport report() const;

private:
    void record_sequence(std::uint64_t sequence, bool sent_after_newest);
    void record_delay(std::int64_t delay);
    void start_run(std::uint64_t sequence);

    std::atomic<std::uint64_t> received_{0}, reordered_{0}, duplicated_{0};
    std::atomic<std::int64_t> lost_{0};
    /// The lowest sequence number of this run of the sender, and one past the highest; 0 before any.
    std::atomic<std::uint64_t> first_{0}, next_{0};
    std::atomic<std::int64_t> newest_sent_{0}, last_delay_{0}, jitter_{0};
    /// The latest numbers seen, to tell a duplicate from a late packet.
    std::array<std::atomic<std::uint32_t>, 64> seen_{};
};

}  // namespace lispgped::forward
