#pragma once

#include "lispgped/forward/tables/tables.hpp"

namespace lispgped::forward {

/// TCP, an echo request or ARP: silence after one of these is suspect, whereas other traffic may be one-way.
inline bool expects_answer(const Payload& payload) {
    constexpr std::uint16_t arp = 0x0806;
    constexpr std::uint8_t icmp = 1, icmp6 = 58, echo = 8, echo6 = 128;
    if (!payload.ip) return payload.ethernet && payload.ethernet->type == arp;
    const wire::IpHeader& ip = *payload.ip;
    if (ip.protocol == wire::ip_protocol::tcp) return true;
    if ((ip.protocol != icmp && ip.protocol != icmp6) || ip.later_fragment || ip.transport_at >= ip.length)
        return false;
    return payload.ip_bytes()[ip.transport_at] == (ip.protocol == icmp ? echo : echo6);
}

/// Leaves the traces by which `doctor` knows a silent peer, and the prober a path whose size matters.
inline void note_sending(const Peer& peer, Path& path, const Outbound& packet, Time now) {
    constexpr std::size_t large = 500;
    Contact& contact = peer.state->contact;
    contact.sent.mark(now);
    if (expects_answer(packet.payload)) contact.asked.mark(now);
    if (packet.cut.longest() > large && !path.has_large_packets.load(relaxed))
        path.has_large_packets.store(true, relaxed);
}

}  // namespace lispgped::forward
