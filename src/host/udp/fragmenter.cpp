#include "lispgped/host/udp/fragmenter.hpp"

#include <netinet/in.h>

#include <algorithm>

#include "lispgped/host/machine.hpp"
#include "lispgped/host/udp/control_message.hpp"
#include "lispgped/wire/checksum.hpp"

namespace lispgped::host {
namespace {

constexpr std::size_t longest_udp = 0xffff - wire::ip_header_size(wire::Family::ipv4);

Descriptor open_raw(int family) {
    Descriptor raw(socket(family, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, IPPROTO_RAW));
    if (raw) enlarge_buffers(raw.get(), 4 << 20);
    return raw;
}

/// So that the same rules and VRF route both.
bool copy_routing(int from, int to, const forward::Domain& domain) {
    const auto option_of = [](int fd, int option) {
        int value = 0;
        socklen_t size = sizeof value;
        getsockopt(fd, SOL_SOCKET, option, &value, &size);
        return value;
    };
    const auto ensure = [&](int option, int wanted) {
        return wanted == option_of(to, option) || set_option(to, SOL_SOCKET, option, wanted);
    };
    return ensure(SO_MARK, static_cast<int>(domain.mark)) &&
           ensure(SO_BINDTOIFINDEX, domain.pinned_link != 0 ? static_cast<int>(domain.pinned_link)
                                                            : option_of(from, SO_BINDTOIFINDEX));
}

/// The IP headers of one datagram's fragments.
class FragmentHeader {
public:
    FragmentHeader(const wire::IpAddress& source, const forward::Envelope& envelope, std::uint32_t id)
        : is_ipv4_(source.is_ipv4()) {
        const std::uint32_t traffic_class = envelope.marks.traffic_class.octet;
        const auto addresses = std::span(octets_).subspan(is_ipv4_ ? 12 : 8);
        source.write(addresses);
        envelope.path->remote.address.write(addresses.subspan(source.size()));
        if (is_ipv4_) {
            // The kernel fills in the length and the checksum, and would replace an identification of 0.
            wire::store16(octets_, 0, 0x4500 | traffic_class);
            wire::store16(octets_, 4, id % 0xffff + 1);
            octets_[8] = envelope.marks.ttl;
            octets_[9] = wire::ip_protocol::udp;
            return;
        }
        wire::store32(octets_, 0, 6U << 28 | traffic_class << 20 | envelope.flow_label);
        octets_[6] = IPPROTO_FRAGMENT;
        octets_[7] = envelope.marks.ttl;
        octets_[40] = wire::ip_protocol::udp;
        wire::store32(octets_, 44, id);
    }

    std::size_t size() const { return is_ipv4_ ? 20 : octets_.size(); }

    iovec for_part(std::size_t at, std::size_t length, bool is_last) {
        if (is_ipv4_) {
            wire::store16(octets_, 6, at / 8 | (is_last ? 0 : 0x2000));
        } else {
            wire::store16(octets_, 4, 8 + length);
            wire::store16(octets_, 42, at | (is_last ? 0 : 1));
        }
        return {octets_.data(), size()};
    }

private:
    bool is_ipv4_;
    std::array<std::uint8_t, 48> octets_{};
};

}  // namespace

Fragmenter::Fragmenter()
    : ipv4_(open_raw(AF_INET)),
      ipv6_(open_raw(AF_INET6)),
      sent_(random_number()),
      whole_(std::make_unique_for_overwrite<std::uint8_t[]>(longest_udp)) {}

int Fragmenter::send(const UdpSocket& socket, const forward::Envelope& envelope,
                     const forward::Datagram& datagram, std::size_t mtu) {
    const wire::Endpoint& remote = envelope.path->remote;
    const int raw = (remote.address.is_ipv4() ? ipv4_ : ipv6_).get();
    const auto source = envelope.path->way().source;
    if (!source) return EADDRNOTAVAIL;
    if (wire::udp_header_size + datagram.size() > longest_udp) return EMSGSIZE;
    if (!copy_routing(socket.fd(), raw, envelope.path->way().domain)) return errno;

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

    alignas(cmsghdr) std::array<std::uint8_t, CMSG_SPACE(sizeof(in6_pktinfo))> control{};
    SocketAddress destination({remote.address, 0});
    std::array<iovec, 2> parts{};
    msghdr message{.msg_name = destination.get(),
                   .msg_namelen = destination.size(),
                   .msg_iov = parts.data(),
                   .msg_iovlen = parts.size(),
                   .msg_control = control.data()};
    // Routing rules see only this source, not the header's.
    add_source(message, *source);

    FragmentHeader header(*source, envelope, static_cast<std::uint32_t>(++sent_));
    const std::size_t step = (mtu - header.size()) / 8 * 8;
    for (std::size_t at = 0; at < udp.size(); at += step) {
        const std::size_t length = std::min(step, udp.size() - at);
        parts = {header.for_part(at, length, at + length == udp.size()), {&udp[at], length}};
        if (sendmsg(raw, &message, 0) < 0) return errno;
    }
    return 0;
}

}  // namespace lispgped::host
