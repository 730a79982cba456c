#include "lispgped/forward/groups/exemptions.hpp"

#include "lispgped/forward/routers/next_hop.hpp"

namespace lispgped::forward {
namespace {

constexpr std::size_t exempt_icmp_header_size = 8;

// Reverse ARP is how a virtual machine says that it has moved.
bool is_address_resolution(const Payload& frame) {
    constexpr std::uint16_t arp = 0x0806, reverse_arp = 0x8035;
    constexpr std::size_t arp_size = 28;
    constexpr std::uint32_t ipv4_and_address_sizes = 0x0800'0604;
    const wire::Bytes body = frame.bytes.subspan(frame.ethernet->payload_at);
    return (frame.ethernet->type == arp || frame.ethernet->type == reverse_arp) && body.size() >= arp_size &&
           wire::load32(body, 2) == ipv4_and_address_sizes;
}

// A bridge that does not hear the others makes a loop.
bool is_spanning_tree(const Payload& frame) {
    constexpr wire::MacAddress all_bridges{0x0180'c200'0000};
    constexpr std::uint16_t longest_length = 1500, spanning_tree_saps = 0x4242;
    const wire::Bytes body = frame.bytes.subspan(frame.ethernet->payload_at);
    return frame.ethernet->destination == all_bridges && frame.ethernet->type <= longest_length &&
           body.size() >= 2 && wire::load16(body, 0) == spanning_tree_saps;
}

// A snooping bridge passes neighbour solicitations only to those whose listener reports it has heard.
// Redirects are left out: no flow needs one.
bool is_neighbour_discovery(const wire::IpHeader& ip, wire::Bytes icmp) {
    constexpr std::uint8_t listener_query = 130, listener_done = 132, router_solicitation = 133,
                           neighbour_advertisement = 136, listener_report_v2 = 143;
    if (ip.source.is_ipv4()) return false;
    const std::uint8_t type = icmp[0];
    if (type >= router_solicitation && type <= neighbour_advertisement) return ip.ttl == 255 && icmp[1] == 0;
    return ((type >= listener_query && type <= listener_done) || type == listener_report_v2) && ip.ttl == 1 &&
           ip.destination.is_multicast();
}

// The same for IPv4's multicast.
bool is_listener_message(const wire::IpHeader& ip) {
    constexpr std::uint8_t igmp = 2;
    return ip.source.is_ipv4() && ip.protocol == igmp && ip.ttl == 1 && ip.destination.is_multicast();
}

// Unreachable, too big, time exceeded or parameter problem, no longer than RFC 1812 and RFC 4443 allow.
bool is_error_for_a_flow(const wire::IpHeader& ip, std::uint8_t type) {
    constexpr std::size_t longest_ipv4_error = 576;
    if (ip.source.is_ipv4())
        return (type == 3 || type == 11 || type == 12) && ip.length <= longest_ipv4_error;
    return type >= 1 && type <= 4 && ip.length <= wire::ipv6_minimum_mtu;
}

bool quotes_its_destination(const Tunnel& tunnel, const Payload& payload, wire::Bytes quote) {
    const wire::IpAddress& member = payload.ip->destination;
    if (!member.is_unicast() || wire::ip_version(quote) != member.family() ||
        quote.size() < wire::ip_header_size(member.family())) {
        return false;
    }
    const wire::Bytes addresses = quote.subspan(member.is_ipv4() ? 12 : 8, 2 * member.size());
    if (wire::IpAddress::from_bytes(addresses.first(member.size())) != member) return false;
    if (payload.ethernet) return !payload.ethernet->destination.is_group();
    // Nobody beyond the tunnel has seen a packet that did not go into it.
    const auto far_end = wire::IpAddress::from_bytes(addresses.last(member.size()));
    return tunnel.configured->by_prefix(far_end) != nullptr ||
           (tunnel.kernel_routes && kernel_route_for(tunnel, far_end) != nullptr) ||
           (tunnel.mapping && tunnel.mapping->resolve.find(far_end));
}

}  // namespace

bool is_exempt_from_groups(const Tunnel& tunnel, const Payload& payload) {
    if (!payload.ip) return is_address_resolution(payload) || is_spanning_tree(payload);
    const wire::IpHeader& ip = *payload.ip;
    const wire::Bytes icmp = payload.ip_bytes().subspan(ip.transport_at);
    // What a fragment becomes is not in it.
    if (ip.fragment || icmp.size() < exempt_icmp_header_size) return false;
    if (payload.ethernet && is_listener_message(ip)) return true;
    if (ip.protocol != (ip.source.is_ipv4() ? wire::ip_protocol::icmp : wire::ip_protocol::icmpv6))
        return false;
    if (payload.ethernet && is_neighbour_discovery(ip, icmp)) return true;
    return is_error_for_a_flow(ip, icmp[0]) &&
           quotes_its_destination(tunnel, payload, icmp.subspan(exempt_icmp_header_size));
}

}  // namespace lispgped::forward
