#include "lispgped/forward/token_bucket.hpp"

#include <cmath>

namespace lispgped::forward {

std::optional<Time> TokenBucket::reserve(const Rate& rate, std::size_t tokens, Time now,
                                         Nanoseconds patience) {
    const Nanoseconds cost(std::llround(rate.nanoseconds_per_token * static_cast<double>(tokens)));
    Time full_at = full_at_.load(std::memory_order_relaxed);
    while (true) {
        const Time start = std::max(full_at, now);
        const Nanoseconds backlog = start - now - rate.burst;
        if (backlog > max_backlog || backlog + cost > patience) return std::nullopt;
        if (full_at_.compare_exchange_weak(full_at, start + cost, std::memory_order_relaxed)) {
            return now + std::max(backlog + cost, Nanoseconds{0});
        }
    }
}

}  // namespace lispgped::forward
