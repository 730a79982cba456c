#pragma once

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <string_view>
#include <vector>

#include "lispgped/wire/bytes.hpp"

namespace lispgped::fuzz {

inline void require(bool holds, const char* claim) {
    if (holds) return;
    std::fprintf(stderr, "does not hold: %s\n", claim);
    std::abort();
}

inline std::string_view as_text(const std::uint8_t* data, std::size_t size) {
    return {reinterpret_cast<const char*>(data), size};
}

/// One packet of an input. Each has an allocation of its own, so that the sanitizer sees its ends.
struct Record {
    /// What the target makes of these is at its top.
    std::uint8_t where = 0;
    std::uint8_t how = 0;
    std::vector<std::uint8_t> octets;

    bool has(unsigned flag) const { return (how & flag) != 0; }
};

/// Each is `where`, `how`, a 16-bit length and that many octets. The last takes what is left.
inline std::vector<Record> split_records(wire::Bytes input) {
    constexpr std::size_t header_size = 4;
    constexpr std::size_t most_records = 80;
    std::vector<Record> records;
    while (input.size() >= header_size && records.size() < most_records) {
        const auto size = std::min<std::size_t>(wire::load16(input, 2), input.size() - header_size);
        const auto octets = input.subspan(header_size, size);
        records.push_back({input[0], input[1], {octets.begin(), octets.end()}});
        input = input.subspan(header_size + size);
    }
    return records;
}

}  // namespace lispgped::fuzz
