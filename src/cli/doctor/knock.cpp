#include "lispgped/cli/doctor/knock.hpp"

#include <linux/errqueue.h>
#include <linux/rtnetlink.h>
#include <netinet/in.h>

#include "lispgped/host/udp/socket.hpp"

namespace lispgped::cli {
namespace {

Knock::Response meaning_of(const sock_extended_err& error) {
    using enum Knock::Response;
    if (error.ee_errno == ECONNREFUSED) return closed;
    // The codes of RFC 1812 section 5.2.7.1.
    const bool is_filtered = error.ee_origin == SO_EE_ORIGIN_ICMP && error.ee_errno != ETIMEDOUT &&
                             (error.ee_code == 9 || error.ee_code == 10 || error.ee_code == 13);
    return is_filtered || error.ee_errno == EACCES ? prohibited : unreachable;
}

}  // namespace

Knock::Knock(const wire::IpAddress& from, const wire::Endpoint& to, const forward::Domain& domain)
    : socket_(host::open_udp(from.family())) {
    const host::SocketAddress remote(to);
    const int fd = socket_.get();
    host::set_option(fd, from.is_ipv4() ? IPPROTO_IP : IPPROTO_IPV6,
                     from.is_ipv4() ? IP_RECVERR : IPV6_RECVERR, 1);
    if (!host::enter_domain(fd, domain) || !host::bind_to(fd, {from}) ||
        connect(fd, remote.get(), remote.size()) != 0)
        response_ = Response::not_sent;
}

void Knock::send(wire::Bytes octets) {
    if (response() != Response::none || ::send(socket_.get(), octets.data(), octets.size(), 0) >= 0) return;
    if (response() == Response::none) response_ = Response::not_sent;
}

Knock::Response Knock::response() {
    if (response_ != Response::none) return response_;
    alignas(cmsghdr) std::array<std::uint8_t, 256> control{};
    msghdr message{.msg_control = control.data(), .msg_controllen = control.size()};
    if (recvmsg(socket_.get(), &message, MSG_ERRQUEUE) >= 0 && message.msg_controllen != 0) {
        response_ = meaning_of(host::read_struct<sock_extended_err>(std::span(control).subspan(CMSG_LEN(0))));
    } else if (recv(socket_.get(), nullptr, 0, 0) >= 0) {
        response_ = Response::answered;
    }
    return response_;
}

std::optional<bool> answers_as_neighbour(host::Netlink& netlink, const wire::IpAddress& address) {
    std::optional<bool> answers;
    host::Request request(RTM_GETNEIGH, NLM_F_DUMP,
                          ndmsg{.ndm_family = host::address_family(address.family())});
    const auto read = [&](const host::Reply& reply) {
        const auto [neighbour, attributes] = reply.parts<ndmsg>();
        if (attributes.address(NDA_DST) != address) return;
        if (neighbour.ndm_state == NUD_REACHABLE) answers = true;
        if (!answers && (neighbour.ndm_state & (NUD_INCOMPLETE | NUD_FAILED)) != 0) answers = false;
    };
    netlink.dump(request, read, [&] { answers.reset(); });
    return answers;
}

}  // namespace lispgped::cli
