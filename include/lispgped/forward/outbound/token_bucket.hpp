#pragma once

#include <atomic>
#include <optional>

#include "lispgped/forward/time.hpp"

namespace lispgped::forward {

struct Rate {
    double nanoseconds_per_token = 0;
    /// How long an empty bucket takes to fill.
    Nanoseconds burst{};

    Nanoseconds time_for(std::size_t tokens) const;

    static constexpr Rate of(double tokens_per_second, double burst_tokens) {
        const double each = 1e9 / tokens_per_second;
        return {each, Nanoseconds(static_cast<std::int64_t>(std::min(each * burst_tokens, 1e18)))};
    }
};

/// Shared by all workers without a lock: its whole state is the time at which it will be full again.
class TokenBucket {
public:
    /// A packet that finds no tokens may wait for them, behind at most this much other traffic. Without a
    /// queue TCP loses whole windows, and spends its time in retransmission timeouts.
    static constexpr std::chrono::milliseconds max_backlog{20};
    static constexpr std::chrono::seconds max_wait{1};

    struct Grant {
        std::size_t tokens = 0;
        /// When they will have come in.
        Time due;
    };

    /// Takes `total` tokens for a run of packets that cost `each`, or as many whole packets' worth as may
    /// wait behind `queue` of other traffic.
    Grant reserve(const Rate& rate, std::size_t total, std::size_t each, Time now, Nanoseconds queue,
                  Nanoseconds patience = max_wait);
    /// All or none, and only if they are there now.
    bool take(const Rate& rate, std::size_t tokens, Time now) {
        return reserve(rate, tokens, tokens, now, Nanoseconds{0}, Nanoseconds{0}).tokens != 0;
    }
    void refill() { full_at_ = Time{}; }

private:
    std::atomic<Time> full_at_{};
};

}  // namespace lispgped::forward
