#include "lispgped/cli/doctor/firewall.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <fstream>

#include "lispgped/host/netlink/links.hpp"
#include "lispgped/plan/device.hpp"

namespace lispgped::cli {
namespace {

using nftables::Packet;

constexpr std::array<std::string_view, 3> inbound_hooks{"ingress", "prerouting", "input"};
constexpr std::array<std::string_view, 2> outbound_hooks{"output", "postrouting"};
// Each costs a walk through all the rules.
constexpr std::size_t most_firewall_questions = 4096;

/// Datagrams between two ends. Where both ends use their own port, what one sends opens the way back.
struct Exchange {
    std::string user, whom;
    Packet inbound;
    std::uint16_t remote_port = 0;
    bool is_symmetric = false;
    bool sends = true;
};

/// Gathers the drops of one port by one chain into one finding.
class PortCheck {
public:
    explicit PortCheck(const nftables::Ruleset& ruleset) : ruleset_(ruleset) {}

    void examine(const Exchange& exchange) {
        if (++questions_ > most_firewall_questions) return;
        const Packet& in = exchange.inbound;
        examine(exchange, in, true);
        if (!exchange.sends) return;
        examine(exchange,
                {.family = in.family,
                 .in = "",
                 .out = in.in,
                 .source = in.destination,
                 .destination = in.source,
                 .is_udp = true,
                 .source_port = exchange.is_symmetric ? in.destination_port : std::nullopt,
                 .destination_port = exchange.remote_port},
                false);
    }

    void report(Findings& findings) const {
        for (const auto& [key, drops] : drops_) {
            const auto& [chain, port, is_inbound] = key;
            const bool is_total = drops.count == asked_.at({port, is_inbound}) && port != wire::control_port;
            findings.push_back(
                {is_total ? Severity::error : Severity::warning, "firewall",
                 fmt::format("{}: the firewall drops UDP {} {} {}{}, by {}", drops.user, port,
                             is_inbound ? "on input from" : "on output to", drops.whom,
                             drops.count > 1 ? fmt::format(" and {} more", drops.count - 1) : "", drops.by),
                 "allow it in the firewall's own configuration; until that is next loaded, " +
                     accepting_command(*chain, fmt::format("udp dport {}", port),
                                       fmt::format("-p udp --dport {}", port))});
        }
    }

private:
    struct Drops {
        std::string user, whom, by;
        std::size_t count = 0;
    };

    void examine(const Exchange& exchange, Packet packet, bool is_inbound) {
        const std::uint16_t port = packet.destination_port.value_or(0);
        ++asked_[{port, is_inbound}];
        const auto hooks = is_inbound ? std::span<const std::string_view>(inbound_hooks) : outbound_hooks;
        const auto blockages = find_blockages(ruleset_, hooks, packet);
        packet.state = "established";
        if (blockages.empty() || (exchange.is_symmetric && find_blockages(ruleset_, hooks, packet).empty()))
            return;
        for (const auto& [chain, by] : blockages)
            ++drops_.try_emplace({chain, port, is_inbound}, Drops{exchange.user, exchange.whom, by})
                  .first->second.count;
    }

    const nftables::Ruleset& ruleset_;
    std::size_t questions_ = 0;
    std::map<std::pair<std::uint16_t, bool>, std::size_t> asked_;
    std::map<std::tuple<const nftables::Chain*, std::uint16_t, bool>, Drops> drops_;
};

void examine_locator(PortCheck& check, const forward::Tunnel& tunnel, const forward::Peer* peer,
                     const config::Policy& policy, const forward::Locator& locator) {
    const forward::Way& way = locator.path().way();
    if (!way.is_open()) return;
    const wire::IpAddress& rloc = locator.endpoint.address;
    Exchange exchange{
        .user = "tunnel " + tunnel.name(),
        .whom = plan::describe(peer, locator),
        .inbound = {rloc.family(), way.link_name, "", rloc, way.source, true, std::nullopt,
                    tunnel.settings->port},
        .remote_port = locator.endpoint.port,
        .is_symmetric = policy.source_port == config::SourcePort::fixed || policy.keepalive_interval()};
    if (peer != nullptr) check.examine(exchange);
    if (peer != nullptr && !policy.probe) return;
    exchange.inbound.source_port = exchange.inbound.destination_port = exchange.remote_port =
        wire::control_port;
    exchange.is_symmetric = true;
    check.examine(exchange);
}

/// Sites that the mapping system has yet to name may be anywhere, though not on this host.
void examine_strangers(PortCheck& check, const std::string& user, wire::Family family, std::uint16_t port,
                       const std::set<std::string>& links) {
    for (const std::string& link : links) {
        check.examine(
            {.user = user,
             .whom = "any site by " + link,
             .inbound = {.family = family, .in = link, .out = "", .is_udp = true, .destination_port = port},
             .sends = false});
    }
}

std::map<wire::Family, std::set<std::string>> links_of(const std::vector<wire::IpAddress>& addresses) {
    host::Netlink netlink;
    std::map<wire::Family, std::set<std::string>> links;
    for (const host::FoundAddress& found : host::list_addresses(netlink)) {
        const wire::IpAddress& address = found.address.prefix.address;
        if (address.is_loopback() || address.is_link_local() ||
            (!addresses.empty() && std::ranges::count(addresses, address) == 0))
            continue;
        const auto link = host::find_link(netlink, found.address.link);
        if (link && link->alias != host::link_alias) links[address.family()].insert(link->name);
    }
    return links;
}

/// Where some link lets requests in, the others are taken to be closed on purpose.
void examine_service(PortCheck& check, const nftables::Ruleset& ruleset, const char* user,
                     const std::vector<wire::IpAddress>& addresses, std::uint16_t port) {
    const auto links = links_of(addresses);
    for (const auto& [family, names] : links) {
        for (const std::string& link : names) {
            const Packet request{
                .family = family, .in = link, .out = "", .is_udp = true, .destination_port = port};
            if (find_blockages(ruleset, inbound_hooks, request).empty()) return;
        }
    }
    for (const auto& [family, names] : links) examine_strangers(check, user, family, port, names);
}

}  // namespace

std::string accepting_command(const nftables::Chain& chain, std::string_view nft_match,
                              std::string_view iptables_match) {
    static const std::set<std::string> tables{"filter", "mangle", "nat", "raw", "security"},
        chains{"PREROUTING", "INPUT", "FORWARD", "OUTPUT", "POSTROUTING"};
    if (chain.family.starts_with("ip") && tables.contains(chain.table) && chains.contains(chain.name)) {
        return fmt::format("{}tables -t {} -I {} {} -j ACCEPT", chain.family, chain.table, chain.name,
                           iptables_match);
    }
    return fmt::format("nft insert rule {} {} {} {} accept", chain.family, chain.table, chain.name,
                       nft_match);
}

void examine_unread_rules(Findings& findings) {
    for (const std::string program : {"ip", "ip6"}) {
        std::string table;
        if (!(std::ifstream("/proc/self/net/" + program + "_tables_names") >> table)) continue;
        findings.push_back(
            {Severity::note, "firewall-unread",
             program + "tables-legacy is in use, and doctor cannot read its rules",
             "check with \"" + program +
                 "tables-legacy-save\" that they let our ports in, and forward what they should"});
    }
    if (access("/usr/sbin/iptables-nft", X_OK) == 0 && access("/usr/sbin/nft", X_OK) != 0) {
        findings.push_back({Severity::note, "firewall-unread",
                            "without nft, doctor cannot read the rules of iptables",
                            "install the package nftables"});
    }
}

void examine_firewall(const Patient& patient, const nftables::Ruleset& ruleset, const forward::Tables& tables,
                      Findings& findings) {
    PortCheck check(ruleset);
    if (const auto& server = patient.settings.map_server) {
        examine_service(check, ruleset, "map-server", server->listen, wire::control_port);
        if (server->relay)
            examine_service(check, ruleset, "map-server.relay", {server->relay->address}, wire::data_port);
    }
    for (const forward::Tunnel& tunnel : tables.tunnels) {
        plan::for_each_standing_locator(
            tunnel, [&](const forward::Peer* peer, const forward::Treatment& treatment,
                        const forward::Locator& locator) {
                examine_locator(check, tunnel, peer, treatment.policy, locator);
                const forward::Way& way = locator.path().way();
                // Behind NAT, only answers come.
                if (peer != nullptr || tunnel.relay() != nullptr || !way.is_open() || way.link_name == "lo")
                    return;
                examine_strangers(check, "tunnel " + tunnel.name(), locator.endpoint.address.family(),
                                  tunnel.settings->port, {way.link_name});
            });
    }
    check.report(findings);
}

}  // namespace lispgped::cli
