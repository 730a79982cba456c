#pragma once

#include "lispgped/forward/outbound/send_batch.hpp"
#include "lispgped/host/udp/udp_socket.hpp"

namespace lispgped::host {

/// Cuts datagrams smaller than the kernel would. No socket option asks for that, so it takes a raw
/// socket, and CAP_NET_RAW.
class Fragmenter {
public:
    Fragmenter();

    bool is_available() const { return static_cast<bool>(ipv4_); }
    /// As `socket` would have sent it, in packets of at most `mtu` octets. Returns 0 or an errno value.
    int send(const UdpSocket& socket, const forward::Envelope& envelope, const forward::Datagram& datagram,
             std::size_t mtu);

private:
    Descriptor ipv4_, ipv6_;
    std::uint64_t sent_;
    std::unique_ptr<std::uint8_t[]> whole_;
};

}  // namespace lispgped::host
