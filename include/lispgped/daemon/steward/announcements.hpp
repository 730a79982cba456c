#pragma once

#include "lispgped/daemon/event_loop.hpp"
#include "lispgped/host/netlink/netlink.hpp"

namespace lispgped::daemon {

/// Passes on what a netlink socket hears. Without a socket, as for a part that the kernel lacks, it is
/// silent.
class Announcements {
public:
    /// `on_loss` is called when the kernel had to leave some out.
    Announcements(boost::asio::io_context& io, std::optional<host::Netlink> socket, host::OnReply hear,
                  std::function<void()> on_loss);

    /// Without waiting for the loop.
    void catch_up();

private:
    std::optional<host::Netlink> socket_;
    host::OnReply hear_;
    std::function<void()> on_loss_;
    std::optional<ReadWatch> watch_;
};

}  // namespace lispgped::daemon
