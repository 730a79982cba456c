#include "lispgped/datapath/kernel/devices.hpp"

#include <arpa/inet.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>
#include <linux/rtnetlink.h>
#include <sys/un.h>

#include <charconv>

namespace lispgped::datapath::kernel {
namespace {

// Late, so that the operator's own filters see a packet first.
constexpr std::uint32_t filter_priority = 0xff00, filter_handle = 4341;

tcmsg filter_header(unsigned link, Hook hook) {
    return {.tcm_ifindex = static_cast<int>(link),
            .tcm_handle = filter_handle,
            .tcm_parent = TC_H_MAKE(TC_H_CLSACT, hook == Hook::ingress ? TC_H_MIN_INGRESS : TC_H_MIN_EGRESS),
            .tcm_info = filter_priority << 16 | htons(ETH_P_ALL)};
}

/// Empty if another process has it. It ends with the process, as the device does not.
host::Descriptor claim_port(std::uint16_t port) {
    auto claim =
        host::Descriptor::opened(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0), "open a Unix socket");
    sockaddr_un address{.sun_family = AF_UNIX};
    const std::string name = "lispgped/fast-path/" + std::to_string(port);
    const std::size_t size =
        offsetof(sockaddr_un, sun_path) + 1 + name.copy(address.sun_path + 1, name.size());
    if (bind(claim.get(), reinterpret_cast<const sockaddr*>(&address), static_cast<socklen_t>(size)) != 0)
        return {};
    return claim;
}

// Too long to be a tunnel's.
std::string owners_name(std::uint32_t owner) {
    return host::alternative_name("fast-path-device-" + std::to_string(owner));
}

void make_device(host::Netlink& netlink, const std::string& name, std::uint16_t port) {
    // It limits nothing, and IPv6 leaves a device alone whose MTU is below 1280.
    constexpr std::uint32_t mtu = 1279;
    std::array<std::uint8_t, 2> destination{};
    wire::store16(destination, 0, port);
    constexpr std::array<std::uint8_t, 4> any_source_port{0, 1, 0xff, 0xff};
    host::Request request(RTM_NEWLINK, NLM_F_CREATE | NLM_F_EXCL, ifinfomsg{});
    request.put_string(IFLA_IFNAME, name).put_u32(IFLA_MTU, mtu).nest(IFLA_LINKINFO, [&] {
        request.put_string(IFLA_INFO_KIND, "vxlan").nest(IFLA_INFO_DATA, [&] {
            request.put_u8(IFLA_VXLAN_COLLECT_METADATA, 1)
                .put_u8(IFLA_VXLAN_LEARNING, 0)
                .put(IFLA_VXLAN_GPE, {});
            request.put(IFLA_VXLAN_PORT, destination).put(IFLA_VXLAN_PORT_RANGE, any_source_port);
        });
    });
    netlink.demand(request, "make the vxlan device " + name);
}

}  // namespace

void attach(host::Netlink& netlink, unsigned link, Hook hook, int program) {
    host::Request qdisc(RTM_NEWQDISC, NLM_F_CREATE,
                        tcmsg{.tcm_ifindex = static_cast<int>(link),
                              .tcm_handle = TC_H_MAKE(TC_H_CLSACT, 0),
                              .tcm_parent = TC_H_CLSACT});
    netlink.demand(qdisc.put_string(TCA_KIND, "clsact"), "add a clsact qdisc");
    host::Request filter(RTM_NEWTFILTER, NLM_F_CREATE | NLM_F_REPLACE, filter_header(link, hook));
    filter.put_string(TCA_KIND, "bpf").nest(TCA_OPTIONS, [&] {
        filter.put_u32(TCA_BPF_FD, program).put_string(TCA_BPF_NAME, "lispgped");
        filter.put_u32(TCA_BPF_FLAGS, TCA_BPF_FLAG_ACT_DIRECT);
    });
    netlink.demand(filter, "add a BPF filter");
}

void detach(host::Netlink& netlink, unsigned link, Hook hook) {
    host::Request filter(RTM_DELTFILTER, 0, filter_header(link, hook));
    netlink.ask(filter.put_string(TCA_KIND, "bpf"));
}

void HiddenDevice::remove_leftover(host::Netlink& netlink, std::uint16_t port) {
    const auto link = host::find_link(netlink, name_for(port));
    if (!link || link->kind != "vxlan") return;
    if (const host::Descriptor claim = claim_port(port)) host::delete_link(netlink, link->index);
}

void HiddenDevice::remove_leftover_of(host::Netlink& netlink, std::uint32_t owner,
                                      std::optional<std::uint16_t> kept) {
    const auto link = host::find_link(netlink, owners_name(owner));
    if (!link) return;
    const std::string_view digits = std::string_view(link->name).substr(link->name.find('.') + 1);
    std::uint16_t port = 0;
    std::from_chars(digits.data(), digits.data() + digits.size(), port);
    if (port != kept) remove_leftover(netlink, port);
}

HiddenDevice::HiddenDevice(host::Netlink& netlink, std::uint16_t port, std::uint32_t owner)
    : netlink_(netlink), port_(port), owner_(owner), claim_(claim_port(port)) {
    if (!claim_) throw std::runtime_error("another lispgped has port " + std::to_string(port));
}

host::Link HiddenDevice::find_or_make() {
    const std::string name = name_for(port_);
    auto link = host::find_link(netlink_, name);
    if (!link || link->kind != "vxlan") {
        // One that was renamed would keep the port.
        remove();
        make_device(netlink_, name, port_);
        link = host::find_link(netlink_, name);
    }
    if (!link) host::fail(ENODEV, "find " + name);
    if (std::exchange(index_, link->index) == link->index) return *link;
    // By these, network managers leave it alone, and the next run finds it on any port.
    const ifinfomsg header{.ifi_index = static_cast<int>(index_)};
    netlink_.ask(host::Request(RTM_SETLINK, 0, header).put_string(IFLA_IFALIAS, host::link_alias));
    host::Request naming(RTM_NEWLINKPROP, NLM_F_CREATE | NLM_F_EXCL | NLM_F_APPEND, header);
    netlink_.ask(
        naming.nest(IFLA_PROP_LIST, [&] { naming.put_string(IFLA_ALT_IFNAME, owners_name(owner_)); }));
    return *link;
}

void HiddenDevice::remove() {
    const auto link = index_ != 0 ? host::find_link(netlink_, std::exchange(index_, 0)) : std::nullopt;
    if (link && link->kind == "vxlan") host::delete_link(netlink_, link->index);
}

}  // namespace lispgped::datapath::kernel
