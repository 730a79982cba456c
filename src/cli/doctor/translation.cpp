#include <fmt/format.h>

#include "lispgped/cli/doctor/firewall.hpp"
#include "lispgped/plan/lans.hpp"

// What the NAT of Docker, libvirt and their like does to a tun's traffic.
namespace lispgped::cli {
namespace {

std::vector<std::string> own_addresses(const config::Tunnel& tunnel, wire::Family family) {
    std::vector<std::string> texts;
    for (const wire::Prefix& each : tunnel.addresses) {
        if (each.address.family() == family && !each.address.is_link_local())
            texts.push_back(each.address.to_string());
    }
    return texts;
}

void examine_masquerade(const nftables::Ruleset& ruleset, const forward::Tunnel& tunnel,
                        const wire::Prefix& far, const RoutedLinks& links, Findings& findings) {
    const wire::Family family = far.address.family();
    const auto own = own_addresses(*tunnel.settings, family);
    for (const auto& [name, link] : links) {
        if (!link.has_carrier) continue;
        const auto rule = find_masquerade(
            ruleset,
            ordinary_packet(family, name, tunnel.name(), neighbour_of(link.address), neighbour_of(far)));
        if (!rule) continue;
        findings.push_back(
            {own.empty() ? Severity::warning : Severity::note, "masquerade",
             fmt::format("tunnel {}: what comes from {} is masqueraded as {}, by {}", tunnel.name(), name,
                         own.empty() ? "another link's address, which peers refuse"
                                     : own.front() + ", which must be in the peers' prefixes for us",
                         rule->by),
             fmt::format(
                 "to keep the senders' addresses, exempt the tunnel in the firewall's own configuration; "
                 "until that is next loaded, {}",
                 accepting_command(*rule->chain, fmt::format("oifname '\"{}\"'", tunnel.name()),
                                   "-o " + tunnel.name()))});
        return;
    }
}

// Answers are routed while they still have the container's address, which no rule of ours can know.
void examine_published_ports(const nftables::Ruleset& ruleset, const config::Tunnel& tunnel,
                             wire::Family family, Findings& findings) {
    const char* ip = family == wire::Family::ipv4 ? "ip" : "ip6";
    bool publishes = false;
    for (const auto& [key, text] : ruleset.rule_texts) {
        if (std::get<0>(key) != ip && std::get<0>(key) != "inet") continue;
        const auto has = [&text = text](std::string_view words) {
            return text.find(words) != std::string::npos;
        };
        if (has("mark set ct mark") || (has("ct status dnat") && has("mark set"))) return;
        publishes |= (has("dnat to") || has(fmt::format("dnat {} to", ip))) && !has('"' + tunnel.name + '"');
    }
    if (!publishes) return;
    const auto own = own_addresses(tunnel, family);
    const std::string except =
        own.empty() ? "" : fmt::format("ct original {} daddr != {{ {} }} ", ip, fmt::join(own, ", "));
    findings.push_back(
        {Severity::warning, "published-port",
         fmt::format(
             "tunnel {}: it has a default route, so answers from ports that this host forwards by DNAT "
             "enter it, wherever the client is",
             tunnel.name),
         fmt::format(
             "mark them, and route them by the main table; until the next boot, nft 'table {0} published "
             "{{ chain answers {{ type filter hook prerouting priority mangle; ct status dnat ct direction "
             "reply {1}meta mark set 4341; }}; }}' && ip {2} rule add fwmark 4341 lookup main",
             ip, except, family == wire::Family::ipv4 ? "-4" : "-6")});
}

}  // namespace

void examine_translation(const nftables::Ruleset& ruleset, const forward::Tunnel& tunnel, wire::Family family,
                         const RoutedLinks& links, Findings& findings) {
    const config::Tunnel& settings = *tunnel.settings;
    std::optional<wire::Prefix> widest;
    for (const auto& entry : tunnel.configured->prefixes.entries()) {
        if (entry.prefix.address.family() == family && (!widest || entry.prefix.length < widest->length))
            widest = entry.prefix;
    }
    if (!widest) return;
    examine_masquerade(ruleset, tunnel, *widest, links, findings);
    if (plan::is_wide(*widest) && settings.routes && settings.table == config::main_table && !settings.vrf)
        examine_published_ports(ruleset, settings, family, findings);
}

}  // namespace lispgped::cli
