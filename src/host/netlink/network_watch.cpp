#include "lispgped/host/netlink/network_watch.hpp"

#include <arpa/inet.h>
#include <linux/filter.h>
#include <linux/rtnetlink.h>

#include "lispgped/host/netlink/routes.hpp"
#include "lispgped/host/udp/socket.hpp"

namespace lispgped::host {
namespace {

constexpr unsigned watched_groups = RTMGRP_LINK | RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR |
                                    RTMGRP_IPV4_ROUTE | RTMGRP_IPV6_ROUTE | RTMGRP_IPV4_RULE |
                                    1U << (RTNLGRP_IPV6_RULE - 1);

}  // namespace

NetworkWatch::NetworkWatch(const Netlink& own) : netlink_(watched_groups) {
    // Without this, adding many routes would overrun our own socket. A filter loads words big-endian.
    std::array<sock_filter, 4> program{{
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(nlmsghdr, nlmsg_pid)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, htonl(own.port_id()), 0, 1),
        BPF_STMT(BPF_RET | BPF_K, 0),
        BPF_STMT(BPF_RET | BPF_K, ~0U),
    }};
    attach_program(fd(), SO_ATTACH_FILTER, program);
}

bool NetworkWatch::read_changes(const std::function<bool(const wire::Prefix&)>& matters) {
    bool changed = false;
    const bool complete = netlink_.read_notifications([&](const Reply& reply) {
        if (reply.type != RTM_NEWROUTE && reply.type != RTM_DELROUTE) {
            changed = true;
        } else if (const auto listed = read_route(reply)) {
            changed = changed || listed->ours || matters(listed->route.prefix);
        }
    });
    return changed || !complete;
}

}  // namespace lispgped::host
