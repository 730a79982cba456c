#pragma once

#include <algorithm>
#include <chrono>
#include <optional>

namespace lispgped::forward {

using Time = std::chrono::steady_clock::time_point;
using Nanoseconds = std::chrono::nanoseconds;

/// The clocks are read once for each batch, outside this module.
struct Now {
    Time steady;
    /// Since the epoch. For IOAM timestamps and captures; no timer uses it.
    Nanoseconds wall{};
};

constexpr std::optional<Time> earliest(std::optional<Time> one, std::optional<Time> other) {
    if (one && other) return std::min(*one, *other);
    return one ? one : other;
}

}  // namespace lispgped::forward
