#include "lispgped/daemon/steward/announcements.hpp"

#include <poll.h>

#include "lispgped/host/udp/socket.hpp"

namespace lispgped::daemon {

Announcements::Announcements(boost::asio::io_context& io, std::optional<host::Netlink> socket,
                             host::OnReply hear, std::function<void()> on_loss)
    : socket_(std::move(socket)), hear_(std::move(hear)), on_loss_(std::move(on_loss)) {
    if (!socket_) return;
    host::enlarge_buffers(socket_->fd(), 8 << 20);
    watch_.emplace(io, socket_->fd(), [this] { catch_up(); });
}

void Announcements::catch_up() {
    if (!socket_) return;
    constexpr int most_reads = 64;
    pollfd wanted{.fd = socket_->fd(), .events = POLLIN};
    for (int reads = 0; reads < most_reads && poll(&wanted, 1, 0) > 0; ++reads) {
        if (!socket_->read_notifications(hear_)) on_loss_();
    }
}

}  // namespace lispgped::daemon
