#pragma once

#include <boost/asio/ip/udp.hpp>

#include <memory>
#include <optional>
#include <vector>

#include "lispgped/mapping/context.hpp"

namespace lispgped::daemon {

boost::asio::ip::udp::endpoint to_udp_endpoint(const wire::Endpoint& endpoint);

/// Port 4342 on one address, or on all of a family. It tells, and chooses, our address for each datagram.
class MappingSocket {
public:
    /// The address need not exist yet. It may overlap `ours`, which a reload is about to close, and a named
    /// address may stand beside another LISP router that allows it; never beside a second lispgped.
    /// Throws std::system_error.
    MappingSocket(boost::asio::io_context& io, const wire::IpAddress& address,
                  const std::vector<std::shared_ptr<MappingSocket>>& ours);

    const wire::IpAddress& address() const { return address_; }
    boost::asio::ip::udp::socket& socket() { return socket_; }

    /// None when nothing waits, and for a broadcast, which must not be answered.
    std::optional<mapping::Arrival> receive(wire::MutableBytes buffer);
    std::error_code send(const mapping::Datagram& datagram);

private:
    void set_option(int level, int option, int value);

    wire::IpAddress address_;
    boost::asio::ip::udp::socket socket_;
};

}  // namespace lispgped::daemon
