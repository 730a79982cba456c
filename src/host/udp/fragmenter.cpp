#include "lispgped/host/udp/fragmenter.hpp"

#include <netinet/in.h>

#include <algorithm>

#include "lispgped/host/machine.hpp"
#include "lispgped/host/udp/control_message.hpp"
#include "lispgped/wire/checksum.hpp"

namespace lispgped::host {
namespace {

constexpr std::size_t ipv4_header = wire::ip_header_size(wire::Family::ipv4);
constexpr std::size_t longest_ipv4_payload = 0xffff - ipv4_header;

/// So that the same rules and VRF route both.
bool copy_routing(int from, int to) {
    const auto option_of = [](int fd, int option) {
        int value = 0;
        socklen_t size = sizeof value;
        getsockopt(fd, SOL_SOCKET, option, &value, &size);
        return value;
    };
    return std::ranges::all_of(std::array{SO_MARK, SO_BINDTOIFINDEX}, [&](int option) {
        const int wanted = option_of(from, option);
        return wanted == option_of(to, option) || set_option(to, SOL_SOCKET, option, wanted);
    });
}

}  // namespace

Fragmenter::Fragmenter()
    : raw_(socket(AF_INET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, IPPROTO_RAW)),
      sent_(random_number()),
      whole_(std::make_unique_for_overwrite<std::uint8_t[]>(longest_ipv4_payload)) {
    if (raw_) enlarge_buffers(raw_.get(), 4 << 20);
}

int Fragmenter::send(const UdpSocket& socket, const forward::Envelope& envelope,
                     const forward::Datagram& datagram, std::size_t mtu) {
    const wire::Endpoint& remote = envelope.path->remote;
    const auto source = envelope.path->way().source;
    if (!source) return EADDRNOTAVAIL;
    if (wire::udp_header_size + datagram.size() > longest_ipv4_payload) return EMSGSIZE;
    if (!copy_routing(socket.fd(), raw_.get())) return errno;

    const wire::MutableBytes udp(whole_.get(), wire::udp_header_size + datagram.size());
    wire::store16(udp, 0, socket.endpoint().port);
    wire::store16(udp, 2, remote.port);
    wire::store16(udp, 4, udp.size());
    wire::store16(udp, wire::udp_checksum_at, 0);
    std::ranges::copy(datagram.body,
                      std::ranges::copy(datagram.head, udp.begin() + wire::udp_header_size).out);
    if (!envelope.peer->treatment->policy.zero_checksum.send) {
        const std::uint64_t pseudo_header =
            wire::pseudo_header_sum(*source, remote.address, wire::ip_protocol::udp, udp.size());
        wire::store16(udp, wire::udp_checksum_at, wire::transport_checksum(pseudo_header + wire::sum(udp)));
    }

    // The kernel fills in the length and the checksum, and would replace an identification of 0.
    std::array<std::uint8_t, ipv4_header> header{0x45, envelope.marks.traffic_class.octet};
    wire::store16(header, 4, ++sent_ % 0xffff + 1);
    header[8] = envelope.marks.ttl;
    header[9] = wire::ip_protocol::udp;
    source->write(std::span(header).subspan(12));
    remote.address.write(std::span(header).subspan(16));

    // Rules that look at the source see only this one, not the header's.
    const in_pktinfo from{.ipi_spec_dst = {htonl(wire::load32(header, 12))}};
    alignas(cmsghdr) std::array<std::uint8_t, CMSG_SPACE(sizeof from)> control{};
    SocketAddress destination({remote.address, 0});
    std::array<iovec, 2> parts{{{header.data(), header.size()}}};
    msghdr message{.msg_name = destination.get(),
                   .msg_namelen = destination.size(),
                   .msg_iov = parts.data(),
                   .msg_iovlen = parts.size(),
                   .msg_control = control.data()};
    add_control(message, IPPROTO_IP, IP_PKTINFO, from);

    constexpr std::size_t more_fragments = 0x2000;
    const std::size_t step = (mtu - ipv4_header) / 8 * 8;
    for (std::size_t at = 0; at < udp.size(); at += step) {
        wire::store16(header, 6, at / 8 | (at + step < udp.size() ? more_fragments : 0));
        parts[1] = {&udp[at], std::min(step, udp.size() - at)};
        if (sendmsg(raw_.get(), &message, 0) < 0) return errno;
    }
    return 0;
}

}  // namespace lispgped::host
