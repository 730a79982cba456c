#include "lispgped/forward/outbound/classify.hpp"

#include <bit>

#include "lispgped/forward/outbound/segment.hpp"
#include "lispgped/wire/data/nsh.hpp"

namespace lispgped::forward {
namespace {

std::optional<Drop> classify_frame(const Tunnel& tunnel, wire::MutableBytes frame, Offload& offload,
                                   Outbound& packet) {
    if (const auto tag = wire::read_vlan_tag(frame, 0)) {
        packet.vlan_priority = tag->priority;
        if (tag->type == wire::ether_type::vlan && tunnel.settings->vlans.contains(tag->vid)) {
            packet.vid = tag->vid;
            frame = wire::pop_vlan_tag(frame);
            offload.checksum_start = static_cast<std::uint16_t>(offload.checksum_start - wire::vlan_tag_size);
        }
    }
    if (!read_ethernet_payload(frame, packet.payload)) return Drop::bad_device_packet;
    packet.flow = flow_hash(packet.payload);
    return std::nullopt;
}

std::optional<Drop> classify_nsh(wire::MutableBytes frame, Outbound& packet) {
    const auto ethernet = wire::read_ethernet_header(frame);
    if (!ethernet) return Drop::bad_device_packet;
    if (ethernet->type != wire::ether_type::nsh) return Drop::wrong_mode;
    const wire::MutableBytes bytes = frame.subspan(ethernet->payload_at);
    const auto nsh = wire::read_nsh_header(bytes);
    if (!nsh) return Drop::bad_nsh;
    packet.payload = {.bytes = bytes, .protocol = wire::NextProtocol::nsh};
    if (ethernet->tag) packet.vlan_priority = ethernet->tag->priority;
    packet.spi = nsh->spi;
    packet.si = nsh->si;

    // The flows of one service path spread like any others.
    Payload carried;
    const wire::MutableBytes rest = bytes.subspan(nsh->length);
    const wire::NextProtocol next{nsh->next_protocol};
    const bool is_ip = next == wire::NextProtocol::ipv4 || next == wire::NextProtocol::ipv6;
    const bool readable = is_ip
                              ? read_ip_payload(rest, carried)
                              : next == wire::NextProtocol::ethernet && read_ethernet_payload(rest, carried);
    packet.flow = wire::mix(readable ? flow_hash(carried) : 0, nsh->spi);
    return std::nullopt;
}

}  // namespace

std::uint64_t flow_hash(const wire::IpHeader& header, wire::Bytes packet) {
    std::uint64_t hash = wire::mix(0, header.source.high() ^ std::rotl(header.destination.high(), 32));
    if (!header.source.is_ipv4())
        hash = wire::mix(wire::mix(hash, header.source.low()), header.destination.low());
    if (header.fragment) return hash;
    const wire::Ports ports = wire::read_ports(header, packet).value_or(wire::Ports{});
    return wire::mix(
        hash, std::uint64_t{header.protocol} << 32 | std::uint64_t{ports.source} << 16 | ports.destination);
}

std::uint64_t flow_hash(const Payload& payload) {
    if (payload.ip) return flow_hash(*payload.ip, payload.ip_bytes());
    const wire::EthernetHeader& frame = *payload.ethernet;
    return wire::mix(wire::mix(frame.type, frame.source.bits), frame.destination.bits);
}

std::optional<Drop> classify(const Tunnel& tunnel, wire::MutableBytes bytes, Offload offload,
                             Outbound& packet) {
    const bool is_whole = offload.segments == Offload::Segments::none;
    if (is_whole && offload.needs_checksum && !finish_checksum(bytes, offload))
        return Drop::bad_device_packet;

    if (tunnel.settings->mode == config::Mode::tun) {
        if (!read_ip_payload(bytes, packet.payload)) return Drop::bad_device_packet;
        packet.flow = flow_hash(*packet.payload.ip, bytes);
    } else {
        const bool is_tap = tunnel.settings->mode == config::Mode::tap;
        if (const auto drop =
                is_tap ? classify_frame(tunnel, bytes, offload, packet) : classify_nsh(bytes, packet)) {
            return drop;
        }
    }
    const auto cut = plan_cut(packet.payload, offload);
    if (!cut) return Drop::bad_device_packet;
    packet.cut = *cut;
    return std::nullopt;
}

}  // namespace lispgped::forward
