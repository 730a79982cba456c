#pragma once

#include "lispgped/host/udp/socket.hpp"

namespace lispgped::host {

/// A bound UDP socket that one worker uses.
class UdpSocket {
public:
    /// What IPv4 cannot choose for each datagram, and so must be set on the socket.
    struct Mode {
        bool zero_checksum = false;
        bool fragment = false;
        bool operator==(const Mode&) const = default;
    };

    UdpSocket(Descriptor descriptor, const wire::Endpoint& endpoint, bool takes_zero_checksums = false);

    int fd() const { return descriptor_.get(); }
    const wire::Endpoint& endpoint() const { return endpoint_; }
    /// Every datagram that it receives is one without a checksum, over IPv6.
    bool takes_zero_checksums() const { return takes_zero_checksums_; }
    /// Costs system calls only when the mode changes.
    void set_mode(Mode mode);
    /// Datagrams that the kernel dropped here. Wraps.
    std::uint32_t kernel_drops() const;

private:
    Descriptor descriptor_;
    wire::Endpoint endpoint_;
    bool takes_zero_checksums_;
    std::optional<Mode> mode_;
};

/// Sockets that only send, each from its own port in 49152..65535. Empty if the host lacks the family.
std::vector<UdpSocket> open_source_ports(wire::Family family, std::size_t count);

/// Whether the kernel has UDP_SEGMENT.
bool can_segment_udp();

}  // namespace lispgped::host
