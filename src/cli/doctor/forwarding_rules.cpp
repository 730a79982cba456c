#include <fmt/format.h>

#include "lispgped/cli/doctor/firewall.hpp"
#include "lispgped/cli/doctor/sysctl.hpp"
#include "lispgped/host/netlink/links.hpp"
#include "lispgped/plan/device.hpp"
#include "lispgped/plan/routes.hpp"

namespace lispgped::cli {
namespace {

constexpr std::array<std::string_view, 1> forward_hook{"forward"}, prerouting_hook{"prerouting"};
constexpr std::size_t most_forwarding_questions = 4096;

/// Empty unless no connection can begin from either side.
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
        // The way out is not known yet there.
        if (blockage.chain->hook == "prerouting") {
            commands.insert(
                accepting_command(*blockage.chain, fmt::format("iifname '\"{}\"'", one), "-i " + one));
            continue;
        }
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

RoutedLinks routed_links(host::Netlink& netlink, wire::Family family) {
    std::map<unsigned, wire::Prefix> addresses;
    for (const host::FoundAddress& found : host::list_addresses(netlink)) {
        const wire::Prefix& address = found.address.prefix;
        if (address.address.family() == family && !address.address.is_link_local())
            addresses.emplace(found.address.link, address);
    }
    RoutedLinks links;
    for (const auto& [index, address] : addresses) {
        const auto link = host::find_link(netlink, index);
        if (link && link->up && link->alias != host::link_alias && link->name != "lo")
            links[link->name] = {address, link->carrier};
    }
    return links;
}

/// Whoever has written rules for the tunnel has closed the rest on purpose.
bool is_named_by_a_rule(const nftables::Ruleset& ruleset, const std::string& device) {
    const auto names_it = [&, quoted = '"' + device + '"'](const nftables::Chain& chain) {
        return std::ranges::any_of(chain.rules, [&](const Json& rule) {
            return rule.at("expr").dump().find(quoted) != std::string::npos;
        });
    };
    return std::ranges::any_of(ruleset.chains, [&](const auto& entry) {
        const nftables::Chain& chain = entry.second;
        return (chain.hook.empty() || chain.hook == "forward") && names_it(chain);
    });
}

/// Docker and libvirt let their guests' connections out, and none in but to published ports.
std::vector<nftables::Blockage> into(const nftables::Ruleset& ruleset, const std::string& tunnel,
                                     const std::string& name, const RoutedLink& link) {
    nftables::Packet packet = ordinary_packet(link.address.address.family(), tunnel, name, std::nullopt,
                                              neighbour_of(link.address));
    auto found = find_blockages(ruleset, forward_hook, packet);
    packet.out = "";
    std::ranges::move(find_blockages(ruleset, prerouting_hook, packet), std::back_inserter(found));
    return found;
}

void examine_routed(const nftables::Ruleset& ruleset, const forward::Tunnel& tunnel, wire::Family family,
                    RoutedLinks links, Findings& findings) {
    std::set<std::string> underlay;
    plan::for_each_standing_locator(tunnel, [&](const auto*, const auto&, const forward::Locator& locator) {
        for (const auto& path : locator.paths) underlay.insert(path->way().link_name);
    });
    const auto is_underlay = [&](const auto& link) { return underlay.contains(link.first); };
    const bool has_lan = !std::ranges::all_of(links, is_underlay);
    if (has_lan) std::erase_if(links, is_underlay);
    examine_translation(ruleset, tunnel, family, links, findings);

    const std::string& own = tunnel.name();
    const auto add = [&](const std::vector<nftables::Blockage>& blockages, const std::string& other,
                         const std::string& what, bool is_likely) {
        if (blockages.empty()) return false;
        findings.push_back(
            {is_likely && !is_named_by_a_rule(ruleset, own) ? Severity::warning : Severity::note,
             "firewall-forwarding",
             fmt::format("tunnel {}: the firewall forwards no {} {}, by {}", own,
                         family == wire::Family::ipv4 ? "IPv4" : "IPv6", what, blockages.front().by),
             opening_commands(blockages, own, other)});
        return true;
    };
    for (const auto& [name, link] : links) {
        if (add(between(ruleset, family, own, name), name, "between it and " + name,
                has_lan || tunnel.settings->addresses.empty()))
            continue;
        if (has_lan && link.has_carrier)
            add(into(ruleset, own, name, link), name, "from it to " + name + " but answers and opened ports",
                true);
    }
    if (tunnel.configured->peers.size() > 1)
        add(between(ruleset, family, own, own), own, "from one peer to another, as a hub must", true);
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

wire::IpAddress neighbour_of(const wire::Prefix& address) {
    if (address.length + 1U >= address.address.bits()) return address.address;
    std::array<std::uint8_t, 16> room{};
    const auto octets = std::span(room).first(address.address.size());
    address.network().address.write(octets);
    ++octets.back();
    if (wire::IpAddress::from_bytes(octets) == address.address) ++octets.back();
    return wire::IpAddress::from_bytes(octets);
}

nftables::Packet ordinary_packet(wire::Family family, const std::string& in, const std::string& out,
                                 const std::optional<wire::IpAddress>& source,
                                 const std::optional<wire::IpAddress>& destination) {
    constexpr std::uint16_t discard_port = 9;
    return {family, in, out, source, destination, true, discard_port, discard_port};
}

void examine_forwarding_rules(const nftables::Ruleset& ruleset, const forward::Tables& tables,
                              host::Netlink& netlink, Findings& findings) {
    if (ruleset.chains.empty()) return;
    for (const wire::Family family : {wire::Family::ipv4, wire::Family::ipv6}) {
        const RoutedLinks links = routed_links(netlink, family);
        std::size_t questions = 0;
        for (const forward::Tunnel& tunnel : tables.tunnels) {
            const config::Tunnel& settings = *tunnel.settings;
            if (settings.bridge) examine_bridged(ruleset, settings, family, findings);
            if (settings.mode != config::Mode::tun || !plan::routes_family(settings, family) ||
                !forwards(family, settings.name).value_or(false) || questions > most_forwarding_questions)
                continue;
            questions += links.size() + 1;
            examine_routed(ruleset, tunnel, family, links, findings);
        }
    }
}

}  // namespace lispgped::cli
