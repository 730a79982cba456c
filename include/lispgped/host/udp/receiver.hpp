#pragma once

#include <memory>

#include "lispgped/forward/packet.hpp"
#include "lispgped/host/udp/udp_socket.hpp"

namespace lispgped::host {

/// Takes datagrams from sockets, many in one call.
class Receiver {
public:
    /// Datagrams with the same outer headers, all of one size but that the last may be shorter.
    struct Run {
        forward::Arrival arrival;
        wire::MutableBytes bytes;
        std::size_t datagram_size = 0;
    };

    Receiver();

    /// What is waiting, up to a limit; valid until the next call.
    std::span<const Run> receive(const UdpSocket& socket, bool batched);
    /// Whether the last call stopped at its limit.
    bool may_have_more() const { return may_have_more_; }

private:
    static constexpr std::size_t max_runs = 64;

    struct Slot {
        iovec buffer{};
        SocketAddress source;
        alignas(cmsghdr) std::array<std::uint8_t, 160> control{};
    };

    std::unique_ptr<std::uint8_t[]> memory_;
    std::array<Slot, max_runs> slots_;
    std::array<mmsghdr, max_runs> messages_{};
    std::array<Run, max_runs> runs_;
    std::size_t limit_ = max_runs;
    bool may_have_more_ = false;
};

}  // namespace lispgped::host
