#include <linux/rtnetlink.h>
#include <linux/veth.h>

#include "lispgped/cli/demo/hosts.hpp"
#include "lispgped/host/netlink/links.hpp"

namespace lispgped::cli::demos {
namespace {

constexpr const char* switch_device = "switch";

host::Request new_link(const std::string& name) {
    host::Request request(RTM_NEWLINK, NLM_F_CREATE | NLM_F_EXCL, ifinfomsg{});
    request.put_string(IFLA_IFNAME, name);
    return request;
}

host::Link bring_up(host::Netlink& netlink, const std::string& name, std::optional<unsigned> master = {}) {
    host::Link link = host::find_link(netlink, name).value();
    host::change_link(netlink, link, {.up = true, .master = master});
    return link;
}

}  // namespace

void add_switch() {
    host::Netlink netlink;
    host::Request request = new_link(switch_device);
    request.nest(IFLA_LINKINFO, [&] { request.put_string(IFLA_INFO_KIND, "bridge"); });
    netlink.demand(request, "make a bridge");
    bring_up(netlink, switch_device);
}

void add_cable(const std::string& port, int other_namespace) {
    host::Netlink netlink;
    host::Request request = new_link(port);
    const auto other_end = [&] {
        request.append(ifinfomsg{}).put_string(IFLA_IFNAME, Host::underlay_device);
        request.put_u32(IFLA_NET_NS_FD, other_namespace);
    };
    request.nest(IFLA_LINKINFO, [&] {
        request.put_string(IFLA_INFO_KIND, "veth");
        request.nest(IFLA_INFO_DATA, [&] { request.nest(VETH_INFO_PEER, other_end); });
    });
    netlink.demand(request, "make a veth pair");
    bring_up(netlink, port, host::find_link(netlink, switch_device).value().index);
}

void configure_underlay(const std::string& rloc) {
    host::Netlink netlink;
    bring_up(netlink, "lo");
    const host::Link link = bring_up(netlink, Host::underlay_device);
    host::add_address(netlink, {link.index, {wire::IpAddress::parse(rloc).value(), 24}});
}

}  // namespace lispgped::cli::demos
