#include "lispgped/datapath/kernel/too_big_watch.hpp"

#include <linux/filter.h>
#include <netinet/in.h>

#include "lispgped/host/udp/socket.hpp"

namespace lispgped::datapath::kernel {

TooBigWatch::TooBigWatch(wire::Family family)
    : family_(family),
      socket_(socket(host::address_family(family), SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC,
                     family == wire::Family::ipv4 ? int{IPPROTO_ICMP} : int{IPPROTO_ICMPV6})) {
    if (!socket_ && errno == EAFNOSUPPORT) return;
    if (!socket_) host::fail("open a raw socket, which needs CAP_NET_RAW");
    // By type and code. Only IPv4 gives its own header too.
    constexpr std::uint32_t fragmentation_needed = 0x0304, packet_too_big = 0x0200;
    const bool ipv4 = family == wire::Family::ipv4;
    std::array<sock_filter, 5> program{{
        ipv4 ? sock_filter BPF_STMT(BPF_LDX | BPF_B | BPF_MSH, 0)
             : sock_filter BPF_STMT(BPF_LDX | BPF_IMM, 0),
        BPF_STMT(BPF_LD | BPF_H | BPF_IND, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ipv4 ? fragmentation_needed : packet_too_big, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, 0xffff),
        BPF_STMT(BPF_RET | BPF_K, 0),
    }};
    host::attach_program(fd(), SO_ATTACH_FILTER, program);
}

std::set<wire::IpAddress> TooBigWatch::read() const {
    constexpr int most_for_one_turn = 256;
    constexpr std::size_t icmp_header = 8;
    const bool ipv4 = family_ == wire::Family::ipv4;
    std::set<wire::IpAddress> destinations;
    std::array<std::uint8_t, 128> octets{};
    for (int count = 0; count < most_for_one_turn; ++count) {
        const ssize_t size = recv(fd(), octets.data(), octets.size(), 0);
        if (size < 0) break;
        const std::size_t at = icmp_header + (ipv4 ? 4 * (octets[0] & 15) + 16 : 24), length = ipv4 ? 4 : 16;
        if (at + length <= static_cast<std::size_t>(size))
            destinations.insert(wire::IpAddress::from_bytes(std::span(octets).subspan(at, length)));
    }
    return destinations;
}

}  // namespace lispgped::datapath::kernel
