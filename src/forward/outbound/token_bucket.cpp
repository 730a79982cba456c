#include "lispgped/forward/outbound/token_bucket.hpp"

#include <cmath>

namespace lispgped::forward {

Nanoseconds Rate::time_for(std::size_t tokens) const {
    return Nanoseconds(std::max(1LL, std::llround(nanoseconds_per_token * static_cast<double>(tokens))));
}

TokenBucket::Grant TokenBucket::reserve(const Rate& rate, std::size_t total, std::size_t each, Time now,
                                        Nanoseconds queue, Nanoseconds patience) {
    const auto cost = [&](std::size_t tokens) { return rate.time_for(tokens); };
    Time full_at = full_at_.load(std::memory_order_relaxed);
    while (true) {
        const Time start = std::max(full_at, now);
        const Nanoseconds backlog = start - now - rate.burst;
        const Nanoseconds room = std::min(queue + cost(each), patience) - backlog;
        if (room < cost(each)) return {};
        const std::size_t tokens =
            cost(total) <= room ? total : std::min<std::size_t>(total, room / cost(each) * each);
        if (full_at_.compare_exchange_weak(full_at, start + cost(tokens), std::memory_order_relaxed)) {
            return {tokens, now + std::max(backlog + cost(tokens), Nanoseconds{0})};
        }
    }
}

}  // namespace lispgped::forward
