#include "lispgped/wire/data/ethernet.hpp"

#include <cstring>

namespace lispgped::wire {

std::optional<VlanTag> read_vlan_tag(Bytes frame, std::size_t depth) {
    const std::size_t at = ether_type_at + depth * vlan_tag_size;
    if (frame.size() < at + vlan_tag_size + 2) return std::nullopt;
    const std::uint16_t type = load16(frame, at);
    if (type != ether_type::vlan && type != ether_type::service_vlan) return std::nullopt;
    const std::uint16_t control = load16(frame, at + 2);
    return VlanTag{type, static_cast<std::uint8_t>(control >> 13), static_cast<Vid>(control & 0xfff)};
}

std::optional<EthernetHeader> read_ethernet_header(Bytes frame) {
    if (frame.size() < ethernet_header_size) return std::nullopt;
    EthernetHeader header{MacAddress::from_bytes(frame), MacAddress::from_bytes(frame.subspan(6)),
                          read_vlan_tag(frame, 0)};
    if (header.tag) header.payload_at += read_vlan_tag(frame, 1) ? 2 * vlan_tag_size : vlan_tag_size;
    header.type = load16(frame, header.payload_at - 2);
    return header;
}

void write_ethernet_header(MacAddress destination, MacAddress source, std::uint16_t type, MutableBytes out) {
    destination.write(out);
    source.write(out.subspan(6));
    store16(out, ether_type_at, type);
}

MutableBytes pop_vlan_tag(MutableBytes frame) {
    std::memmove(&frame[vlan_tag_size], frame.data(), ether_type_at);
    return frame.subspan(vlan_tag_size);
}

void push_vlan_tag(MutableBytes room, Vid vid) {
    std::memmove(room.data(), &room[vlan_tag_size], ether_type_at);
    store16(room, ether_type_at, ether_type::vlan);
    store16(room, ether_type_at + 2, value(vid));
}

}  // namespace lispgped::wire
