#include "lispgped/forward/routers/on_link.hpp"

#include <algorithm>

#include "lispgped/wire/checksum.hpp"

namespace lispgped::forward {
namespace {

constexpr std::uint8_t igmp_protocol = 2;
constexpr std::uint8_t listener_query = 130, router_advertisement = 134, neighbour_solicitation = 135,
                       ipv6_redirect = 137, listener_report_v2 = 143;

/// 0 if it has none.
std::uint8_t icmpv6_type_of(const Payload& payload) {
    const wire::IpHeader& ip = *payload.ip;
    const bool has_one =
        ip.protocol == wire::ip_protocol::icmpv6 && !ip.later_fragment && ip.transport_at < ip.length;
    return has_one ? payload.bytes[ip.transport_at] : 0;
}

}  // namespace

Route route_on_link(const Tunnel& tunnel, const wire::IpAddress& destination) {
    if (const Peer* given = peer_given(tunnel, destination)) return {Route::Reason::configured, given};
    if (is_link_group(destination)) return {Route::Reason::flood};
    if (const Peer* heard = neighbour_at(tunnel, destination)) return {Route::Reason::learned_station, heard};
    const Peer* peer = tunnel.configured->by_prefix(destination);
    return {peer != nullptr ? Route::Reason::configured : Route::Reason::no_route, peer};
}

bool is_chatter(const Tunnel& tunnel, const Payload& payload) {
    const wire::IpHeader& ip = *payload.ip;
    if (is_ipv4_redirect(payload) || icmpv6_type_of(payload) == ipv6_redirect) return true;
    if (ip.destination.is_ipv4())
        return ip.protocol == igmp_protocol && tunnel.configured->by_prefix(ip.destination) == nullptr;
    if (is_ipv6_link_local(ip.destination)) {
        return ip.protocol == wire::ip_protocol::udp &&
               ip.length == ip.transport_at + wire::udp_header_size &&
               neighbour_at(tunnel, ip.destination) == nullptr;
    }
    const std::uint8_t type = icmpv6_type_of(payload);
    return ((type >= listener_query && type <= router_advertisement) || type == listener_report_v2) &&
           peer_given(tunnel, ip.destination) == nullptr;
}

std::optional<Drop> link_local_fault(const Tunnel& tunnel, const Peer* sender, const Payload& payload) {
    const wire::IpAddress& source = payload.ip->source;
    if (icmpv6_type_of(payload) == router_advertisement &&
        (sender == nullptr || peer_given(tunnel, source) != sender))
        return Drop::router_advertisement;
    if (sender == nullptr || tunnel.settings->source_check != config::SourceCheck::strict)
        return std::nullopt;
    const Peer* owner = neighbour_at(tunnel, source);
    const bool may_take = LinkLocals::can_hold(source) || tunnel.configured->by_prefix(source) == sender;
    const bool is_free = owner == nullptr && may_take && source != tunnel.link_local;
    return owner == sender || is_free ? std::nullopt : std::optional(Drop::spoofed_source);
}

// RFC 4861 section 4.3.
void write_solicitation(const wire::IpAddress& source, const wire::IpAddress& target,
                        std::span<std::uint8_t, solicitation_size> out) {
    constexpr std::array<std::uint8_t, 16> all_nodes{0xff, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1};
    const wire::IpHeader header{.source = source,
                                .destination = wire::IpAddress::from_bytes(all_nodes),
                                .length = solicitation_size,
                                .protocol = wire::ip_protocol::icmpv6,
                                .ttl = 255};
    std::ranges::fill(out, 0);
    wire::write_ip_header(header, out);
    const wire::MutableBytes message = out.subspan(wire::ip_header_size(wire::Family::ipv6));
    message[0] = neighbour_solicitation;
    target.write(message.subspan(8));
    const std::uint64_t pseudo_header =
        wire::pseudo_header_sum(source, header.destination, header.protocol, message.size());
    wire::store16(message, 2, wire::negate(wire::fold(pseudo_header + wire::sum(message))));
}

}  // namespace lispgped::forward
