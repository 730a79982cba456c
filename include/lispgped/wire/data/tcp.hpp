#pragma once

#include "lispgped/wire/data/ip.hpp"

namespace lispgped::wire {

/// A SYN or a SYN-ACK, with all of its TCP header.
bool is_syn(const IpHeader& header, Bytes packet);

/// Lowers a SYN's maximum segment size to `most`. The checksum is adjusted, so that a wrong one stays wrong,
/// unless it is yet to be computed. Options that TCP-AO has signed (RFC 5925) are left alone.
void lower_mss(MutableBytes tcp, std::uint16_t most, bool has_checksum);

}  // namespace lispgped::wire
