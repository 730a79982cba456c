#pragma once

#include "lispgped/wire/address.hpp"
#include "lispgped/wire/bytes.hpp"

// The Internet checksum (RFC 1071). A "sum" is the folded one's complement sum, not yet inverted.
namespace lispgped::wire {

/// The sum over data that includes a right checksum.
inline constexpr std::uint16_t valid_sum = 0xffff;

constexpr std::uint16_t fold(std::uint64_t sum) {
    sum = (sum & 0xffffffff) + (sum >> 32);
    sum = (sum & 0xffff) + (sum >> 16);
    sum = (sum & 0xffff) + (sum >> 16);
    return static_cast<std::uint16_t>((sum & 0xffff) + (sum >> 16));
}

constexpr std::uint16_t negate(std::uint16_t sum) {
    return static_cast<std::uint16_t>(~sum);
}

/// What goes in a TCP or UDP checksum field. Never 0, which in UDP means no checksum.
constexpr std::uint16_t transport_checksum(std::uint64_t sum) {
    const auto checksum = negate(fold(sum));
    return checksum == 0 ? 0xffff : checksum;
}

/// Of at most 1 MiB, with vector instructions where the processor has them.
std::uint16_t sum(Bytes bytes);
std::uint16_t portable_sum(Bytes bytes);

constexpr std::uint16_t pseudo_header_sum(const IpAddress& source, const IpAddress& destination,
                                          std::uint8_t protocol, std::size_t length) {
    return fold(std::uint64_t{fold(source.high())} + fold(source.low()) + fold(destination.high()) +
                fold(destination.low()) + protocol + length);
}

}  // namespace lispgped::wire
