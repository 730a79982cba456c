#pragma once

#include <optional>

#include "lispgped/wire/address.hpp"
#include "lispgped/wire/identifiers.hpp"

namespace lispgped::wire {

inline constexpr std::size_t ethernet_header_size = 14;
inline constexpr std::size_t ether_type_at = 12;
inline constexpr std::size_t vlan_tag_size = 4;

namespace ether_type {
inline constexpr std::uint16_t ipv4 = 0x0800, ipv6 = 0x86dd, vlan = 0x8100, service_vlan = 0x88a8,
                               nsh = 0x894f;
}

struct VlanTag {
    std::uint16_t type = 0;
    std::uint8_t priority = 0;
    Vid vid{};
};

struct EthernetHeader {
    MacAddress destination;
    MacAddress source;
    /// The outermost.
    std::optional<VlanTag> tag;
    /// Behind up to two tags.
    std::uint16_t type = 0;
    std::size_t payload_at = ethernet_header_size;
};

std::optional<EthernetHeader> read_ethernet_header(Bytes frame);

/// The tag at `depth`, the outermost being 0.
std::optional<VlanTag> read_vlan_tag(Bytes frame, std::size_t depth);

void write_ethernet_header(MacAddress destination, MacAddress source, std::uint16_t type, MutableBytes out);

/// Removes the outermost tag in place, and returns the frame, which now starts four octets later.
MutableBytes pop_vlan_tag(MutableBytes frame);

/// `room` is four spare octets and then a frame; it becomes that frame with an 802.1Q tag.
void push_vlan_tag(MutableBytes room, Vid vid);

}  // namespace lispgped::wire
