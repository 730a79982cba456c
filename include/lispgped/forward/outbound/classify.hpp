#pragma once

#include "lispgped/forward/tables/tables.hpp"

namespace lispgped::forward {

/// Turns what a device gave into what is to be carried: a mapped VLAN tag or NSH's Ethernet header comes
/// off, and an unfinished checksum is finished. Returns why, if it cannot be carried.
std::optional<Drop> classify(const Tunnel& tunnel, wire::MutableBytes bytes, Offload offload,
                             Outbound& packet);

/// Of addresses, protocol and ports. Fragments have no ports, so those of one packet hash alike.
std::uint64_t flow_hash(const wire::IpHeader& header, wire::Bytes packet);
/// Of an IP packet or a frame.
std::uint64_t flow_hash(const Payload& payload);

}  // namespace lispgped::forward
