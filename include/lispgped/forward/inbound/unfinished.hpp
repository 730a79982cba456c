#pragma once

#include "lispgped/forward/packet.hpp"

// A kernel tunnel leaves inner checksums and segmenting to its link. A virtual link does neither, and GRO
// undoes both, so such packets reach our sockets as the sender's stack made them.
namespace lispgped::forward {

/// Whether it is TCP or UDP whose checksum field holds exactly the pseudo-header's sum. Any other wrong
/// checksum is damage, and stays wrong.
bool has_unfinished_checksum(const wire::IpHeader& ip, wire::Bytes packet);

/// What is left for the device to do. The IP packet starts at `ip_at`, and `mtu` is the device's.
Offload unfinished_work(const wire::IpHeader& ip, wire::Bytes bytes, std::size_t ip_at, std::size_t mtu);

}  // namespace lispgped::forward
