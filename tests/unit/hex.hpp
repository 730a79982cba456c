#pragma once

#include <cctype>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace lispgped::test {

/// Octets from hex digits; spaces are for the reader.
inline std::vector<std::uint8_t> hex(std::string_view text) {
    std::vector<std::uint8_t> octets;
    std::string pair;
    for (const char digit : text) {
        if (std::isspace(static_cast<unsigned char>(digit)) != 0) continue;
        pair += digit;
        if (pair.size() < 2) continue;
        octets.push_back(static_cast<std::uint8_t>(std::stoi(pair, nullptr, 16)));
        pair.clear();
    }
    return octets;
}

inline std::vector<std::uint8_t> copy_of(std::span<const std::uint8_t> octets) {
    return {octets.begin(), octets.end()};
}

}  // namespace lispgped::test
