#include <fmt/format.h>

#include "lispgped/cli/doctor/firewall.hpp"
#include "lispgped/cli/doctor/sysctl.hpp"
#include "lispgped/host/netlink/links.hpp"
#include "lispgped/plan/device.hpp"
#include "lispgped/plan/routes.hpp"

namespace lispgped::cli {
namespace {

constexpr std::array<std::string_view, 1> forward_hook{"forward"};
constexpr std::size_t most_forwarding_questions = 4096;

/// Empty unless no connection can begin from either side: one way alone is an ordinary policy.
std::vector<nftables::Blockage> between(const nftables::Ruleset& ruleset, wire::Family family,
                                        const std::string& one, const std::string& other) {
    auto found = find_blockages(ruleset, forward_hook, {.family = family, .in = one, .out = other});
    if (found.empty()) return found;
    const auto back = find_blockages(ruleset, forward_hook, {.family = family, .in = other, .out = one});
    if (back.empty()) return {};
    found.insert(found.end(), back.begin(), back.end());
    return found;
}

std::string opening_commands(const std::vector<nftables::Blockage>& blockages, const std::string& one,
                             const std::string& other) {
    std::set<std::string> commands;
    for (const nftables::Blockage& blockage : blockages) {
        for (const auto& [in, out] : {std::pair(one, other), std::pair(other, one)}) {
            commands.insert(accepting_command(*blockage.chain,
                                              fmt::format("iifname '\"{}\"' oifname '\"{}\"'", in, out),
                                              fmt::format("-i {} -o {}", in, out)));
        }
    }
    return fmt::format(
        "if that traffic is wanted, allow it in the firewall's own configuration; until that is next loaded, "
        "{}",
        fmt::join(commands, " && "));
}

/// The links, other than tunnels, that have an address by which hosts could be behind them.
std::set<std::string> routed_links(host::Netlink& netlink, wire::Family family) {
    std::set<unsigned> indexes;
    for (const host::FoundAddress& found : host::list_addresses(netlink)) {
        const wire::IpAddress& address = found.address.prefix.address;
        if (address.family() == family && !address.is_link_local()) indexes.insert(found.address.link);
    }
    std::set<std::string> names;
    for (const unsigned index : indexes) {
        const auto link = host::find_link(netlink, index);
        if (link && link->up && link->alias != host::link_alias && link->name != "lo")
            names.insert(link->name);
    }
    return names;
}

bool is_named_by_a_rule(const nftables::Ruleset& ruleset, const std::string& device) {
    return std::ranges::any_of(ruleset.rule_texts, [quoted = '"' + device + '"'](const auto& rule) {
        return rule.second.find(quoted) != std::string::npos && rule.second.ends_with("accept");
    });
}

void examine_routed(const nftables::Ruleset& ruleset, const forward::Tunnel& tunnel, wire::Family family,
                    const std::set<std::string>& links, Findings& findings) {
    std::set<std::string> underlay;
    plan::for_each_standing_locator(tunnel, [&](const auto*, const auto&, const forward::Locator& locator) {
        underlay.insert(locator.path().way().link_name);
    });
    const bool has_lan = !std::ranges::includes(underlay, links);
    for (const std::string& link : links) {
        if (has_lan && underlay.contains(link)) continue;
        const auto blockages = between(ruleset, family, tunnel.name(), link);
        if (blockages.empty()) continue;
        // Whoever lets the tunnel reach some links has closed the others on purpose.
        const bool is_meant =
            is_named_by_a_rule(ruleset, tunnel.name()) || (!has_lan && !tunnel.settings->addresses.empty());
        findings.push_back(
            {is_meant ? Severity::note : Severity::warning, "firewall-forwarding",
             fmt::format("tunnel {}: the firewall forwards no {} between it and {}, by {}", tunnel.name(),
                         family == wire::Family::ipv4 ? "IPv4" : "IPv6", link, blockages.front().by),
             opening_commands(blockages, tunnel.name(), link)});
    }
}

/// With br_netfilter, as Docker loads it, the IP rules judge bridged frames too.
void examine_bridged(const nftables::Ruleset& ruleset, const config::Tunnel& tunnel, wire::Family family,
                     Findings& findings) {
    const bool ipv4 = family == wire::Family::ipv4;
    if (read_sysctl(ipv4 ? "bridge/bridge-nf-call-iptables" : "bridge/bridge-nf-call-ip6tables") != 1) return;
    const auto blockages = between(ruleset, family, *tunnel.bridge, *tunnel.bridge);
    if (blockages.empty()) return;
    // The plan has only looked at policies, and this names the rule.
    std::erase_if(findings, [&](const Finding& each) {
        return each.check == "bridge-firewall" && each.problem.starts_with("tunnel " + tunnel.name + ":");
    });
    findings.push_back(
        {Severity::warning, "firewall-forwarding",
         fmt::format("tunnel {}: the firewall drops the {} that bridge {} would pass, by {}", tunnel.name,
                     ipv4 ? "IPv4" : "IPv6", *tunnel.bridge, blockages.front().by),
         opening_commands(blockages, *tunnel.bridge, *tunnel.bridge)});
}

}  // namespace

void examine_forwarding_rules(const nftables::Ruleset& ruleset, const forward::Tables& tables,
                              host::Netlink& netlink, Findings& findings) {
    const auto is_forwarding = [](const auto& entry) { return entry.second.hook == "forward"; };
    if (std::ranges::none_of(ruleset.chains, is_forwarding)) return;
    for (const wire::Family family : {wire::Family::ipv4, wire::Family::ipv6}) {
        const std::set<std::string> links = routed_links(netlink, family);
        std::size_t questions = 0;
        for (const forward::Tunnel& tunnel : tables.tunnels) {
            const config::Tunnel& settings = *tunnel.settings;
            if (settings.bridge) examine_bridged(ruleset, settings, family, findings);
            if (settings.mode != config::Mode::tun || !plan::routes_family(settings, family) ||
                !forwards(family, settings.name).value_or(false) || questions > most_forwarding_questions)
                continue;
            questions += links.size();
            examine_routed(ruleset, tunnel, family, links, findings);
        }
    }
}

}  // namespace lispgped::cli
