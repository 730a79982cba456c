#pragma once

#include <sys/socket.h>

#include <optional>
#include <vector>

#include "lispgped/forward/tables/domain.hpp"
#include "lispgped/host/descriptor.hpp"
#include "lispgped/wire/address.hpp"

struct sock_filter;

namespace lispgped::host {

constexpr std::uint8_t address_family(wire::Family family) {
    return family == wire::Family::ipv4 ? AF_INET : AF_INET6;
}

constexpr std::optional<wire::Family> ip_family(int family) {
    if (family != AF_INET && family != AF_INET6) return std::nullopt;
    return family == AF_INET ? wire::Family::ipv4 : wire::Family::ipv6;
}

/// A sockaddr_in or a sockaddr_in6.
class SocketAddress {
public:
    static constexpr socklen_t capacity = 28;

    SocketAddress() = default;
    explicit SocketAddress(const wire::Endpoint& endpoint);
    explicit SocketAddress(const sockaddr& address, socklen_t size);

    wire::Endpoint endpoint() const;
    sockaddr* get() { return reinterpret_cast<sockaddr*>(octets_.data()); }
    const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(octets_.data()); }
    socklen_t size() const { return get()->sa_family == AF_INET ? 16 : capacity; }

private:
    alignas(4) std::array<std::uint8_t, capacity> octets_{};
};

/// Non-blocking, and for that family alone. Empty, with errno set, if it cannot be had.
Descriptor open_udp(wire::Family family);

/// The link of the VRF that the process runs in, as under `ip vrf exec`; or 0.
unsigned ambient_vrf();

// These leave errno set when they return false.
/// For a socket that is not bound yet.
bool enter_domain(int fd, const forward::Domain& domain);
bool set_option(int fd, int level, int option, int value);
bool bind_to(int fd, const wire::Endpoint& endpoint);
/// With SO_ATTACH_FILTER or SO_ATTACH_REUSEPORT_CBPF.
bool attach_program(int fd, int option, std::span<sock_filter> program);

/// Beyond the system's usual limit, where we have the capability.
void enlarge_buffers(int fd, int octets);

/// How packets to an address leave, as a socket finds it.
struct SocketPath {
    wire::IpAddress source;
    /// With what ICMP has taught the kernel.
    unsigned mtu = 0;
};

std::optional<SocketPath> socket_path(const wire::Endpoint& destination,
                                      const std::optional<wire::IpAddress>& source,
                                      const forward::Domain& domain);

}  // namespace lispgped::host
