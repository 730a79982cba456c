#pragma once

#include "lispgped/host/udp/socket.hpp"

namespace lispgped::host {

/// A bound UDP socket that one thread uses.
///
/// It sends through an *outlet*: a second socket with the same port, which nothing can reach. The kernel
/// charges a socket for all that waits for a neighbour or in a link's queue, so a few stuck peers could use
/// up the buffer of all; a full outlet is simply replaced. And the outlet can ask to hear of refusals
/// (IP_RECVERR) without one peer's ICMP errors failing calls for another. Those errors still come to the
/// first socket, and teach the kernel path MTUs.
class UdpSocket {
public:
    /// What IPv4 cannot choose for each datagram, and so must be set on the socket.
    struct Mode {
        bool zero_checksum = false;
        bool fragment = false;
        /// If not 0, the path takes no more, whatever the kernel thinks. All that a UDP socket can do about
        /// it is to leave DF out.
        std::uint32_t fragment_size = 0;
        /// Its VRF is the socket's own.
        forward::Domain domain;
        bool operator==(const Mode&) const = default;
    };

    UdpSocket(Descriptor descriptor, const wire::Endpoint& endpoint, unsigned vrf,
              bool takes_zero_checksums = false);

    int fd() const { return descriptor_.get(); }
    const wire::Endpoint& endpoint() const { return endpoint_; }
    unsigned vrf() const { return vrf_; }
    /// Every datagram that it receives is one without a checksum, over IPv6.
    bool takes_zero_checksums() const { return takes_zero_checksums_; }
    /// Done by the first send otherwise. False if it cannot be had; sends then go on as they were.
    bool open_outlet();
    /// As sendmmsg(). ENOBUFS: the link's queue or the neighbour table is full. A change of mode costs system
    /// calls.
    int send(std::span<mmsghdr> messages, Mode mode);
    /// Returns 0 or an errno value.
    int send(const msghdr& message, Mode mode);
    /// Whether anything that it has sent is still in the kernel.
    bool has_backlog() const;
    /// Datagrams that the kernel dropped here. Wraps.
    std::uint32_t kernel_drops() const;

private:
    struct Outlet {
        Descriptor socket;
        unsigned pinned_link = 0;
        std::uint32_t mark = 0;
    };

    int sending_fd() const { return outlet_.socket ? outlet_.socket.get() : fd(); }
    bool pin_to(unsigned link);
    void set_mode(Mode mode);
    bool is_worth_another_try(int error);

    Descriptor descriptor_;
    /// Binding a socket to another link takes CAP_NET_RAW, so a pinned way has an outlet of its own.
    Outlet outlet_, spare_;
    unsigned vrf_;
    bool has_tried_outlet_ = false;
    wire::Endpoint endpoint_;
    bool takes_zero_checksums_;
    std::optional<Mode> mode_;
};

/// Sockets that only send, each from its own port: in 49152..65535, or below where too few of those are
/// free and unreserved. Empty if the host lacks the family.
std::vector<UdpSocket> open_source_ports(wire::Family family, std::size_t count,
                                         const forward::Domain& domain);

/// Whether the kernel has UDP_SEGMENT.
bool can_segment_udp();

}  // namespace lispgped::host
