#include "lispgped/host/udp/control_socket.hpp"

#include <netinet/in.h>

#include <cstring>

#include "lispgped/host/udp/control_message.hpp"
#include "lispgped/wire/data/lisp.hpp"

namespace lispgped::host {
namespace {

struct PacketInfoSpace {
    alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(in6_pktinfo))> octets{};
};

template <typename Raw>
wire::IpAddress address_in(const Raw& raw) {
    return wire::IpAddress::from_bytes({reinterpret_cast<const std::uint8_t*>(&raw), sizeof raw});
}

/// The unicast address of ours that a datagram was sent to.
std::optional<wire::IpAddress> address_asked(const msghdr& message) {
    const cmsghdr* header = CMSG_FIRSTHDR(&message);
    if (header == nullptr) return std::nullopt;
    if (header->cmsg_level == IPPROTO_IP) {
        in_pktinfo info{};
        std::memcpy(&info, CMSG_DATA(header), sizeof info);
        if (info.ipi_addr.s_addr != info.ipi_spec_dst.s_addr) return std::nullopt;
        return address_in(info.ipi_addr);
    }
    in6_pktinfo info{};
    std::memcpy(&info, CMSG_DATA(header), sizeof info);
    const wire::IpAddress address = address_in(info.ipi6_addr);
    return address.is_unicast() ? std::optional{address} : std::nullopt;
}

Descriptor bind_control_port(const wire::IpAddress& address, unsigned vrf,
                             const std::vector<const ControlSocket*>& ours) {
    const wire::Endpoint local{address, wire::control_port};
    Descriptor socket = open_udp(address.family());
    if (!socket || !enter_domain(socket.get(), {vrf}))
        fail("control plane: open a socket for " + local.to_string());
    const int fd = socket.get();
    set_option(fd, IPPROTO_IP, IP_FREEBIND, 1);
    if (!(address.is_ipv4() ? set_option(fd, IPPROTO_IP, IP_PKTINFO, 1)
                            : set_option(fd, IPPROTO_IPV6, IPV6_RECVPKTINFO, 1)))
        fail("control plane: set a socket option");

    // The kernel looks at SO_REUSEADDR only while binding, so it is set for just that long.
    const auto allow_overlap = [&](int allowed) {
        for (const ControlSocket* other : ours) set_option(other->fd(), SOL_SOCKET, SO_REUSEADDR, allowed);
        set_option(fd, SOL_SOCKET, SO_REUSEADDR, allowed);
    };
    if (!ours.empty() || !address.is_unspecified()) allow_overlap(1);
    const int error = bind_to(fd, local) ? 0 : errno;
    allow_overlap(0);
    if (error != 0) fail(error, "control plane: bind " + local.to_string());
    // For the relay's workers, which send from this port. A second daemon binds without it, and so still
    // fails.
    set_option(fd, SOL_SOCKET, SO_REUSEPORT, 1);
    return socket;
}

}  // namespace

ControlSocket::ControlSocket(const wire::IpAddress& address, unsigned vrf,
                             const std::vector<const ControlSocket*>& ours)
    : socket_(bind_control_port(address, vrf, ours), {address, wire::control_port}, vrf) {}

std::optional<ControlSocket::Received> ControlSocket::receive(wire::MutableBytes buffer) const {
    SocketAddress sender;
    PacketInfoSpace space;
    iovec data{buffer.data(), buffer.size()};
    msghdr message{.msg_name = sender.get(),
                   .msg_namelen = SocketAddress::capacity,
                   .msg_iov = &data,
                   .msg_iovlen = 1,
                   .msg_control = space.octets.data(),
                   .msg_controllen = space.octets.size()};
    const ssize_t size = recvmsg(fd(), &message, MSG_DONTWAIT);
    if (size < 0) return std::nullopt;
    return Received{sender.endpoint(), address_asked(message), buffer.first(size)};
}

int ControlSocket::send(const std::optional<wire::IpAddress>& from, const wire::Endpoint& to,
                        wire::Bytes octets, bool whole, const forward::Domain& domain) {
    SocketAddress receiver{to};
    PacketInfoSpace space;
    iovec data{const_cast<std::uint8_t*>(octets.data()), octets.size()};
    msghdr message{
        .msg_name = receiver.get(), .msg_namelen = receiver.size(), .msg_iov = &data, .msg_iovlen = 1};
    message.msg_control = space.octets.data();
    // Even where this socket has an address, the outlet that sends for it has none.
    if (const auto source = address().is_unspecified() ? from : address()) add_source(message, *source);
    return socket_.send(message, {.fragment = !whole, .domain = domain});
}

bool ControlSocket::take_overflow() {
    const std::uint32_t drops = socket_.kernel_drops();
    return std::exchange(drops_seen_, drops) != drops;
}

}  // namespace lispgped::host
