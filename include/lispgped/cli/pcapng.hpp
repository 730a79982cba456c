#pragma once

#include <string_view>
#include <vector>

#include "lispgped/datapath/capture_record.hpp"

// libpcap reads pcapng but cannot write it, and plain pcap has no room for a verdict.
namespace lispgped::cli {

/// The section header, and one interface that carries raw IP.
std::vector<std::uint8_t> pcapng_start(std::string_view interface);
std::vector<std::uint8_t> pcapng_packet(const datapath::CaptureHeader& header, wire::Bytes packet,
                                        std::string_view comment);
/// The interface's statistics.
std::vector<std::uint8_t> pcapng_end(forward::Nanoseconds time, std::uint64_t lost);

/// The daemon sees a UDP socket, not the wire, so the IP and UDP headers are made anew from what it knows.
std::vector<std::uint8_t> rebuild_datagram(const datapath::CaptureHeader& header, wire::Bytes payload);

}  // namespace lispgped::cli
