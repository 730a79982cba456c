#pragma once

#include <optional>

#include "lispgped/config/settings.hpp"
#include "lispgped/wire/data/ethernet.hpp"
#include "lispgped/wire/data/ip.hpp"
#include "lispgped/wire/data/lisp.hpp"

namespace lispgped::forward {

/// Work left undone on a packet that crosses a device, in either direction.
struct Offload {
    enum class Segments : std::uint8_t { none, tcp4, tcp6, udp, unknown };

    /// Other than none: a super-packet, whose payload is to be cut every `segment_size` octets.
    Segments segments = Segments::none;
    std::uint16_t segment_size = 0;
    /// Of a super-packet: everything before the payload. Not trusted when reading.
    std::uint16_t headers_size = 0;
    /// The checksum at checksum_start + checksum_offset holds only the pseudo-header's sum.
    bool needs_checksum = false;
    std::uint16_t checksum_start = 0;
    std::uint16_t checksum_offset = 0;
};

/// Which packets may be joined into super-packets for a device.
struct alignas(2) Joining {
    bool tcp = false;
    bool udp = false;
};

/// What is carried, parsed once.
struct Payload {
    wire::MutableBytes bytes;
    wire::NextProtocol protocol{};
    /// Of a frame, as it is in `bytes`.
    std::optional<wire::EthernetHeader> ethernet;
    /// Of an IP packet, bare or in a frame; it starts at `ip_at`.
    std::optional<wire::IpHeader> ip;
    std::size_t ip_at = 0;

    wire::MutableBytes ip_bytes() const { return bytes.subspan(ip_at, ip->length); }
    bool is_bare_ip() const { return ip && !ethernet; }
    /// The two ends, as the mapping system names them. Not for NSH.
    config::Eid source_eid() const;
    config::Eid destination_eid() const;
};

/// False if it is no whole IP packet. Padding is cut off.
bool read_ip_payload(wire::MutableBytes bytes, Payload& payload);

/// False if it is no frame. A frame with a damaged IP packet in it is still a frame.
bool read_ethernet_payload(wire::MutableBytes bytes, Payload& payload);

/// How a super-packet is cut. An ordinary packet is one segment with no headers to repeat.
struct Cut {
    std::size_t transport_at = 0;
    std::size_t headers_size = 0;
    std::size_t segment_size = 0;
    std::size_t count = 1;
    bool tcp = false;
    /// The pseudo-header's sum, without the length.
    std::uint16_t pseudo_header = 0;

    /// The size of the longest segment, with its headers.
    std::size_t longest() const { return headers_size + segment_size; }
};

/// A packet on its way from a device to the underlay.
struct Outbound {
    Payload payload;
    Cut cut;
    /// The tag that was stripped; 0 if none was.
    wire::Vid vid{};
    std::optional<std::uint8_t> vlan_priority;
    std::uint32_t spi = 0;
    std::uint8_t si = 0;
    /// The same for all packets of a flow.
    std::uint64_t flow = 0;
};

/// The outer headers of a received datagram.
struct Arrival {
    wire::Endpoint source;
    wire::Endpoint destination;
    wire::TrafficClass traffic_class;
    std::uint8_t ttl = 0;
    /// Known over IPv6 only; over IPv4 it is always acceptable.
    bool zero_checksum = false;
    /// See Domain::vrf.
    unsigned vrf = 0;
};

}  // namespace lispgped::forward
