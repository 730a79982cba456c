#pragma once

#include "lispgped/wire/data/ip.hpp"

namespace lispgped::wire {

/// False where RFC 1812 section 4.3.2.7 or RFC 4443 forbids an error, or we have no address to send it from.
bool may_answer(const IpHeader& header, Bytes packet);

/// Writes Fragmentation Needed or Packet Too Big into `out`, which has room for ipv6_minimum_mtu octets.
/// It comes from the packet's destination: the kernel refuses a packet from one of its own addresses.
Bytes write_too_big(const IpHeader& header, Bytes packet, std::size_t mtu, MutableBytes out);
/// Likewise, Destination Unreachable.
Bytes write_unreachable(const IpHeader& header, Bytes packet, MutableBytes out);

}  // namespace lispgped::wire
