#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>

namespace lispgped::wire {

using Bytes = std::span<const std::uint8_t>;
using MutableBytes = std::span<std::uint8_t>;

// Big-endian fields. The caller has checked the length.
constexpr std::uint16_t load16(Bytes bytes, std::size_t at) {
    return static_cast<std::uint16_t>(bytes[at] << 8 | bytes[at + 1]);
}
constexpr std::uint32_t load24(Bytes bytes, std::size_t at) {
    return std::uint32_t{bytes[at]} << 16 | load16(bytes, at + 1);
}
constexpr std::uint32_t load32(Bytes bytes, std::size_t at) {
    return std::uint32_t{load16(bytes, at)} << 16 | load16(bytes, at + 2);
}
constexpr std::uint64_t load64(Bytes bytes, std::size_t at) {
    return std::uint64_t{load32(bytes, at)} << 32 | load32(bytes, at + 4);
}

constexpr void store16(MutableBytes bytes, std::size_t at, std::size_t value) {
    bytes[at] = static_cast<std::uint8_t>(value >> 8);
    bytes[at + 1] = static_cast<std::uint8_t>(value);
}
constexpr void store24(MutableBytes bytes, std::size_t at, std::uint32_t value) {
    bytes[at] = static_cast<std::uint8_t>(value >> 16);
    store16(bytes, at + 1, value);
}
constexpr void store32(MutableBytes bytes, std::size_t at, std::uint32_t value) {
    store16(bytes, at, value >> 16);
    store16(bytes, at + 2, value);
}
constexpr void store64(MutableBytes bytes, std::size_t at, std::uint64_t value) {
    store32(bytes, at, static_cast<std::uint32_t>(value >> 32));
    store32(bytes, at + 4, static_cast<std::uint32_t>(value));
}

/// Lower-case hex digits, two for each octet.
std::string to_hex(Bytes bytes);

}  // namespace lispgped::wire
