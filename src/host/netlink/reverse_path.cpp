#include "lispgped/host/netlink/reverse_path.hpp"

#include <linux/netconf.h>
#include <linux/rtnetlink.h>
#include <sys/socket.h>

namespace lispgped::host {
namespace {

// With the padding that follows it.
struct alignas(4) ConfHeader : netconfmsg {};
constexpr auto all_links = static_cast<std::uint32_t>(NETCONFA_IFINDEX_ALL);

}  // namespace

bool filters_reverse_path(Netlink& netlink, unsigned link) {
    bool is_on = false;
    for (const std::uint32_t index : {all_links, link}) {
        netlink.ask(Request(RTM_GETNETCONF, 0, netconfmsg{AF_INET}).put_u32(NETCONFA_IFINDEX, index),
                    [&](const Reply& reply) {
                        is_on |= reply.parts<ConfHeader>().second.u32(NETCONFA_RP_FILTER).value_or(0) != 0;
                    });
    }
    return is_on;
}

std::optional<unsigned> reverse_path_change(const Reply& reply) {
    if (reply.type != RTM_NEWNETCONF) return std::nullopt;
    const Attributes settings = reply.parts<ConfHeader>().second;
    if (!settings.u32(NETCONFA_RP_FILTER)) return std::nullopt;
    return settings.u32(NETCONFA_IFINDEX) == all_links ? 0 : settings.u32(NETCONFA_IFINDEX);
}

}  // namespace lispgped::host
