#pragma once

#include <map>

#include "lispgped/host/udp/control_socket.hpp"
#include "lispgped/mapping/control_plane.hpp"

namespace lispgped::daemon {

/// UDP 4342, on all the addresses that need it.
class ControlPort {
public:
    using DomainOf = std::function<forward::Domain(const config::Tunnel&)>;
    /// By VRF and address.
    using Sockets = std::map<std::pair<unsigned, wire::IpAddress>, std::shared_ptr<host::ControlSocket>>;

    /// Those that the settings need, from `held` or new. Throws. Any thread may call it.
    static Sockets open(const config::Shared& settings, const Sockets& held, const DomainOf& domain_of);

    ControlPort();
    /// Readable when any socket is.
    int fd() const { return poll_.get(); }
    bool is_open() const { return !sockets_.empty(); }
    void add(const Sockets& sockets);
    void keep_only(const Sockets& sockets);

    /// Gives the control plane a turn's worth of what has arrived, and tells the context what it has not.
    void receive(mapping::Context& context, mapping::ControlPlane& plane);
    /// Returns 0 or an errno value.
    int send(const mapping::Datagram& datagram);

private:
    host::Descriptor poll_;
    Sockets sockets_;
    std::array<std::uint8_t, 65536> buffer_{};
};

}  // namespace lispgped::daemon
