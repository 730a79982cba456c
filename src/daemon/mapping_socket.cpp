#include "mapping_socket.hpp"

#include <netinet/in.h>
#include <sys/socket.h>

#include <cstring>
#include <system_error>

#include "lispgped/host/udp/socket.hpp"

namespace lispgped::daemon {
namespace {

/// Room for a burst of registrations.
constexpr int mapping_receive_buffer = 1 << 20;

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

void choose_source(msghdr& message, PacketInfoSpace& space, const wire::IpAddress& source) {
    const bool ipv4 = source.is_ipv4();
    const std::size_t size = ipv4 ? sizeof(in_pktinfo) : sizeof(in6_pktinfo);
    const std::size_t offset = ipv4 ? offsetof(in_pktinfo, ipi_spec_dst) : offsetof(in6_pktinfo, ipi6_addr);
    message.msg_control = space.octets.data();
    message.msg_controllen = CMSG_SPACE(size);
    cmsghdr* header = CMSG_FIRSTHDR(&message);
    header->cmsg_level = ipv4 ? int{IPPROTO_IP} : int{IPPROTO_IPV6};
    header->cmsg_type = ipv4 ? IP_PKTINFO : IPV6_PKTINFO;
    header->cmsg_len = CMSG_LEN(size);
    source.write({CMSG_DATA(header) + offset, source.size()});
}

}  // namespace

boost::asio::ip::udp::endpoint to_udp_endpoint(const wire::Endpoint& endpoint) {
    if (endpoint.address.is_ipv4()) {
        boost::asio::ip::address_v4::bytes_type octets{};
        endpoint.address.write(octets);
        return {boost::asio::ip::address_v4{octets}, endpoint.port};
    }
    boost::asio::ip::address_v6::bytes_type octets{};
    endpoint.address.write(octets);
    return {boost::asio::ip::address_v6{octets}, endpoint.port};
}

MappingSocket::MappingSocket(boost::asio::io_context& io, const wire::IpAddress& address,
                             const std::vector<std::shared_ptr<MappingSocket>>& ours)
    : address_(address), socket_(io) {
    const wire::Endpoint local{address, wire::control_port};
    const auto endpoint = to_udp_endpoint(local);
    boost::system::error_code error;
    socket_.open(endpoint.protocol(), error);
    if (error) throw std::system_error(error, "control plane: open a socket for " + local.to_string());
    host::enlarge_buffers(socket_.native_handle(), mapping_receive_buffer);
    set_option(IPPROTO_IP, IP_FREEBIND, 1);
    if (address.is_ipv4()) {
        set_option(IPPROTO_IP, IP_PKTINFO, 1);
    } else {
        set_option(IPPROTO_IPV6, IPV6_V6ONLY, 1);
        set_option(IPPROTO_IPV6, IPV6_RECVPKTINFO, 1);
    }

    // The kernel looks at SO_REUSEADDR only while binding, so it is set for just that long.
    const auto allow_overlap = [&](int allowed) {
        for (const auto& other : ours) other->set_option(SOL_SOCKET, SO_REUSEADDR, allowed);
        set_option(SOL_SOCKET, SO_REUSEADDR, allowed);
    };
    if (!ours.empty() || !address.is_unspecified()) allow_overlap(1);
    socket_.bind(endpoint, error);
    allow_overlap(0);
    if (error) throw std::system_error(error, "control plane: bind " + local.to_string());
}

void MappingSocket::set_option(int level, int option, int value) {
    if (!host::set_option(socket_.native_handle(), level, option, value)) {
        throw std::system_error(errno, std::generic_category(), "control plane: set a socket option");
    }
}

std::optional<mapping::Arrival> MappingSocket::receive(wire::MutableBytes buffer) {
    host::SocketAddress sender;
    PacketInfoSpace space;
    iovec data{buffer.data(), buffer.size()};
    msghdr message{.msg_name = sender.get(),
                   .msg_namelen = host::SocketAddress::capacity,
                   .msg_iov = &data,
                   .msg_iovlen = 1,
                   .msg_control = space.octets.data(),
                   .msg_controllen = space.octets.size()};
    const ssize_t size = ::recvmsg(socket_.native_handle(), &message, MSG_DONTWAIT);
    const auto asked = size < 0 ? std::nullopt : address_asked(message);
    if (!asked) return std::nullopt;
    return mapping::Arrival{sender.endpoint(), *asked, buffer.first(size)};
}

std::error_code MappingSocket::send(const mapping::Datagram& datagram) {
    host::SocketAddress receiver{datagram.to};
    PacketInfoSpace space;
    iovec data{const_cast<std::uint8_t*>(datagram.octets.data()), datagram.octets.size()};
    msghdr message{
        .msg_name = receiver.get(), .msg_namelen = receiver.size(), .msg_iov = &data, .msg_iovlen = 1};
    if (datagram.from && address_.is_unspecified()) choose_source(message, space, *datagram.from);
    if (::sendmsg(socket_.native_handle(), &message, MSG_DONTWAIT) >= 0) return {};
    return {errno, std::generic_category()};
}

}  // namespace lispgped::daemon
