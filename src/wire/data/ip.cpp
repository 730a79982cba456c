#include "lispgped/wire/data/ip.hpp"

#include <algorithm>

#include "lispgped/wire/checksum.hpp"

namespace lispgped::wire {
namespace {

constexpr std::size_t ipv4_checksum_at = 10;
constexpr std::uint16_t ipv4_df = 0x4000, ipv4_mf = 0x2000, ipv4_offset_bits = 0x1fff;
constexpr std::uint8_t hop_by_hop = 0, routing_header = 43, fragment_header = 44, destination_options = 60;

std::size_t ipv4_header_length(Bytes packet) {
    return std::size_t{4} * (packet[0] & 15);
}

std::optional<IpHeader> read_ipv4_header(Bytes packet) {
    const std::uint16_t length = load16(packet, 2);
    const std::size_t header_length = ipv4_header_length(packet);
    if (header_length < 20 || length < header_length || length > packet.size()) return std::nullopt;
    const std::uint16_t fragment_word = load16(packet, 6);
    return IpHeader{.source = IpAddress::from_bytes(packet.subspan(12, 4)),
                    .destination = IpAddress::from_bytes(packet.subspan(16, 4)),
                    .length = length,
                    .transport_at = static_cast<std::uint32_t>(header_length),
                    .protocol = packet[9],
                    .traffic_class = {packet[1]},
                    .ttl = packet[8],
                    .dont_fragment = (fragment_word & ipv4_df) != 0,
                    .fragment = (fragment_word & (ipv4_mf | ipv4_offset_bits)) != 0,
                    .later_fragment = (fragment_word & ipv4_offset_bits) != 0};
}

// A chain that runs past the packet stops where it breaks: judging it is the receiving host's business.
void skip_extension_headers(Bytes packet, IpHeader& header) {
    while (!header.later_fragment && header.transport_at + 8 <= header.length) {
        const Bytes extension = packet.subspan(header.transport_at);
        std::uint32_t size = 8;
        if (header.protocol == fragment_header) {
            header.fragment = true;
            header.later_fragment = load16(extension, 2) >> 3 != 0;
        } else if (header.protocol == hop_by_hop || header.protocol == routing_header ||
                   header.protocol == destination_options) {
            size += 8U * extension[1];
        } else {
            return;
        }
        if (header.transport_at + size > header.length) return;
        header.protocol = extension[0];
        header.transport_at += size;
    }
}

std::optional<IpHeader> read_ipv6_header(Bytes packet) {
    const std::uint32_t length = 40U + load16(packet, 4);
    if (length > packet.size()) return std::nullopt;
    IpHeader header{.source = IpAddress::from_bytes(packet.subspan(8, 16)),
                    .destination = IpAddress::from_bytes(packet.subspan(24, 16)),
                    .length = length,
                    .transport_at = 40,
                    .flow_label = load32(packet, 0) & 0xfffff,
                    .protocol = packet[6],
                    .traffic_class = {static_cast<std::uint8_t>(load16(packet, 0) >> 4)},
                    .ttl = packet[7],
                    .dont_fragment = true};
    skip_extension_headers(packet, header);
    return header;
}

void replace_ipv4_octet(MutableBytes packet, std::size_t at, std::uint8_t octet) {
    const std::size_t word_at = at & ~std::size_t{1};
    const std::uint64_t without = negate(load16(packet, ipv4_checksum_at)) + negate(load16(packet, word_at));
    packet[at] = octet;
    store16(packet, ipv4_checksum_at, negate(fold(without + load16(packet, word_at))));
}

}  // namespace

std::optional<IpHeader> read_ip_header(Bytes packet) {
    const auto family = ip_version(packet);
    if (!family || packet.size() < ip_header_size(*family)) return std::nullopt;
    return family == Family::ipv4 ? read_ipv4_header(packet) : read_ipv6_header(packet);
}

std::optional<Ports> read_ports(const IpHeader& header, Bytes packet) {
    using namespace ip_protocol;
    const auto protocol = header.protocol;
    const bool has_ports =
        protocol == tcp || protocol == udp || protocol == sctp || protocol == dccp || protocol == udp_lite;
    if (!has_ports || header.later_fragment || header.transport_at + 4 > header.length) return std::nullopt;
    return Ports{load16(packet, header.transport_at), load16(packet, header.transport_at + 2)};
}

void set_traffic_class(MutableBytes packet, TrafficClass traffic_class) {
    if (ip_version(packet) == Family::ipv4) return replace_ipv4_octet(packet, 1, traffic_class.octet);
    store16(packet, 0, (load16(packet, 0) & 0xf00f) | traffic_class.octet << 4);
}

void set_ttl(MutableBytes packet, std::uint8_t ttl) {
    if (ip_version(packet) == Family::ipv4) return replace_ipv4_octet(packet, 8, ttl);
    packet[7] = ttl;
}

void set_ip_length(MutableBytes header, std::size_t length) {
    if (ip_version(header) == Family::ipv6) return store16(header, 4, length - 40);
    store16(header, 2, length);
    store16(header, ipv4_checksum_at, 0);
    store16(header, ipv4_checksum_at, negate(sum(header.first(ipv4_header_length(header)))));
}

void write_ip_header(const IpHeader& header, MutableBytes out) {
    std::ranges::fill(out.first(ip_header_size(header.family())), 0);
    if (header.family() == Family::ipv4) {
        out[0] = 0x45;
        out[1] = header.traffic_class.octet;
        store16(out, 6, header.dont_fragment ? ipv4_df : 0);
        out[8] = header.ttl;
        out[9] = header.protocol;
        header.source.write(out.subspan(12));
        header.destination.write(out.subspan(16));
    } else {
        store32(out, 0, 6U << 28 | header.traffic_class.octet << 20 | header.flow_label);
        out[6] = header.protocol;
        out[7] = header.ttl;
        header.source.write(out.subspan(8));
        header.destination.write(out.subspan(24));
    }
    set_ip_length(out, header.length);
}

}  // namespace lispgped::wire
