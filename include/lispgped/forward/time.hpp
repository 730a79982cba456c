#pragma once

#include <chrono>

namespace lispgped::forward {

using Time = std::chrono::steady_clock::time_point;
using Nanoseconds = std::chrono::nanoseconds;

/// The clocks are read once for each batch, outside this module.
struct Now {
    Time steady;
    /// Since the epoch. For IOAM timestamps and captures; no timer uses it.
    Nanoseconds wall{};
};

}  // namespace lispgped::forward
