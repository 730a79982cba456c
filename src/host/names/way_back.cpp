#include "lispgped/host/names/way_back.hpp"

#include <fmt/core.h>
#include <linux/fib_rules.h>
#include <linux/rtnetlink.h>
#include <net/if.h>
#include <netinet/in.h>

#include <algorithm>
#include <exception>
#include <fstream>

#include "lispgped/host/netlink/netlink.hpp"
#include "lispgped/host/udp/socket.hpp"

namespace lispgped::host {
namespace {

// Before the rules that lead into tunnels. The protocol is not theirs, so that no repair removes it.
constexpr std::uint32_t way_back_priority = 32499;
constexpr std::uint8_t way_back_protocol = 142;

bool filters_strictly(unsigned link) {
    const auto setting = [](const char* scope) {
        int value = 0;
        std::ifstream(fmt::format("/proc/sys/net/ipv4/conf/{}/rp_filter", scope)) >> value;
        return value;
    };
    std::array<char, IF_NAMESIZE> name{};
    return if_indextoname(link, name.data()) != nullptr &&
           std::max(setting("all"), setting(name.data())) == 1;
}

// Not by `iif lo`: the kernel looks at an arriving packet's ports only for rules without it.
bool change_way_back(std::uint16_t type, const Detour& detour, const wire::Endpoint& local) try {
    const fib_rule_port_range ports{local.port, local.port};
    Request request(type, type == RTM_NEWRULE ? NLM_F_CREATE : 0,
                    fib_rule_hdr{.family = AF_INET, .dst_len = 32, .src_len = 32, .action = FR_ACT_TO_TBL});
    request.put_u32(FRA_PRIORITY, way_back_priority)
        .put_u8(FRA_PROTOCOL, way_back_protocol)
        .put_address(FRA_DST, detour.server)
        .put_address(FRA_SRC, local.address)
        .put_u8(FRA_IP_PROTO, IPPROTO_UDP)
        .put(FRA_SPORT_RANGE, {reinterpret_cast<const std::uint8_t*>(&ports), sizeof ports})
        .put_u32(FRA_TABLE, detour.table);
    return Netlink().ask(request) == 0;
} catch (const std::exception&) {
    return false;
}

}  // namespace

WayBack::WayBack(int fd, const Detour& detour) : detour_(detour) {
    SocketAddress local;
    socklen_t size = SocketAddress::capacity;
    if (detour.server.is_ipv4() && filters_strictly(detour.link) &&
        getsockname(fd, local.get(), &size) == 0 && change_way_back(RTM_NEWRULE, detour, local.endpoint())) {
        local_ = local.endpoint();
    }
}

WayBack::~WayBack() {
    if (local_) change_way_back(RTM_DELRULE, detour_, *local_);
}

void WayBack::remove_abandoned() {
    std::vector<std::pair<Detour, wire::Endpoint>> found;
    const auto take = [&](const Reply& reply) {
        const auto [header, attributes] = reply.parts<fib_rule_hdr>();
        const auto server = attributes.address(FRA_DST), source = attributes.address(FRA_SRC);
        if (!server || !source || attributes.u8(FRA_PROTOCOL) != way_back_protocol) return;
        const auto ports = read_struct<fib_rule_port_range>(attributes.bytes(FRA_SPORT_RANGE));
        found.emplace_back(Detour{*server, 0, attributes.u32(FRA_TABLE).value_or(header.table)},
                           wire::Endpoint{*source, ports.start});
    };
    Request request(RTM_GETRULE, NLM_F_DUMP, fib_rule_hdr{.family = AF_INET});
    try {
        Netlink().dump(request, take, [&] { found.clear(); });
    } catch (const std::exception&) {
        return;
    }
    for (const auto& [detour, local] : found) {
        // Another daemon's is in use for as long as its port is.
        if (bind_to(open_udp(wire::Family::ipv4).get(), {{}, local.port}))
            change_way_back(RTM_DELRULE, detour, local);
    }
}

}  // namespace lispgped::host
