#include "lispgped/wire/data/icmp.hpp"

#include <algorithm>

#include "lispgped/wire/checksum.hpp"

namespace lispgped::wire {
namespace {

bool is_icmp_error(const IpHeader& header, Bytes packet) {
    if (header.later_fragment || header.transport_at >= header.length) return false;
    const std::uint8_t type = packet[header.transport_at];
    if (header.family() == Family::ipv6) return header.protocol == ip_protocol::icmpv6 && type < 128;
    return header.protocol == ip_protocol::icmp &&
           (type == 3 || type == 4 || type == 5 || type == 11 || type == 12);
}

Bytes write_error(const IpHeader& header, Bytes packet, std::uint16_t type_and_code, std::size_t word,
                  MutableBytes out) {
    constexpr std::size_t icmp_header_size = 8, ipv4_longest_error = 576;
    const bool ipv4 = header.family() == Family::ipv4;
    const std::size_t icmp_at = ip_header_size(header.family());
    const std::size_t length = std::min<std::size_t>(icmp_at + icmp_header_size + packet.size(),
                                                     ipv4 ? ipv4_longest_error : ipv6_minimum_mtu);
    write_ip_header({.source = header.destination,
                     .destination = header.source,
                     .length = static_cast<std::uint32_t>(length),
                     .protocol = ipv4 ? ip_protocol::icmp : ip_protocol::icmpv6,
                     .ttl = 64},
                    out);

    const MutableBytes icmp = out.subspan(icmp_at, length - icmp_at);
    store16(icmp, 0, type_and_code);
    store16(icmp, 2, 0);
    store32(icmp, 4, static_cast<std::uint32_t>(word));
    std::ranges::copy(packet.first(icmp.size() - icmp_header_size), icmp.begin() + icmp_header_size);
    const std::uint64_t pseudo_header =
        ipv4 ? 0 : pseudo_header_sum(header.destination, header.source, ip_protocol::icmpv6, icmp.size());
    store16(icmp, 2, negate(fold(pseudo_header + sum(icmp))));
    return out.first(length);
}

}  // namespace

bool may_answer(const IpHeader& header, Bytes packet) {
    if (header.family() == Family::ipv4 && header.later_fragment) return false;
    return header.source.is_unicast() && header.destination.is_unicast() && !is_icmp_error(header, packet);
}

Bytes write_too_big(const IpHeader& header, Bytes packet, std::size_t mtu, MutableBytes out) {
    constexpr std::uint16_t fragmentation_needed = 0x0304, packet_too_big = 0x0200;
    return write_error(header, packet, header.source.is_ipv4() ? fragmentation_needed : packet_too_big, mtu,
                       out);
}

Bytes write_unreachable(const IpHeader& header, Bytes packet, MutableBytes out) {
    constexpr std::uint16_t host_unreachable = 0x0301, address_unreachable = 0x0103;
    return write_error(header, packet, header.source.is_ipv4() ? host_unreachable : address_unreachable, 0,
                       out);
}

}  // namespace lispgped::wire
