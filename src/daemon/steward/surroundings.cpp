// What the steward follows besides links, addresses and routes: bridges' ports, filters, IPsec and IPv6 MTUs.
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>
#include <linux/rtnetlink.h>

#include "lispgped/daemon/steward/steward.hpp"
#include "lispgped/host/netlink/ipsec.hpp"
#include "lispgped/host/netlink/reverse_path.hpp"

namespace lispgped::daemon {

void Steward::follow_surroundings(boost::asio::io_context& io) {
    const auto start_afresh = [this] { audit_soon(); };
    constexpr unsigned settings_group = 1U << (RTNLGRP_IPV4_NETCONF - 1);
    link_settings_.emplace(
        io, host::Netlink(RTMGRP_LINK | settings_group),
        [this](const host::Reply& reply) { hear_link_settings(reply); }, start_afresh);
    ipsec_changes_.emplace(
        io, host::watch_ipsec(),
        [this](const host::Reply& reply) {
            warden_.hear(reply);
            if (!underlay_.doubt_ways_to(host::ipsec_destinations(reply))) return;
            bounds_.doubt_ipsec();
            schedule_repair();
        },
        [this] {
            warden_.doubt_policies();
            audit_soon();
        });
    // Each change of the rules ends with a new generation.
    firewall_changes_.emplace(
        io, host::Netlink::if_available(NETLINK_NETFILTER, 1U << (NFNLGRP_NFTABLES - 1)),
        [this](const host::Reply& reply) {
            constexpr std::uint16_t new_generation = NFNL_SUBSYS_NFTABLES << 8 | NFT_MSG_NEWGEN;
            if (reply.type == new_generation) doubt_firewall();
        },
        [this] { doubt_firewall(); });
}

void Steward::hear_link_settings(const host::Reply& reply) {
    const auto doubt = [this](unsigned link) {
        const auto own = own_links_.find(link);
        if (own != own_links_.end() && doubtful_.insert(own->second).second) schedule_repair();
    };
    bridging_.bridges().hear(reply, doubt);
    const auto filtered = host::reverse_path_change(reply);
    if (!filtered) return;
    if (*filtered != 0) return doubt(*filtered);
    for (const auto& [link, name] : own_links_) doubt(link);
}

void Steward::doubt_firewall() {
    bridging_.bridges().doubt_firewall();
    for (const auto& [name, record] : records_) {
        if (record.facts.bridging && doubtful_.insert(name).second) schedule_repair();
    }
}

// Neither the sysctl nor a router advertisement that changes one is announced.
void Steward::look_at_ipv6_mtus() {
    if (!underlay_.doubt_ipv6_links()) return;
    schedule_repair();
    ipv6_alarm_.set(between_looks_at_ipv6_mtus);
}

}  // namespace lispgped::daemon
