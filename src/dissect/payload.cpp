#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <algorithm>

#include "lispgped/dissect/layers.hpp"
#include "lispgped/wire/data/ethernet.hpp"
#include "lispgped/wire/data/nsh.hpp"
#include "lispgped/wire/data/shim.hpp"

// What a tunnel carries: IP, Ethernet and NSH.
namespace lispgped::dissect {
namespace {

using Json = nlohmann::ordered_json;

std::string icmp_text(bool ipv6, std::uint8_t type) {
    struct Known {
        bool ipv6;
        std::uint8_t type;
        const char* name;
    };
    constexpr std::array<Known, 12> known{{{false, 0, "echo reply"},
                                           {false, 3, "unreachable"},
                                           {false, 8, "echo request"},
                                           {false, 11, "time exceeded"},
                                           {true, 1, "unreachable"},
                                           {true, 2, "packet too big"},
                                           {true, 3, "time exceeded"},
                                           {true, 128, "echo request"},
                                           {true, 129, "echo reply"},
                                           {true, 133, "router solicitation"},
                                           {true, 135, "neighbour solicitation"},
                                           {true, 136, "neighbour advertisement"}}};
    const auto* found =
        std::ranges::find_if(known, [&](auto& row) { return row.ipv6 == ipv6 && row.type == type; });
    return (ipv6 ? "ICMPv6 " : "ICMP ") + (found != known.end() ? found->name : fmt::format("type {}", type));
}

std::string add_transport(Json& fields, const wire::IpHeader& ip, wire::Bytes packet) {
    namespace protocol = wire::ip_protocol;
    const bool readable =
        !ip.later_fragment && ip.transport_at + 4 <= std::min<std::size_t>(packet.size(), ip.length);
    if (readable && (ip.protocol == protocol::icmp || ip.protocol == protocol::icmpv6)) {
        fields["icmp-type"] = packet[ip.transport_at];
        return icmp_text(ip.protocol == protocol::icmpv6, packet[ip.transport_at]);
    }
    std::string text = ip.protocol == protocol::tcp   ? "TCP"
                       : ip.protocol == protocol::udp ? "UDP"
                                                      : fmt::format("protocol {}", ip.protocol);
    if (const auto ports = readable ? wire::read_ports(ip, packet) : std::nullopt) {
        fields["source-port"] = ports->source;
        fields["destination-port"] = ports->destination;
        text += fmt::format(" {} > {}", ports->source, ports->destination);
    }
    return text;
}

/// Returns the packet's length if all of it was captured.
std::optional<std::size_t> dissect_ip(Dissection& walk, wire::Family family) {
    const bool is_ipv4 = family == wire::Family::ipv4;
    const char* name = is_ipv4 ? "IPv4" : "IPv6";
    if (!walk.rest.empty() && wire::ip_version(walk.rest) != family) {
        walk.malformed(fmt::format("{} should follow, but the version is {}", name, walk.rest[0] >> 4));
        return std::nullopt;
    }
    if (!walk.has(wire::ip_header_size(family), fmt::format("the {} header", name))) return std::nullopt;
    const auto ip = read_partial_ip_header(walk.rest);
    if (!ip) {
        walk.malformed("the IPv4 header's two lengths contradict each other");
        return std::nullopt;
    }
    Json fields{{"source", ip->source.to_string()},
                {"destination", ip->destination.to_string()},
                {"protocol", ip->protocol},
                {"length", ip->length},
                {"fragment", ip->fragment}};
    const std::string transport = add_transport(fields, *ip, walk.rest);
    const std::string marks = add_marks(fields, *ip);
    walk.add_layer(is_ipv4 ? "ipv4" : "ipv6", fields,
                   fmt::format("{} {} > {}, {}{}, {} bytes, {}", name, ip->source.to_string(),
                               ip->destination.to_string(), transport, ip->fragment ? ", fragment" : "",
                               ip->length, marks));
    if (!walk.has(ip->length, fmt::format("the {} packet", name))) return std::nullopt;
    return ip->length;
}

NextLayer dissect_ethernet(Dissection& walk) {
    constexpr std::uint16_t arp = 0x0806;
    if (!walk.has(wire::ethernet_header_size, "the Ethernet header")) return std::nullopt;
    const wire::EthernetHeader header = *wire::read_ethernet_header(walk.rest);
    const bool tag_follows =
        header.type == wire::ether_type::vlan || header.type == wire::ether_type::service_vlan;
    if (tag_follows && !walk.has(header.payload_at + wire::vlan_tag_size, "a VLAN tag")) return std::nullopt;
    std::string summary =
        fmt::format("Ethernet {} > {}", header.source.to_string(), header.destination.to_string());
    Json vlans = Json::array();
    while (wire::ethernet_header_size + vlans.size() * wire::vlan_tag_size < header.payload_at) {
        const wire::VlanTag tag = *wire::read_vlan_tag(walk.rest, vlans.size());
        vlans.push_back(value(tag.vid));
        summary += fmt::format(", VLAN {}", value(tag.vid));
        if (tag.priority != 0) summary += fmt::format(" priority {}", tag.priority);
    }
    NextLayer next;
    if (header.type == wire::ether_type::ipv4) next = wire::NextProtocol::ipv4;
    if (header.type == wire::ether_type::ipv6) next = wire::NextProtocol::ipv6;
    if (header.type == wire::ether_type::nsh) next = wire::NextProtocol::nsh;
    if (!next) summary += header.type == arp ? ", ARP" : fmt::format(", type {:#06x}", header.type);
    walk.add_layer("ethernet",
                   {{"source", header.source.to_string()},
                    {"destination", header.destination.to_string()},
                    {"vlans", vlans},
                    {"type", header.type}},
                   summary);
    walk.skip(header.payload_at);
    return next;
}

/// The variable-length context headers of MD type 2 (RFC 8300 section 2.5.1).
std::string add_nsh_metadata(Dissection& walk, Json& fields, wire::Bytes context) {
    std::string text;
    Json& list = fields["metadata"] = Json::array();
    while (!context.empty()) {
        const std::size_t size = context[3] & 0x7f;
        const std::size_t padded = 4 + (size + 3) / 4 * 4;
        if (padded > context.size()) {
            walk.malformed("an NSH context header runs past the NSH header");
            break;
        }
        const std::string data = wire::to_hex(context.subspan(4, size));
        list.push_back({{"class", wire::load16(context, 0)}, {"type", context[2]}, {"data", data}});
        text += fmt::format(", class {} type {} data {}", wire::load16(context, 0), context[2], data);
        context = context.subspan(padded);
    }
    return text;
}

NextLayer dissect_nsh(Dissection& walk) {
    constexpr std::size_t base_size = 8;
    if (!walk.has(base_size, "the NSH header")) return std::nullopt;
    if (!walk.has(std::size_t{4} * (walk.rest[1] & 0x3f), "the NSH header")) return std::nullopt;
    const auto header = wire::read_nsh_header(walk.rest);
    if (!header) {
        walk.malformed(fmt::format("NSH version {}, MD type {} and a length of {} words do not go together",
                                   walk.rest[0] >> 6, walk.rest[2] & 0x0f, walk.rest[1] & 0x3f));
        return std::nullopt;
    }
    const wire::Bytes context = walk.rest.subspan(base_size, header->length - base_size);
    Json fields{{"spi", header->spi},
                {"si", header->si},
                {"ttl", header->ttl},
                {"oam", header->oam},
                {"md-type", header->md_type},
                {"next-protocol", header->next_protocol},
                {"context", wire::to_hex(context)}};
    std::string summary = fmt::format("NSH SPI {}, SI {}, TTL {}{}, MD type {}", header->spi, header->si,
                                      header->ttl, header->oam ? ", OAM" : "", header->md_type);
    summary +=
        header->md_type == 1 ? ", context " + wire::to_hex(context) : add_nsh_metadata(walk, fields, context);
    // Beyond 4, NSH's registry and LISP-GPE's differ.
    const bool is_known = header->next_protocol >= 1 && header->next_protocol <= 4;
    if (!is_known) summary += fmt::format(", next protocol {}", header->next_protocol);
    walk.add_layer("nsh", fields, summary);
    walk.skip(header->length);
    return is_known ? NextLayer(wire::NextProtocol{header->next_protocol}) : std::nullopt;
}

}  // namespace

void dissect_payload(Dissection& walk, NextLayer next) {
    constexpr std::size_t max_nesting = 8;
    for (std::size_t shims = 0; next && is_shim(*next); ++shims) {
        if (shims == wire::max_shims) walk.malformed(fmt::format("more than {} shims", wire::max_shims));
        next = shims < wire::max_shims ? dissect_shim(walk, *next) : std::nullopt;
    }
    for (std::size_t depth = 0; next == wire::NextProtocol::ethernet || next == wire::NextProtocol::nsh;
         ++depth) {
        if (depth == max_nesting) {
            walk.note("deeper layers are not shown");
            next.reset();
        } else {
            next = next == wire::NextProtocol::nsh ? dissect_nsh(walk) : dissect_ethernet(walk);
        }
    }
    std::optional<std::size_t> length;
    if (next == wire::NextProtocol::ipv4 || next == wire::NextProtocol::ipv6) {
        length = dissect_ip(walk, next == wire::NextProtocol::ipv4 ? wire::Family::ipv4 : wire::Family::ipv6);
    } else if (next) {
        walk.note(fmt::format("{} octets of a protocol that is not known", walk.rest.size() + walk.missing));
    }
    walk.skip(length.value_or(walk.rest.size()));
}

std::optional<wire::IpHeader> read_partial_ip_header(wire::Bytes captured) {
    if (auto whole = wire::read_ip_header(captured)) return whole;
    const auto family = wire::ip_version(captured);
    if (!family || captured.size() < wire::ip_header_size(*family)) return std::nullopt;
    std::vector<std::uint8_t> padded(captured.begin(), captured.end());
    padded.resize(family == wire::Family::ipv4 ? wire::load16(captured, 2) : 40 + wire::load16(captured, 4));
    return wire::read_ip_header(padded);
}

std::string add_marks(Json& fields, const wire::IpHeader& header) {
    constexpr std::array ecn_names{"Not-ECT", "ECT(1)", "ECT(0)", "CE"};
    const std::uint8_t dscp = value(header.traffic_class.dscp());
    const auto ecn = static_cast<std::size_t>(header.traffic_class.ecn());
    fields["ttl"] = header.ttl;
    fields["dscp"] = dscp;
    fields["ecn"] = ecn;
    return fmt::format("TTL {}{}{}", header.ttl, dscp != 0 ? fmt::format(", DSCP {}", dscp) : "",
                       ecn != 0 ? fmt::format(", {}", ecn_names[ecn]) : "");
}

}  // namespace lispgped::dissect
