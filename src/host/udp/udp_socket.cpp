#include "lispgped/host/udp/udp_socket.hpp"

#include <linux/filter.h>
#include <linux/sock_diag.h>
#include <netinet/in.h>
#include <netinet/udp.h>

#include "lispgped/host/machine.hpp"

namespace lispgped::host {

UdpSocket::UdpSocket(Descriptor descriptor, const wire::Endpoint& endpoint, bool takes_zero_checksums)
    : descriptor_(std::move(descriptor)), endpoint_(endpoint), takes_zero_checksums_(takes_zero_checksums) {
    enlarge_buffers(fd(), 4 << 20);
    set_mode({});
}

// IP_RECVERR stays off: with it, one peer's port-unreachable would fail the next send to any other. The
// kernel learns path MTUs from ICMP all the same.
void UdpSocket::set_mode(Mode mode) {
    if (mode == mode_) return;
    mode_ = mode;
    if (endpoint_.address.is_ipv4()) {
        set_option(fd(), SOL_SOCKET, SO_NO_CHECK, mode.zero_checksum ? 1 : 0);
        set_option(fd(), IPPROTO_IP, IP_MTU_DISCOVER, mode.fragment ? IP_PMTUDISC_WANT : IP_PMTUDISC_DO);
    } else {
        set_option(fd(), IPPROTO_UDP, UDP_NO_CHECK6_TX, mode.zero_checksum ? 1 : 0);
        set_option(fd(), IPPROTO_IPV6, IPV6_MTU_DISCOVER,
                   mode.fragment ? IPV6_PMTUDISC_WANT : IPV6_PMTUDISC_DO);
    }
}

std::uint32_t UdpSocket::kernel_drops() const {
    std::array<std::uint32_t, SK_MEMINFO_VARS> memory{};
    socklen_t size = sizeof memory;
    getsockopt(fd(), SOL_SOCKET, SO_MEMINFO, memory.data(), &size);
    return memory[SK_MEMINFO_DROPS];
}

std::vector<UdpSocket> open_source_ports(wire::Family family, std::size_t count) {
    constexpr unsigned first_port = 49152, port_count = 16384;
    std::array<sock_filter, 1> receive_nothing{{BPF_STMT(BPF_RET | BPF_K, 0)}};
    std::vector<UdpSocket> sockets;
    const std::uint64_t start = random_number();
    for (unsigned tried = 0; tried < port_count && sockets.size() < count; ++tried) {
        Descriptor socket = open_udp(family);
        if (!socket && errno == EAFNOSUPPORT) return {};
        if (!socket) fail("open a UDP socket");
        attach_program(socket.get(), SO_ATTACH_FILTER, receive_nothing);
        const wire::Endpoint endpoint{wire::IpAddress::any(family),
                                      static_cast<std::uint16_t>(first_port + (start + tried) % port_count)};
        if (bind_to(socket.get(), endpoint)) sockets.emplace_back(std::move(socket), endpoint);
    }
    if (sockets.size() < count) fail(EADDRINUSE, "bind source ports in 49152..65535");
    return sockets;
}

bool can_segment_udp() {
    return set_option(open_udp(wire::Family::ipv4).get(), IPPROTO_UDP, UDP_SEGMENT, 0);
}

}  // namespace lispgped::host
