#include "lispgped/host/udp/receiver.hpp"

#include <netinet/in.h>
#include <netinet/udp.h>

#include "lispgped/host/netlink/netlink.hpp"

namespace lispgped::host {
namespace {

// No datagram or GRO run is longer. The odd size keeps the buffers' first lines out of one cache set.
constexpr std::size_t receive_buffer_size = 65536 + 320;
// So that what one call brings is still in the processor's cache when it is written on.
constexpr std::size_t octets_for_one_call = 256 << 10;

void read_control(const cmsghdr& control, Receiver::Run& run) {
    const wire::Bytes data(CMSG_DATA(&control), control.cmsg_len - CMSG_LEN(0));
    const auto is = [&](int level, int type) {
        return control.cmsg_level == level && control.cmsg_type == type;
    };
    forward::Arrival& arrival = run.arrival;
    if (is(IPPROTO_IP, IP_PKTINFO)) {
        arrival.destination.address =
            wire::IpAddress::from_bytes(data.subspan(offsetof(in_pktinfo, ipi_addr), 4));
    } else if (is(IPPROTO_IPV6, IPV6_PKTINFO)) {
        arrival.destination.address =
            wire::IpAddress::from_bytes(data.subspan(offsetof(in6_pktinfo, ipi6_addr), 16));
    } else if (is(IPPROTO_IP, IP_TOS)) {
        arrival.traffic_class = {data[0]};
    } else if (is(IPPROTO_IPV6, IPV6_TCLASS)) {
        arrival.traffic_class = {static_cast<std::uint8_t>(read_struct<int>(data))};
    } else if (is(IPPROTO_IP, IP_TTL) || is(IPPROTO_IPV6, IPV6_HOPLIMIT)) {
        arrival.ttl = static_cast<std::uint8_t>(read_struct<int>(data));
    } else if (is(IPPROTO_UDP, UDP_GRO) && read_struct<int>(data) > 0) {
        run.datagram_size = read_struct<int>(data);
    }
}

}  // namespace

Receiver::Receiver()
    : memory_(std::make_unique_for_overwrite<std::uint8_t[]>(max_runs * receive_buffer_size)) {
    for (std::size_t index = 0; index < max_runs; ++index) {
        Slot& slot = slots_[index];
        slot.buffer = {&memory_[index * receive_buffer_size], receive_buffer_size};
        messages_[index].msg_hdr = {.msg_name = slot.source.get(),
                                    .msg_namelen = SocketAddress::capacity,
                                    .msg_iov = &slot.buffer,
                                    .msg_iovlen = 1,
                                    .msg_control = slot.control.data(),
                                    .msg_controllen = slot.control.size()};
    }
}

std::span<const Receiver::Run> Receiver::receive(const UdpSocket& socket, bool batched) {
    const std::size_t wanted = batched ? limit_ : 1;
    const int received =
        recvmmsg(socket.fd(), messages_.data(), static_cast<unsigned>(wanted), MSG_DONTWAIT, nullptr);
    const std::size_t count = std::max(received, 0);
    may_have_more_ = count == wanted;
    std::size_t octets = 1;
    for (std::size_t index = 0; index < count; ++index) {
        msghdr& message = messages_[index].msg_hdr;
        Slot& slot = slots_[index];
        const std::size_t size = (message.msg_flags & MSG_TRUNC) != 0 ? 0 : messages_[index].msg_len;
        Run& run = runs_[index];
        run = {{.source = slot.source.endpoint(),
                .destination = socket.endpoint(),
                .zero_checksum = socket.takes_zero_checksums(),
                .vrf = socket.vrf()},
               {static_cast<std::uint8_t*>(slot.buffer.iov_base), size},
               size};
        for (cmsghdr* control = CMSG_FIRSTHDR(&message); control != nullptr;
             control = CMSG_NXTHDR(&message, control)) {
            read_control(*control, run);
        }
        message.msg_namelen = SocketAddress::capacity;
        message.msg_controllen = slot.control.size();
        octets += size;
    }
    if (count != 0) limit_ = std::clamp<std::size_t>(octets_for_one_call * count / octets, 2, max_runs);
    return std::span(runs_).first(count);
}

}  // namespace lispgped::host
