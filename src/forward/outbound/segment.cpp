#include "lispgped/forward/outbound/segment.hpp"

#include <algorithm>

#include "lispgped/wire/checksum.hpp"

namespace lispgped::forward {
namespace {

std::uint16_t pseudo_header_without_length(const Payload& payload, const Offload& offload, const Cut& cut) {
    const wire::IpHeader& ip = *payload.ip;
    if (!offload.needs_checksum || !ip.has_options()) {
        return wire::pseudo_header_sum(ip.source, ip.destination, ip.protocol, 0);
    }
    // A source route changes which destination is summed. The kernel has left the right sum in the field.
    const std::size_t field_at = cut.transport_at + (cut.tcp ? wire::tcp_checksum_at : wire::udp_checksum_at);
    return wire::fold(wire::load16(payload.bytes, field_at) +
                      wire::negate(wire::fold(ip.length - ip.transport_at)));
}

void adjust_tcp_header(wire::MutableBytes tcp, const Cut& cut, std::size_t index, bool is_last) {
    using namespace wire;
    store32(tcp, tcp_sequence_at,
            load32(tcp, tcp_sequence_at) + static_cast<std::uint32_t>(index * cut.segment_size));
    if (index > 0) tcp[tcp_flags_at] &= static_cast<std::uint8_t>(~tcp_flag::cwr);
    if (!is_last) tcp[tcp_flags_at] &= static_cast<std::uint8_t>(~(tcp_flag::fin | tcp_flag::psh));
}

}  // namespace

std::optional<Cut> plan_cut(const Payload& payload, const Offload& offload) {
    if (offload.segments == Offload::Segments::none) return Cut{.segment_size = payload.bytes.size()};
    if (offload.segments == Offload::Segments::unknown || offload.segment_size == 0 || !payload.ip)
        return std::nullopt;

    const wire::IpHeader& ip = *payload.ip;
    Cut cut{.transport_at = payload.ip_at + ip.transport_at,
            .tcp = offload.segments != Offload::Segments::udp};
    const wire::Bytes transport = payload.ip_bytes().subspan(ip.transport_at);
    const std::size_t least = cut.tcp ? wire::tcp_header_size : wire::udp_header_size;
    if (ip.protocol != (cut.tcp ? wire::ip_protocol::tcp : wire::ip_protocol::udp) || ip.fragment ||
        transport.size() < least || (offload.needs_checksum && offload.checksum_start != cut.transport_at)) {
        return std::nullopt;
    }
    const std::size_t transport_header = cut.tcp ? wire::tcp_header_length(transport) : least;
    cut.headers_size = cut.transport_at + transport_header;
    if (transport_header < least || transport_header > transport.size() ||
        cut.headers_size > max_repeated_headers) {
        return std::nullopt;
    }
    const std::size_t data_size = transport.size() - transport_header;
    cut.segment_size = std::min<std::size_t>(offload.segment_size, data_size);
    cut.count = std::max<std::size_t>(1, (data_size + offload.segment_size - 1) / offload.segment_size);
    cut.pseudo_header = pseudo_header_without_length(payload, offload, cut);
    return cut;
}

bool finish_checksum(wire::MutableBytes packet, const Offload& offload) {
    const std::size_t field_at = std::size_t{offload.checksum_start} + offload.checksum_offset;
    if (field_at + 2 > packet.size()) return false;
    wire::store16(packet, field_at,
                  wire::transport_checksum(wire::sum(packet.subspan(offload.checksum_start))));
    return true;
}

wire::Bytes write_segment(const Payload& payload, const Cut& cut, std::size_t index,
                          wire::MutableBytes headers) {
    if (cut.headers_size == 0) return payload.bytes;
    const std::size_t data_at = cut.headers_size + index * cut.segment_size;
    const std::size_t packet_end = payload.ip_at + payload.ip->length;
    const std::size_t data_end = std::min(data_at + cut.segment_size, packet_end);
    const wire::Bytes data = payload.bytes.subspan(data_at, data_end - data_at);
    std::ranges::copy(payload.bytes.first(cut.headers_size), headers.begin());

    const wire::MutableBytes ip = headers.subspan(payload.ip_at, cut.headers_size - payload.ip_at);
    constexpr std::size_t ipv4_id_at = 4, udp_length_at = 4;
    if (payload.ip->source.is_ipv4()) wire::store16(ip, ipv4_id_at, wire::load16(ip, ipv4_id_at) + index);
    wire::set_ip_length(ip, ip.size() + data.size());

    const wire::MutableBytes transport = ip.subspan(payload.ip->transport_at);
    const std::size_t length = transport.size() + data.size();
    if (cut.tcp) {
        adjust_tcp_header(transport, cut, index, data_end == packet_end);
    } else {
        wire::store16(transport, udp_length_at, length);
    }
    const std::size_t field_at = cut.tcp ? wire::tcp_checksum_at : wire::udp_checksum_at;
    wire::store16(transport, field_at, 0);
    const std::uint64_t sum = cut.pseudo_header + length + wire::sum(transport) + wire::sum(data);
    // In TCP a checksum of 0 is an ordinary value.
    wire::store16(transport, field_at,
                  cut.tcp ? wire::negate(wire::fold(sum)) : wire::transport_checksum(sum));
    return data;
}

}  // namespace lispgped::forward
