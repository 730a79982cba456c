#pragma once

#include <optional>
#include <string_view>

#include "lispgped/forward/packet.hpp"
#include "lispgped/forward/time.hpp"

// One captured datagram, as it lies in a worker's ring and as it crosses the control socket.
namespace lispgped::datapath {

/// The UDP payload follows.
inline constexpr std::size_t capture_header_size = 82;

struct CaptureHeader {
    std::uint32_t payload_size = 0;
    /// Since the epoch.
    forward::Nanoseconds time{};
    /// Datagrams that found the ring full just before this one.
    std::uint64_t lost = 0;
    /// No datagram: the capture ends here, and only `lost` has a meaning.
    bool last = false;
    bool sent = false;
    forward::Arrival outer;
    std::uint32_t flow_label = 0;
    wire::Dialect dialect = wire::Dialect::rfc9305;
    /// An index into the capture's `drop-reasons`, so that the client may be of another version.
    std::optional<std::uint8_t> drop;
    /// Empty if the datagram selected none. Once read, it points into the header's octets.
    std::string_view tunnel;
};

// Each takes at least capture_header_size octets.
void write_capture_header(const CaptureHeader& header, wire::MutableBytes out);
CaptureHeader read_capture_header(wire::Bytes octets);

}  // namespace lispgped::datapath
