#include "lispgped/forward/inbound/unfinished.hpp"

#include <algorithm>

#include "lispgped/wire/checksum.hpp"

namespace lispgped::forward {
namespace {

std::size_t checksum_field_of(const wire::IpHeader& ip) {
    return ip.protocol == wire::ip_protocol::tcp ? wire::tcp_checksum_at : wire::udp_checksum_at;
}

}  // namespace

bool has_unfinished_checksum(const wire::IpHeader& ip, wire::Bytes packet) {
    const bool tcp = ip.protocol == wire::ip_protocol::tcp;
    if ((!tcp && ip.protocol != wire::ip_protocol::udp) || ip.fragment || ip.length != packet.size())
        return false;
    const wire::Bytes transport = packet.subspan(ip.transport_at);
    if (transport.size() < (tcp ? wire::tcp_header_size : wire::udp_header_size)) return false;
    return wire::load16(transport, checksum_field_of(ip)) ==
           wire::pseudo_header_sum(ip.source, ip.destination, ip.protocol, transport.size());
}

Offload unfinished_work(const wire::IpHeader& ip, wire::Bytes bytes, std::size_t ip_at, std::size_t mtu) {
    if (ip.length == 0 || !has_unfinished_checksum(ip, bytes.subspan(ip_at))) return {};
    const std::size_t transport_at = ip_at + ip.transport_at;
    Offload work{.needs_checksum = true,
                 .checksum_start = static_cast<std::uint16_t>(transport_at),
                 .checksum_offset = static_cast<std::uint16_t>(checksum_field_of(ip))};
    if (ip.protocol != wire::ip_protocol::tcp || ip.length <= mtu) return work;

    // The sender's segment size is lost. If the packet is forwarded, a larger one might not fit the way on.
    const std::size_t longest = std::min<std::size_t>(mtu, wire::ipv6_minimum_mtu);
    const std::size_t tcp_header = wire::tcp_header_length(bytes.subspan(transport_at));
    const std::size_t headers = ip.transport_at + tcp_header;
    if (tcp_header < wire::tcp_header_size || headers >= longest) return work;
    // Segmenting would give each piece a right header checksum.
    if (ip.source.is_ipv4() && wire::sum(bytes.subspan(ip_at, ip.transport_at)) != wire::valid_sum)
        return work;
    const std::size_t segment = longest - headers;
    work.segments = ip.source.is_ipv4() ? Offload::Segments::tcp4 : Offload::Segments::tcp6;
    work.segment_size = static_cast<std::uint16_t>(segment);
    work.headers_size = static_cast<std::uint16_t>(ip_at + headers);
    return work;
}

}  // namespace lispgped::forward
