#include "lispgped/host/udp/udp_socket.hpp"

#include <linux/filter.h>
#include <linux/sock_diag.h>
#include <linux/sockios.h>
#include <netinet/in.h>
#include <netinet/udp.h>
#include <sys/ioctl.h>

#include <bitset>
#include <fstream>

#include "lispgped/host/machine.hpp"

namespace lispgped::host {
namespace {

constexpr int udp_buffer_size = 4 << 20;

void receive_nothing(int fd) {
    std::array<sock_filter, 1> program{{BPF_STMT(BPF_RET | BPF_K, 0)}};
    attach_program(fd, SO_ATTACH_FILTER, program);
}

// A socket bound to a group address sends from any of the host's, and matches nothing that is sent to them.
// These groups are reserved for documentation (RFC 6676), and are never joined.
wire::IpAddress outlet_address(wire::Family family) {
    constexpr std::array<std::uint8_t, 4> ipv4{233, 252, 0, 0};
    constexpr std::array<std::uint8_t, 16> ipv6{0xff, 0x0e, 0, 0, 0, 0, 0, 0, 0, 0, 0x0d, 0xb8, 0, 0, 0, 0};
    return wire::IpAddress::from_bytes(family == wire::Family::ipv4 ? wire::Bytes(ipv4) : wire::Bytes(ipv6));
}

// The list, such as "80,49152-65400", holds for IPv6 too.
std::bitset<65536> reserved_ports() {
    std::bitset<65536> reserved;
    std::ifstream list("/proc/sys/net/ipv4/ip_local_reserved_ports");
    for (std::uint16_t first = 0; list >> first;) {
        std::uint16_t last = first;
        if (list.get() == '-') (list >> last).ignore();
        for (unsigned port = first; port <= last; ++port) reserved.set(port);
    }
    return reserved;
}

}  // namespace

UdpSocket::UdpSocket(Descriptor descriptor, const wire::Endpoint& endpoint, unsigned vrf,
                     bool takes_zero_checksums)
    : descriptor_(std::move(descriptor)),
      vrf_(vrf),
      endpoint_(endpoint),
      takes_zero_checksums_(takes_zero_checksums) {
    enlarge_buffers(fd(), udp_buffer_size);
    set_mode({});
}

bool UdpSocket::open_outlet() {
    has_tried_outlet_ = true;
    const wire::Family family = endpoint_.address.family();
    const bool ipv4 = family == wire::Family::ipv4;
    Descriptor outlet = open_udp(family);
    if (!outlet || !enter_domain(outlet.get(), {vrf_, outlet_.mark, outlet_.pinned_link})) return false;
    receive_nothing(outlet.get());
    enlarge_buffers(outlet.get(), udp_buffer_size);
    // Errors are queued as well as returned, and nobody reads that queue.
    set_option(outlet.get(), SOL_SOCKET, SO_RCVBUF, 0);
    set_option(outlet.get(), ipv4 ? IPPROTO_IP : IPPROTO_IPV6, ipv4 ? IP_RECVERR : IPV6_RECVERR, 1);
    // To bind beside another daemon's outlet, and beside our own socket if that has any address.
    set_option(outlet.get(), SOL_SOCKET, SO_REUSEADDR, 1);
    for (const int each : {outlet.get(), fd()}) set_option(each, SOL_SOCKET, SO_REUSEPORT, 1);
    if (!bind_to(outlet.get(), {outlet_address(family), endpoint_.port})) return false;
    // What the old one has sent stays in its queues, and leaves as it would have.
    outlet_.socket = std::move(outlet);
    set_mode(std::exchange(mode_, std::nullopt).value_or(Mode{}));
    return true;
}

bool UdpSocket::pin_to(unsigned link) {
    std::swap(outlet_, spare_);
    mode_.reset();
    if (outlet_.socket && outlet_.pinned_link == link) return true;
    outlet_ = {.pinned_link = link};
    if (open_outlet() || link == 0) return true;
    std::swap(outlet_, spare_);
    return false;
}

bool UdpSocket::has_backlog() const {
    int waiting = 0;
    return ioctl(sending_fd(), SIOCOUTQ, &waiting) == 0 && waiting > 0;
}

bool UdpSocket::is_worth_another_try(int error) {
    if (error == EAGAIN) return has_backlog() && open_outlet();
    // A forged ICMP error can name the outlet's address, and then fails the next send, once.
    return error == ECONNREFUSED || error == EHOSTUNREACH || error == ENETUNREACH || error == EACCES ||
           error == EPROTO || error == ENOPROTOOPT || error == EHOSTDOWN || error == ENONET ||
           error == EOPNOTSUPP;
}

int UdpSocket::send(std::span<mmsghdr> messages, Mode mode) {
    if (!has_tried_outlet_) open_outlet();
    if (mode.domain.pinned_link != outlet_.pinned_link && !pin_to(mode.domain.pinned_link)) return -1;
    const auto attempt = [&] {
        set_mode(mode);
        return sendmmsg(sending_fd(), messages.data(), static_cast<unsigned>(messages.size()), 0);
    };
    const int sent = attempt();
    if (sent >= 0) return sent;
    const int error = errno;
    if (is_worth_another_try(error)) return attempt();
    errno = error;
    return sent;
}

int UdpSocket::send(const msghdr& message, Mode mode) {
    mmsghdr one{message};
    return send(std::span(&one, 1), mode) < 0 ? errno : 0;
}

void UdpSocket::set_mode(Mode mode) {
    if (mode == mode_) return;
    mode_ = mode;
    if (std::exchange(outlet_.mark, mode.domain.mark) != mode.domain.mark)
        set_option(sending_fd(), SOL_SOCKET, SO_MARK, static_cast<int>(outlet_.mark));
    if (endpoint_.address.is_ipv4()) {
        set_option(sending_fd(), SOL_SOCKET, SO_NO_CHECK, mode.zero_checksum ? 1 : 0);
        set_option(sending_fd(), IPPROTO_IP, IP_MTU_DISCOVER,
                   mode.fragment_size != 0 ? IP_PMTUDISC_DONT
                   : mode.fragment         ? IP_PMTUDISC_WANT
                                           : IP_PMTUDISC_DO);
    } else {
        set_option(sending_fd(), IPPROTO_UDP, UDP_NO_CHECK6_TX, mode.zero_checksum ? 1 : 0);

        set_option(sending_fd(), IPPROTO_IPV6, IPV6_MTU_DISCOVER,
                   mode.fragment ? IPV6_PMTUDISC_WANT : IPV6_PMTUDISC_DO);
    }
}

std::uint32_t UdpSocket::kernel_drops() const {
    std::array<std::uint32_t, SK_MEMINFO_VARS> memory{};
    socklen_t size = sizeof memory;
    getsockopt(fd(), SOL_SOCKET, SO_MEMINFO, memory.data(), &size);
    return memory[SK_MEMINFO_DROPS];
}

std::vector<UdpSocket> open_source_ports(wire::Family family, std::size_t count,
                                         const forward::Domain& domain) {
    constexpr unsigned first_dynamic = 49152, dynamic_count = 16384, privileged_count = 1024;
    const auto reserved = reserved_ports();
    std::vector<UdpSocket> sockets;
    const std::uint64_t start = random_number();
    for (unsigned tried = 0; tried < reserved.size() - privileged_count && sockets.size() < count; ++tried) {
        const auto port = static_cast<std::uint16_t>(
            tried < dynamic_count ? first_dynamic + (start + tried) % dynamic_count : 0xffff - tried);
        // On older kernels the fast path's device cannot send from the last port.
        if (reserved[port] || port == 0xffff) continue;
        Descriptor socket = open_udp(family);
        if (!socket && errno == EAFNOSUPPORT) return {};
        // ICMP errors come to this socket, and teach the route that it would take.
        if (!socket || !enter_domain(socket.get(), domain)) fail("open a UDP socket");
        receive_nothing(socket.get());
        const wire::Endpoint endpoint{wire::IpAddress::any(family), port};
        if (bind_to(socket.get(), endpoint))
            sockets.emplace_back(std::move(socket), endpoint, domain.vrf).open_outlet();
    }
    if (sockets.size() < count)
        fail(EADDRINUSE, "bind source ports outside net.ipv4.ip_local_reserved_ports");
    return sockets;
}

bool can_segment_udp() {
    return set_option(open_udp(wire::Family::ipv4).get(), IPPROTO_UDP, UDP_SEGMENT, 0);
}

}  // namespace lispgped::host
