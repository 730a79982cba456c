#include "lispgped/host/netlink/forward_chains.hpp"

#include <arpa/inet.h>
#include <fmt/core.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>
#include <linux/netlink.h>

namespace lispgped::host {
namespace {

Request nftables_listing(std::uint16_t what, std::uint8_t family) {
    return {static_cast<std::uint16_t>(NFNL_SUBSYS_NFTABLES << 8 | what), NLM_F_DUMP,
            nfgenmsg{.nfgen_family = family}};
}

std::string rules_in(Netlink& netlink, std::uint8_t family, const std::string& table) {
    std::string rules;
    netlink.ask(nftables_listing(NFT_MSG_GETRULE, family).put_string(NFTA_RULE_TABLE, table),
                [&](const Reply& reply) {
                    const wire::Bytes rule = reply.parts<nfgenmsg>().second.bytes(NFTA_RULE_EXPRESSIONS);
                    rules.append(rule.begin(), rule.end());
                });
    return rules;
}

}  // namespace

bool DroppingChain::has_rule_for(const Link& bridge) const {
    const auto has = [this](const std::string& text) { return rules.find(text) != std::string::npos; };
    const auto has_value = [&](const std::string& value) {
        const nlattr header{static_cast<std::uint16_t>(sizeof(nlattr) + value.size()), NFTA_DATA_VALUE};
        return has(std::string(reinterpret_cast<const char*>(&header), sizeof header) + value);
    };
    // A wildcard is compared as the start of the name, without a terminator.
    for (std::size_t length = 2; length <= bridge.name.size(); ++length) {
        if (has_value(bridge.name.substr(0, length))) return true;
    }
    return has(bridge.name + '\0') || has("physdev") ||
           has_value({reinterpret_cast<const char*>(&bridge.index), sizeof bridge.index});
}

std::vector<DroppingChain> list_dropping_chains() {
    std::optional<Netlink> netlink = Netlink::if_available(NETLINK_NETFILTER);
    if (!netlink) return {};
    std::vector<std::tuple<std::uint8_t, std::string, std::string>> found;
    Request request = nftables_listing(NFT_MSG_GETCHAIN, NFPROTO_UNSPEC);
    netlink->ask(request, [&](const Reply& reply) {
        const auto [header, chain] = reply.parts<nfgenmsg>();
        if (chain.u32(NFTA_CHAIN_POLICY) == htonl(NF_DROP) &&
            chain.nested(NFTA_CHAIN_HOOK).u32(NFTA_HOOK_HOOKNUM) == htonl(NF_INET_FORWARD))
            found.emplace_back(header.nfgen_family, chain.string(NFTA_CHAIN_TABLE),
                               chain.string(NFTA_CHAIN_NAME));
    });
    std::vector<DroppingChain> chains;
    for (const auto& [family, table, chain] : found) {
        const bool ipv4 = family == NFPROTO_IPV4, ipv6 = family == NFPROTO_IPV6;
        if (!ipv4 && !ipv6 && family != NFPROTO_INET) continue;
        const char* word = ipv4 ? "ip" : "inet";
        chains.push_back({fmt::format("{} {} {}", ipv6 ? "ip6" : word, table, chain), !ipv6, !ipv4,
                          rules_in(*netlink, family, table)});
    }
    return chains;
}

}  // namespace lispgped::host
