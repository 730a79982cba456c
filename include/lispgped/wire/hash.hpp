#pragma once

#include <cstdint>
#include <string_view>

namespace lispgped::wire {

/// Folds one word into a running hash. Quick and well spread; not a keyed function.
/// Devices' MAC addresses derive from it, so it must never change.
constexpr std::uint64_t mix(std::uint64_t hash, std::uint64_t word) {
    constexpr std::uint64_t golden_ratio = 0x9e3779b97f4a7c15;
    hash = (hash ^ word) * golden_ratio;
    hash = (hash ^ hash >> 32) * golden_ratio;
    return hash ^ hash >> 29;
}

constexpr std::uint64_t mix_text(std::uint64_t hash, std::string_view text) {
    for (const char letter : text) hash = mix(hash, static_cast<unsigned char>(letter));
    return mix(hash, text.size());
}

}  // namespace lispgped::wire
