#pragma once

#include "lispgped/forward/drop.hpp"
#include "lispgped/forward/outbound/route.hpp"
#include "lispgped/forward/packet.hpp"
#include "lispgped/forward/routers/next_hop.hpp"

// A tun is one link, on which routers find each other by multicast and speak from link-local addresses.
namespace lispgped::forward {

inline bool has_link_local_source(const Payload& payload) {
    return payload.is_bare_ip() && is_ipv6_link_local(payload.ip->source);
}

/// A hub's kernel sends one for what it forwards between spokes, though they cannot reach each other. An
/// IPv6 one has a link-local source.
inline bool is_ipv4_redirect(const Payload& payload) {
    constexpr std::uint8_t redirect = 5;
    const wire::IpHeader& ip = *payload.ip;
    return ip.protocol == wire::ip_protocol::icmp && ip.source.is_ipv4() && !ip.later_fragment &&
           ip.transport_at < ip.length && payload.bytes[ip.transport_at] == redirect;
}

inline bool stays_on_link(const Payload& payload) {
    return payload.is_bare_ip() && (is_link_scoped(payload.ip->destination) || is_ipv4_redirect(payload) ||
                                    is_ipv6_link_local(payload.ip->source));
}

/// For a link-scoped destination.
Route route_on_link(const Tunnel& tunnel, const wire::IpAddress& destination);

/// For a packet that stays on the link: it is the kernel's talk with switches and routers that are not
/// there, or only a request to find its destination. It is no traffic, so it is neither sent nor counted.
bool is_chatter(const Tunnel& tunnel, const Payload& payload);

/// Why a packet with a link-local source may not come in, if so. `sender` is a configured peer, or null.
std::optional<Drop> link_local_fault(const Tunnel& tunnel, const Peer* sender, const Payload& payload);

inline constexpr std::size_t solicitation_size = 64;

/// A neighbour solicitation to all nodes: a TUN joins no solicited-node group.
void write_solicitation(const wire::IpAddress& source, const wire::IpAddress& target,
                        std::span<std::uint8_t, solicitation_size> out);

}  // namespace lispgped::forward
