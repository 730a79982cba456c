#include "lispgped/cli/demo/traffic.hpp"

#include <arpa/inet.h>
#include <fmt/core.h>
#include <linux/if_ether.h>
#include <poll.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <future>
#include <random>

#include "lispgped/wire/checksum.hpp"
#include "lispgped/wire/data/ip.hpp"
#include "lispgped/wire/data/lisp.hpp"

namespace lispgped::cli::demos {
namespace {

using Clock = std::chrono::steady_clock;

constexpr std::uint16_t transfer_port = 5300;
/// Ends every echo request, so that the sniffer can tell one without reading the tunnel's header.
constexpr std::string_view echo_text = "lispgped demo, 32 octets of ping";

struct SocketAddress {
    explicit SocketAddress(const std::string& text, std::uint16_t port = 0) {
        if (inet_pton(AF_INET, text.c_str(), &v4.sin_addr) == 1) {
            v4.sin_family = AF_INET;
            v4.sin_port = htons(port);
        } else {
            v6 = {.sin6_family = AF_INET6, .sin6_port = htons(port)};
            inet_pton(AF_INET6, text.c_str(), &v6.sin6_addr);
        }
    }

    union {
        sockaddr any;
        sockaddr_in v4;
        sockaddr_in6 v6{};
    };
};

void bind_to(const host::Descriptor& socket, const SocketAddress& address) {
    checked(bind(socket.get(), &address.any, sizeof address), "bind");
}

void connect_to(const host::Descriptor& socket, const SocketAddress& address) {
    checked(connect(socket.get(), &address.any, sizeof address), "connect");
}

bool ends_with(wire::Bytes whole, wire::Bytes end) {
    return whole.size() >= end.size() && std::ranges::equal(whole.last(end.size()), end);
}

/// Any octet that is moved, lost or repeated shows, since the length is prime.
std::vector<std::uint8_t> make_pattern() {
    std::vector<std::uint8_t> pattern(131'071);
    std::ranges::generate(
        pattern, [random = std::mt19937(9305)]() mutable { return static_cast<std::uint8_t>(random()); });
    return pattern;
}

std::uint64_t send_pattern(const host::Descriptor& socket, wire::Bytes pattern, Seconds duration) {
    std::uint64_t sent = 0;
    for (const auto end = Clock::now() + duration; Clock::now() < end;) {
        const wire::Bytes rest = pattern.subspan(sent % pattern.size());
        sent += checked(send(socket.get(), rest.data(), rest.size(), MSG_NOSIGNAL), "send");
    }
    checked(shutdown(socket.get(), SHUT_WR), "end the transfer");
    return sent;
}

std::uint64_t receive_pattern(const host::Descriptor& socket, wire::Bytes pattern) {
    std::vector<std::uint8_t> buffer(pattern.size());
    for (std::uint64_t received = 0;;) {
        const wire::Bytes rest = pattern.subspan(received % pattern.size());
        const auto size = checked(recv(socket.get(), buffer.data(), rest.size(), 0), "receive");
        if (size == 0) return received;
        if (std::memcmp(buffer.data(), rest.data(), size) != 0) {
            throw std::runtime_error(fmt::format("damaged after {} octets", received));
        }
        received += size;
    }
}

}  // namespace

Seconds ping(const Host& from, const std::string& source, const std::string& destination) {
    const SocketAddress target(destination);
    const bool ipv4 = target.any.sa_family == AF_INET;
    const host::Descriptor socket = from.socket(target.any.sa_family, SOCK_RAW,
                                                ipv4 ? wire::ip_protocol::icmp : wire::ip_protocol::icmpv6);
    bind_to(socket, SocketAddress(source));

    std::array<std::uint8_t, 8 + echo_text.size()> request{};
    request[0] = ipv4 ? 8 : 128;
    const std::uint8_t reply_type = ipv4 ? 0 : 129;
    std::ranges::copy(echo_text, request.begin() + 8);
    const auto deadline = Clock::now() + patience;
    for (std::size_t sequence = 1; Clock::now() < deadline; ++sequence) {
        wire::store16(request, 2, 0);
        wire::store16(request, 6, sequence);
        // The kernel fills in ICMPv6's checksum.
        if (ipv4) wire::store16(request, 2, wire::negate(wire::sum(request)));
        const auto sent = Clock::now();
        checked(sendto(socket.get(), request.data(), request.size(), 0, &target.any, sizeof target), "send");
        for (pollfd waiting{.fd = socket.get(), .events = POLLIN}; poll(&waiting, 1, 100) > 0;) {
            std::array<std::uint8_t, 256> buffer{};
            const auto size = checked(recv(socket.get(), buffer.data(), buffer.size(), 0), "receive");
            const wire::Bytes packet = wire::Bytes(buffer).first(size);
            const wire::Bytes message = packet.subspan(ipv4 ? 4 * (packet[0] & 0xf) : 0);
            if (message[0] == reply_type && ends_with(message, wire::Bytes(request).subspan(4))) {
                return Clock::now() - sent;
            }
        }
    }
    throw std::runtime_error(fmt::format("no answer in {} s", patience.count()));
}

Transferred transfer(const Host& from, const Host& to, const std::string& address, Seconds duration) {
    const SocketAddress target(address, transfer_port);
    const host::Descriptor listener = to.socket(target.any.sa_family, SOCK_STREAM);
    bind_to(listener, target);
    checked(listen(listener.get(), 1), "listen");
    const host::Descriptor client = from.socket(target.any.sa_family, SOCK_STREAM);
    connect_to(client, target);
    const host::Descriptor server(checked(accept4(listener.get(), nullptr, nullptr, SOCK_CLOEXEC), "accept"));

    const auto pattern = make_pattern();
    const auto began = Clock::now();
    auto sending = std::async(std::launch::async, [&] { return send_pattern(client, pattern, duration); });
    const std::uint64_t received = receive_pattern(server, pattern);
    const Seconds took = Clock::now() - began;
    const std::uint64_t sent = sending.get();
    if (received != sent) throw std::runtime_error(fmt::format("{} of {} octets arrived", received, sent));
    return {received, took};
}

Sighting sniff_ping(const Host& from, const Host& to, const std::string& source,
                    const std::string& destination) {
    // Sees what arrives on any device, but only on the underlay is the request inside UDP.
    const host::Descriptor sniffer = to.socket(AF_PACKET, SOCK_DGRAM, htons(ETH_P_IP));
    ping(from, source, destination);
    const std::vector<std::uint8_t> marker(echo_text.begin(), echo_text.end());
    for (std::array<std::uint8_t, 2048> buffer{};;) {
        const auto size = checked(recv(sniffer.get(), buffer.data(), buffer.size(), MSG_DONTWAIT),
                                  "the ping did not cross the underlay");
        const wire::Bytes packet = wire::Bytes(buffer).first(size);
        const auto ip = wire::read_ip_header(packet);
        if (!ip || ip->protocol != wire::ip_protocol::udp || !ends_with(packet, marker)) continue;
        const wire::Bytes udp = packet.subspan(ip->transport_at);
        const wire::Bytes header = udp.subspan(wire::udp_header_size, wire::lisp_header_size);
        return {{ip->source, wire::load16(udp, 0)},
                {ip->destination, wire::load16(udp, 2)},
                {header.begin(), header.end()}};
    }
}

}  // namespace lispgped::cli::demos
