#include "lispgped/host/netlink/network_watch.hpp"

#include <arpa/inet.h>
#include <linux/filter.h>
#include <linux/rtnetlink.h>
#include <poll.h>

#include "lispgped/host/netlink/routes.hpp"
#include "lispgped/host/udp/socket.hpp"

namespace lispgped::host {
namespace {

constexpr unsigned watched_groups = RTMGRP_LINK | RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR |
                                    RTMGRP_IPV4_ROUTE | RTMGRP_IPV6_ROUTE | RTMGRP_IPV4_RULE |
                                    1U << (RTNLGRP_IPV6_RULE - 1);
constexpr int watch_buffer = 8 << 20;

}  // namespace

NetworkWatch::NetworkWatch() : netlink_(RTMGRP_LINK) {
    enlarge_buffers(fd(), watch_buffer);
}

NetworkWatch::NetworkWatch(const Netlink& own) : netlink_(watched_groups) {
    enlarge_buffers(fd(), watch_buffer);
    // Without this, adding many routes would overrun our own socket. A filter loads words big-endian.
    std::array<sock_filter, 4> program{{
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(nlmsghdr, nlmsg_pid)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, htonl(own.port_id()), 0, 1),
        BPF_STMT(BPF_RET | BPF_K, 0),
        BPF_STMT(BPF_RET | BPF_K, ~0U),
    }};
    attach_program(fd(), SO_ATTACH_FILTER, program);
    // A next hop that changes takes its routes along without a word, so it counts as a rule does.
    set_option(fd(), SOL_NETLINK, NETLINK_ADD_MEMBERSHIP, RTNLGRP_NEXTHOP);
}

bool NetworkWatch::read(const std::function<void(const Change&)>& hear) {
    return netlink_.read_notifications([&](const Reply& reply) {
        if (reply.type == RTM_NEWLINK || reply.type == RTM_DELLINK) {
            // A bridge announces its ports in the same messages, and a port that leaves it is not gone.
            if (reply.parts<ifinfomsg>().first.ifi_family == AF_UNSPEC)
                hear({read_link(reply), reply.type == RTM_DELLINK});
        } else if (reply.type == RTM_NEWADDR || reply.type == RTM_DELADDR) {
            if (const auto address = read_address(reply)) hear({*address, reply.type == RTM_DELADDR});
        } else if (reply.type == RTM_NEWROUTE || reply.type == RTM_DELROUTE) {
            if (const auto route = read_route(reply))
                hear({*route, reply.type == RTM_DELROUTE, (reply.flags & NLM_F_REPLACE) != 0});
        } else {
            hear({Change::SomeRule{}});
        }
    });
}

bool NetworkWatch::has_more() const {
    pollfd wanted{.fd = fd(), .events = POLLIN};
    return poll(&wanted, 1, 0) > 0;
}

}  // namespace lispgped::host
