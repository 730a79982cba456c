#include "lispgped/forward/inbound/icmp_errors.hpp"

#include "lispgped/wire/checksum.hpp"

namespace lispgped::forward {
namespace {

constexpr std::uint8_t icmp_unreachable = 3, icmp_time_exceeded = 11, icmp_parameter_problem = 12;
constexpr std::size_t quote_at = 8, ipv4_source_at = 12, ipv6_source_at = 8;

bool reports_on_a_packet(const wire::IpHeader& ip, std::uint8_t type) {
    if (!ip.source.is_ipv4()) return ip.protocol == wire::ip_protocol::icmpv6 && type >= 1 && type <= 4;
    return ip.protocol == wire::ip_protocol::icmp &&
           (type == icmp_unreachable || type == icmp_time_exceeded || type == icmp_parameter_problem);
}

}  // namespace

std::optional<wire::IpAddress> quoted_destination(const Payload& payload) {
    if (!payload.is_bare_ip()) return std::nullopt;
    const wire::IpHeader& ip = *payload.ip;
    // A fragment could be joined to another sender's, and an option could route the packet elsewhere.
    if (ip.fragment || ip.has_options() || ip.length > wire::ipv6_minimum_mtu || !ip.source.is_unicast() ||
        !ip.destination.is_unicast())
        return std::nullopt;
    const wire::Bytes icmp = payload.ip_bytes().subspan(ip.transport_at);
    if (icmp.size() < quote_at + wire::ip_header_size(ip.family()) || !reports_on_a_packet(ip, icmp[0]))
        return std::nullopt;

    const wire::Bytes quote = icmp.subspan(quote_at);
    const std::size_t size = ip.source.size(), at = ip.source.is_ipv4() ? ipv4_source_at : ipv6_source_at;
    if (wire::ip_version(quote) != ip.family() ||
        wire::IpAddress::from_bytes(quote.subspan(at, size)) != ip.destination)
        return std::nullopt;
    return wire::IpAddress::from_bytes(quote.subspan(at + size, size));
}

void reattribute_error(Payload& payload) {
    const wire::IpAddress source = *quoted_destination(payload);
    const wire::MutableBytes packet = payload.ip_bytes();
    if (!source.is_ipv4() || packet[payload.ip->transport_at] == icmp_time_exceeded ||
        wire::sum(packet.first(payload.ip->transport_at)) != wire::valid_sum)
        return;
    source.write(packet.subspan(ipv4_source_at));
    wire::set_ip_length(packet, packet.size());
    payload.ip->source = source;
}

}  // namespace lispgped::forward
