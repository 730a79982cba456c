#pragma once

#include "lispgped/forward/tables/domain.hpp"
#include "lispgped/host/descriptor.hpp"
#include "lispgped/host/netlink/netlink.hpp"

namespace lispgped::cli {

/// Datagrams to one port of a peer, from a socket of their own, and what the network says to them.
class Knock {
public:
    enum class Response : std::uint8_t {
        none,
        answered,
        /// ICMP port unreachable.
        closed,
        /// ICMP administratively prohibited.
        prohibited,
        /// Any other ICMP unreachable, or our own for a neighbour that does not answer.
        unreachable,
        /// This host would not send it.
        not_sent,
    };

    Knock(const wire::IpAddress& from, const wire::Endpoint& to, const forward::Domain& domain);

    void send(wire::Bytes octets);
    /// The first that has come. It does not wait.
    Response response();

private:
    host::Descriptor socket_;
    Response response_ = Response::none;
};

/// Whether the address answers ARP or neighbour discovery. None if it is not on one of our links, or the
/// kernel is not sure.
std::optional<bool> answers_as_neighbour(host::Netlink& netlink, const wire::IpAddress& address);

}  // namespace lispgped::cli
