#pragma once

#include <memory>

#include "lispgped/host/udp/udp_socket.hpp"

namespace lispgped::host {

/// Port 4342 on one address, or on all of a family. It tells, and chooses, our address for each datagram.
class ControlSocket {
public:
    struct Received {
        wire::Endpoint from;
        /// None for a broadcast, which must not be answered.
        std::optional<wire::IpAddress> to;
        wire::Bytes octets;
    };

    /// The address need not exist yet. It may overlap `ours`, which a reload is about to close, and a named
    /// address may stand beside another LISP router that allows it; never beside a second lispgped.
    /// Throws std::system_error.
    ControlSocket(const wire::IpAddress& address, unsigned vrf,
                  const std::vector<const ControlSocket*>& ours);

    int fd() const { return socket_.fd(); }
    const wire::IpAddress& address() const { return socket_.endpoint().address; }

    unsigned vrf() const { return socket_.vrf(); }

    /// None when nothing waits.
    std::optional<Received> receive(wire::MutableBytes buffer) const;
    /// Returns 0 or an errno value. What is sent `whole` is never fragmented.
    int send(const std::optional<wire::IpAddress>& from, const wire::Endpoint& to, wire::Bytes octets,
             bool whole, const forward::Domain& domain);
    /// Whether the kernel has dropped a datagram here since the last call.
    bool take_overflow();

private:
    UdpSocket socket_;
    std::uint32_t drops_seen_ = 0;
};

}  // namespace lispgped::host
