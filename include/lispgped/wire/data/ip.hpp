#pragma once

#include <optional>

#include "lispgped/wire/address.hpp"
#include "lispgped/wire/identifiers.hpp"

namespace lispgped::wire {

namespace ip_protocol {
inline constexpr std::uint8_t icmp = 1, tcp = 6, udp = 17, dccp = 33, icmpv6 = 58, sctp = 132, udp_lite = 136;
}

inline constexpr std::size_t udp_header_size = 8;
inline constexpr std::size_t udp_checksum_at = 6;
inline constexpr std::size_t tcp_header_size = 20;
inline constexpr std::size_t tcp_checksum_at = 16;
inline constexpr std::size_t tcp_sequence_at = 4;
inline constexpr std::size_t tcp_flags_at = 13;
inline constexpr unsigned ipv6_minimum_mtu = 1280;

namespace tcp_flag {
inline constexpr std::uint8_t fin = 0x01, psh = 0x08, ack = 0x10, ece = 0x40, cwr = 0x80;
}

/// With its options.
constexpr std::size_t tcp_header_length(Bytes tcp) {
    return std::size_t{4} * (tcp[12] >> 4);
}

/// Without options or extension headers.
constexpr std::size_t ip_header_size(Family family) {
    return family == Family::ipv4 ? 20 : 40;
}

struct IpHeader {
    IpAddress source;
    IpAddress destination;
    /// Of the whole packet.
    std::uint32_t length = 0;
    /// Where `protocol` starts, behind options and extension headers.
    std::uint32_t transport_at = 0;
    std::uint32_t flow_label = 0;
    std::uint8_t protocol = 0;
    TrafficClass traffic_class;
    std::uint8_t ttl = 0;
    /// Always set for IPv6.
    bool dont_fragment = false;
    /// Any piece of a fragmented packet.
    bool fragment = false;
    /// A piece other than the first, which has no transport header.
    bool later_fragment = false;

    Family family() const { return source.family(); }
    bool has_options() const { return transport_at != ip_header_size(family()); }
};

/// By the version nibble.
constexpr std::optional<Family> ip_version(Bytes packet) {
    if (!packet.empty() && packet[0] >> 4 == 4) return Family::ipv4;
    if (!packet.empty() && packet[0] >> 4 == 6) return Family::ipv6;
    return std::nullopt;
}

/// None unless the version is known and the packet is all there. Octets behind it are padding.
std::optional<IpHeader> read_ip_header(Bytes packet);

struct Ports {
    std::uint16_t source = 0;
    std::uint16_t destination = 0;
};

/// None for a protocol without ports, and for a later fragment.
std::optional<Ports> read_ports(const IpHeader& header, Bytes packet);

// These adjust an IPv4 header checksum (RFC 1624), so that a wrong one stays wrong.
void set_traffic_class(MutableBytes packet, TrafficClass traffic_class);
void set_ttl(MutableBytes packet, std::uint8_t ttl);

/// Sets the length of the whole packet, and computes an IPv4 header checksum afresh.
void set_ip_length(MutableBytes header, std::size_t length);

/// Writes ip_header_size() octets from the addresses, length, protocol, class, TTL and DF.
void write_ip_header(const IpHeader& header, MutableBytes out);

}  // namespace lispgped::wire
