#pragma once

#include <memory>

#include "lispgped/host/udp/udp_socket.hpp"

namespace lispgped::host {

/// The sockets on one address and port: one for each worker, and over IPv6 a second for each, to which the
/// kernel steers datagrams without a checksum. That is the only way to learn which those are, so that they
/// can be judged tunnel by tunnel and counted.
class Listener {
public:
    static constexpr std::size_t socket_count(wire::Family family, unsigned workers) {
        return family == wire::Family::ipv6 ? 2 * workers : workers;
    }

    /// Throws if anyone else has the port. The address need not exist yet. With `beside_our_own`, we hold an
    /// overlapping address ourselves, which has kept others away.
    Listener(const wire::Endpoint& endpoint, unsigned vrf, unsigned workers, bool beside_our_own);
    /// From the socket_count() descriptors of an earlier process, in their order.
    Listener(const wire::Endpoint& endpoint, unsigned vrf, unsigned workers,
             std::vector<Descriptor> descriptors);

    /// For a port that the kernel has: one for each family, on a loopback port of its own, to which BPF
    /// steers datagrams. Nothing can be sent from these.
    static std::vector<std::shared_ptr<Listener>> stand_ins(std::uint16_t port, unsigned workers);

    bool is_stand_in() const { return is_stand_in_; }
    const wire::Endpoint& endpoint() const { return sockets_.front().endpoint(); }
    /// Worker w has those at w, and at w + workers.
    std::span<UdpSocket> sockets() { return sockets_; }
    /// Returns whether datagrams may now arrive joined.
    bool set_gro(bool wanted);
    /// That of the route which ICMP errors to this port teach its MTU.
    void set_mark(std::uint32_t mark);

private:
    std::vector<UdpSocket> sockets_;
    bool is_stand_in_ = false;
    std::uint32_t mark_ = 0;
};

}  // namespace lispgped::host
