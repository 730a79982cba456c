#pragma once

#include <chrono>
#include <optional>

#include "lispgped/wire/bytes.hpp"

// The in-situ OAM edge-to-edge option (RFC 9197 section 4.6), as the data of a shim.
namespace lispgped::wire {

/// The shim's Type.
inline constexpr std::uint8_t ioam_edge_to_edge = 3;
/// Of the form that we send: a 64-bit sequence number, seconds and a fraction.
inline constexpr std::size_t edge_to_edge_size = 20;

struct EdgeToEdge {
    std::uint16_t namespace_id = 0;
    std::optional<std::uint64_t> sequence;
    /// The sequence number has 32 bits, not 64.
    bool short_sequence = false;
    std::optional<std::uint32_t> seconds;
    /// Microseconds, in the POSIX format of RFC 9197 section 5.3.
    std::optional<std::uint32_t> fraction;
};

/// None if the data is shorter than its flags say, or they name both sequence numbers.
std::optional<EdgeToEdge> read_edge_to_edge(Bytes data);

void write_edge_to_edge(std::uint16_t namespace_id, std::uint64_t sequence,
                        std::chrono::microseconds since_epoch, MutableBytes out);

}  // namespace lispgped::wire
