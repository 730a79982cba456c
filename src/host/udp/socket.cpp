#include "lispgped/host/udp/socket.hpp"

#include <linux/filter.h>
#include <netinet/in.h>

#include <algorithm>
#include <cstring>

namespace lispgped::host {
namespace {

constexpr std::size_t port_at = offsetof(sockaddr_in, sin_port);
constexpr std::size_t ipv4_address_at = offsetof(sockaddr_in, sin_addr);
constexpr std::size_t ipv6_address_at = offsetof(sockaddr_in6, sin6_addr);
static_assert(sizeof(sockaddr_in6) == SocketAddress::capacity);

}  // namespace

SocketAddress::SocketAddress(const wire::Endpoint& endpoint) {
    get()->sa_family = address_family(endpoint.address.family());
    wire::store16(octets_, port_at, endpoint.port);
    endpoint.address.write(
        std::span(octets_).subspan(endpoint.address.is_ipv4() ? ipv4_address_at : ipv6_address_at));
}

SocketAddress::SocketAddress(const sockaddr& address, socklen_t size) {
    std::memcpy(octets_.data(), &address, std::min(size, capacity));
}

wire::Endpoint SocketAddress::endpoint() const {
    const wire::Bytes octets = octets_;
    const bool ipv4 = get()->sa_family == AF_INET;
    return {wire::IpAddress::from_bytes(ipv4 ? octets.subspan(ipv4_address_at, 4)
                                             : octets.subspan(ipv6_address_at, 16)),
            wire::load16(octets, port_at)};
}

Descriptor open_udp(wire::Family family) {
    Descriptor opened(socket(address_family(family), SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    if (!opened || family != wire::Family::ipv6) return opened;
    set_option(opened.get(), IPPROTO_IPV6, IPV6_V6ONLY, 1);
    // Peers know us by our address, so a temporary one will not do. The flag's header clashes with libc's.
    constexpr int prefer_public_source = 2;
    set_option(opened.get(), IPPROTO_IPV6, IPV6_ADDR_PREFERENCES, prefer_public_source);
    return opened;
}

bool set_option(int fd, int level, int option, int value) {
    return setsockopt(fd, level, option, &value, sizeof value) == 0;
}

unsigned ambient_vrf() {
    int index = 0;
    socklen_t size = sizeof index;
    getsockopt(open_udp(wire::Family::ipv4).get(), SOL_SOCKET, SO_BINDTOIFINDEX, &index, &size);
    return static_cast<unsigned>(index);
}

bool enter_domain(int fd, const forward::Domain& domain) {
    return (domain.device() == 0 ||
            set_option(fd, SOL_SOCKET, SO_BINDTOIFINDEX, static_cast<int>(domain.device()))) &&
           (domain.mark == 0 || set_option(fd, SOL_SOCKET, SO_MARK, static_cast<int>(domain.mark)));
}

bool bind_to(int fd, const wire::Endpoint& endpoint) {
    const SocketAddress address(endpoint);
    return bind(fd, address.get(), address.size()) == 0;
}

bool attach_program(int fd, int option, std::span<sock_filter> program) {
    const sock_fprog whole{static_cast<unsigned short>(program.size()), program.data()};
    return setsockopt(fd, SOL_SOCKET, option, &whole, sizeof whole) == 0;
}

void enlarge_buffers(int fd, int octets) {
    if (!set_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, octets)) set_option(fd, SOL_SOCKET, SO_RCVBUF, octets);
    if (!set_option(fd, SOL_SOCKET, SO_SNDBUFFORCE, octets)) set_option(fd, SOL_SOCKET, SO_SNDBUF, octets);
}

std::optional<SocketPath> socket_path(const wire::Endpoint& destination,
                                      const std::optional<wire::IpAddress>& source,
                                      const forward::Domain& domain) {
    const Descriptor probe = open_udp(destination.address.family());
    const SocketAddress remote(destination);
    if (!probe || !enter_domain(probe.get(), domain) || (source && !bind_to(probe.get(), {*source})) ||
        connect(probe.get(), remote.get(), remote.size()) != 0) {
        return std::nullopt;
    }
    const bool ipv4 = destination.address.is_ipv4();
    int mtu = 0;
    socklen_t mtu_size = sizeof mtu, local_size = SocketAddress::capacity;
    SocketAddress local;
    if (getsockopt(probe.get(), ipv4 ? IPPROTO_IP : IPPROTO_IPV6, ipv4 ? IP_MTU : IPV6_MTU, &mtu,
                   &mtu_size) != 0 ||
        getsockname(probe.get(), local.get(), &local_size) != 0) {
        return std::nullopt;
    }
    return SocketPath{local.endpoint().address, static_cast<unsigned>(std::min(mtu, 0xffff))};
}

}  // namespace lispgped::host
