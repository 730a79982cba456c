#include "lispgped/host/udp/listener.hpp"

#include <linux/filter.h>
#include <netinet/in.h>
#include <netinet/udp.h>

#include "lispgped/host/machine.hpp"

namespace lispgped::host {
namespace {

Descriptor open_bound(const wire::Endpoint& endpoint, unsigned vrf, bool shared) {
    Descriptor socket = open_udp(endpoint.address.family());
    const int fd = socket.get();
    if (socket && endpoint.address.is_ipv4()) {
        for (const int option : {IP_PKTINFO, IP_RECVTOS, IP_RECVTTL}) set_option(fd, IPPROTO_IP, option, 1);
    } else if (socket) {
        for (const int option : {IPV6_RECVPKTINFO, IPV6_RECVTCLASS, IPV6_RECVHOPLIMIT})
            set_option(fd, IPPROTO_IPV6, option, 1);
    }
    if (!socket || !enter_domain(fd, {vrf}) || !set_option(fd, IPPROTO_IP, IP_FREEBIND, 1) ||
        !set_option(fd, SOL_SOCKET, SO_REUSEPORT, shared ? 1 : 0) || !bind_to(fd, endpoint)) {
        const int error = errno;
        fail(error, "bind " + endpoint.to_string());
    }
    return socket;
}

constexpr std::uint32_t in_ipv6_header(int offset) {
    return static_cast<std::uint32_t>(SKF_NET_OFF + offset);
}

// Picks a socket by its place in the order of binding: a worker by the source address and port, and that
// worker's second socket if the checksum is zero. Behind extension headers the checksum is not found, so
// the datagram goes to an ordinary socket, where the kernel insists on one.
bool steer_zero_checksums(int fd, unsigned workers) {
    constexpr int next_header = 6, source_tail = 22, source_port = 40, checksum = 46;
    std::array<sock_filter, 17> program{{
        BPF_STMT(BPF_LD | BPF_H | BPF_ABS, in_ipv6_header(source_tail)),
        BPF_STMT(BPF_MISC | BPF_TAX, 0),
        BPF_STMT(BPF_LD | BPF_H | BPF_ABS, in_ipv6_header(source_port)),
        BPF_STMT(BPF_ALU | BPF_ADD | BPF_X, 0),
        BPF_STMT(BPF_ALU | BPF_MUL | BPF_K, 0x9e3779b1),
        BPF_STMT(BPF_ALU | BPF_RSH | BPF_K, 16),
        BPF_STMT(BPF_ALU | BPF_MOD | BPF_K, workers),
        BPF_STMT(BPF_MISC | BPF_TAX, 0),
        BPF_STMT(BPF_LD | BPF_B | BPF_ABS, in_ipv6_header(next_header)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, IPPROTO_UDP, 0, 5),
        BPF_STMT(BPF_LD | BPF_H | BPF_ABS, in_ipv6_header(checksum)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 0, 0, 3),
        BPF_STMT(BPF_MISC | BPF_TXA, 0),
        BPF_STMT(BPF_ALU | BPF_ADD | BPF_K, workers),
        BPF_STMT(BPF_RET | BPF_A, 0),
        BPF_STMT(BPF_MISC | BPF_TXA, 0),
        BPF_STMT(BPF_RET | BPF_A, 0),
    }};
    return attach_program(fd, SO_ATTACH_REUSEPORT_CBPF, program);
}

std::vector<Descriptor> open_group(const wire::Endpoint& endpoint, unsigned vrf, unsigned workers,
                                   bool beside_our_own) {
    // Our sockets share the port, so they would share it with a second daemon too. One that does not tells.
    if (!beside_our_own) open_bound(endpoint, vrf, false);
    std::vector<Descriptor> group;
    while (group.size() < Listener::socket_count(endpoint.address.family(), workers)) {
        group.push_back(open_bound(endpoint, vrf, true));
        const int fd = group.back().get();
        if (endpoint.address.is_ipv4()) continue;
        if ((group.size() == 1 && !steer_zero_checksums(fd, workers)) ||
            (group.size() > workers && !set_option(fd, IPPROTO_UDP, UDP_NO_CHECK6_RX, 1))) {
            fail("set up zero-checksum handling");
        }
    }
    return group;
}

}  // namespace

Listener::Listener(const wire::Endpoint& endpoint, unsigned vrf, unsigned workers, bool beside_our_own)
    : Listener(endpoint, vrf, workers, open_group(endpoint, vrf, workers, beside_our_own)) {}

Listener::Listener(const wire::Endpoint& endpoint, unsigned vrf, unsigned workers,
                   std::vector<Descriptor> descriptors) {
    for (Descriptor& descriptor : descriptors) {
        const bool is_second = sockets_.size() >= workers;
        sockets_.emplace_back(std::move(descriptor), endpoint, vrf, is_second);
    }
}

std::vector<std::shared_ptr<Listener>> Listener::stand_ins(std::uint16_t port, unsigned workers) {
    std::vector<std::shared_ptr<Listener>> listeners;
    for (const char* text : {"127.0.0.1", "::1"}) {
        const wire::IpAddress loopback = *wire::IpAddress::parse(text);
        if (!open_udp(loopback.family()) && errno == EAFNOSUPPORT) continue;
        SocketAddress unused;
        socklen_t size = SocketAddress::capacity;
        if (getsockname(open_bound({loopback, 0}, 0, false).get(), unused.get(), &size) != 0)
            fail("find a free port");
        listeners.push_back(
            std::make_shared<Listener>(wire::Endpoint{wire::IpAddress::any(loopback.family()), port}, 0,
                                       workers, open_group(unused.endpoint(), 0, workers, false)));
        listeners.back()->is_stand_in_ = true;
    }
    return listeners;
}

void Listener::set_mark(std::uint32_t mark) {
    if (std::exchange(mark_, mark) == mark) return;
    for (const UdpSocket& socket : sockets_)
        set_option(socket.fd(), SOL_SOCKET, SO_MARK, static_cast<int>(mark));
}

bool Listener::set_gro(bool wanted) {
    const bool on = wanted && gro_respects_marks();
    bool accepted = true;
    for (const UdpSocket& socket : sockets_)
        accepted &= set_option(socket.fd(), IPPROTO_UDP, UDP_GRO, on ? 1 : 0);
    return on && accepted;
}

}  // namespace lispgped::host
