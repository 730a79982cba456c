#pragma once

#include "lispgped/forward/packet.hpp"

// An ICMP error comes from whichever router met the fault, so its source says nothing of the site that it
// came through. The packet that it quotes does.
namespace lispgped::forward {

/// Where the quoted packet was going, if the payload is a plain, whole ICMP error on its way back to that
/// packet's source. A redirect is none: it speaks of routes, not of the packet.
std::optional<wire::IpAddress> quoted_destination(const Payload& payload);

/// Makes such an error, if it is IPv4, come from that destination, which reverse-path filtering expects on
/// the device. Time Exceeded stays as it is, or traceroute would name the wrong router.
void reattribute_error(Payload& payload);

}  // namespace lispgped::forward
