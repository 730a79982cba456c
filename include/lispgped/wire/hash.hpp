#pragma once

#include <cstdint>

namespace lispgped::wire {

/// Folds one word into a running hash. Quick and well spread; not a keyed function.
constexpr std::uint64_t mix(std::uint64_t hash, std::uint64_t word) {
    constexpr std::uint64_t golden_ratio = 0x9e3779b97f4a7c15;
    hash = (hash ^ word) * golden_ratio;
    hash = (hash ^ hash >> 32) * golden_ratio;
    return hash ^ hash >> 29;
}

}  // namespace lispgped::wire
