#pragma once

#include "lispgped/forward/packet.hpp"

// Cutting a super-packet into the packets that it stands for.
namespace lispgped::forward {

inline constexpr std::size_t max_repeated_headers = 1024;

/// None if the offload contradicts the packet.
std::optional<Cut> plan_cut(const Payload& payload, const Offload& offload);

/// Finishes an ordinary packet's checksum. False if its place is outside the packet.
bool finish_checksum(wire::MutableBytes packet, const Offload& offload);

/// Writes the cut.headers_size octets of one segment's headers, and returns the rest of that segment,
/// which stays where it is.
wire::Bytes write_segment(const Payload& payload, const Cut& cut, std::size_t index,
                          wire::MutableBytes headers);

}  // namespace lispgped::forward
