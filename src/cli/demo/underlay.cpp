#include <linux/netfilter.h>
#include <linux/rtnetlink.h>
#include <linux/veth.h>
#include <sys/socket.h>

#include "lispgped/cli/demo/hosts.hpp"
#include "lispgped/host/guard/nftables.hpp"
#include "lispgped/host/netlink/links.hpp"

namespace lispgped::cli::demos {
namespace {

constexpr const char* switch_device = "switch";
constexpr const char *private_gateway = "192.168.1.1", *private_host = "192.168.1.2";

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

void become_nat() {
    add_switch();
    host::Netlink netlink;
    host::add_address(netlink, {host::find_link(netlink, switch_device).value().index,
                                {wire::IpAddress::parse(private_gateway).value(), 24}});

    constexpr std::uint32_t source_nat_priority = 100;
    const std::string table = "home", chain = "out";
    host::Request hooked = host::nft::request(NFT_MSG_NEWCHAIN, NLM_F_CREATE, table);
    hooked.put_string(NFTA_CHAIN_NAME, chain).put_string(NFTA_CHAIN_TYPE, "nat").nest(NFTA_CHAIN_HOOK, [&] {
        host::nft::put_number(hooked, NFTA_HOOK_HOOKNUM, NF_INET_POST_ROUTING);
        host::nft::put_number(hooked, NFTA_HOOK_PRIORITY, source_nat_priority);
    });
    host::nft::Batch batch;
    batch.add(host::nft::request(NFT_MSG_NEWTABLE, NLM_F_CREATE, table));
    batch.add(hooked);
    batch.add(host::nft::Rule(table, chain).then_masquerade());
    const host::Descriptor netfilter(checked(socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_NETFILTER),
                                             "this scenario needs nftables"));
    if (const int error = batch.commit(netfilter.get()))
        host::fail(error, "this scenario needs the kernel's NAT");
}

void configure_private_underlay() {
    configure_underlay(private_host);
    host::Request request(RTM_NEWROUTE, NLM_F_CREATE,
                          rtmsg{.rtm_family = AF_INET,
                                .rtm_table = RT_TABLE_MAIN,
                                .rtm_protocol = RTPROT_STATIC,
                                .rtm_type = RTN_UNICAST});
    request.put_address(RTA_GATEWAY, wire::IpAddress::parse(private_gateway).value());
    host::Netlink().demand(request, "add a default route");
}

}  // namespace lispgped::cli::demos
