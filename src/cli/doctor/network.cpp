#include <net/if.h>
#include <nlohmann/json.hpp>

#include <algorithm>

#include "lispgped/cli/doctor/doctor.hpp"
#include "lispgped/cli/doctor/firewall.hpp"
#include "lispgped/cli/doctor/running.hpp"
#include "lispgped/forward/tables/table_builder.hpp"
#include "lispgped/host/names/resolver.hpp"
#include "lispgped/host/netlink/bridges.hpp"
#include "lispgped/host/netlink/lan_watch.hpp"
#include "lispgped/host/netlink/taken.hpp"
#include "lispgped/host/netlink/underlay.hpp"
#include "lispgped/plan/device.hpp"
#include "lispgped/plan/guard.hpp"
#include "lispgped/plan/nesting.hpp"

namespace lispgped::cli {
namespace {

constexpr std::size_t prefixes_examined = 4096, most_rival_routes = 1024;

std::set<wire::Prefix> rival_routes(host::Netlink& netlink, const forward::Tables& tables) {
    std::set<unsigned> own;
    for (const forward::Tunnel& tunnel : tables.tunnels) own.insert(if_nametoindex(tunnel.name().c_str()));
    own.erase(0);
    std::size_t found = 0;
    return host::list_others_prefixes(netlink, [&](const host::KernelRoute& route) {
        const auto is_at_risk = [&](const forward::Tunnel& tunnel) {
            return host::prefix_at_risk(tunnel, route.prefix).has_value();
        };
        if (found == most_rival_routes || own.contains(route.link) ||
            std::ranges::none_of(tables.tunnels, is_at_risk))
            return false;
        ++found;
        return true;
    });
}

std::set<std::string> running_tunnels(const Patient& patient) {
    std::set<std::string> names;
    if (patient.daemon.is_null()) return names;
    for (const Json& tunnel : patient.daemon.at("tunnels")) names.insert(text_of(tunnel.at("name")));
    return names;
}

/// So that the way to each is examined like any other.
forward::TableBuilder::News relays_in_use(const Patient& patient) {
    forward::TableBuilder::News news;
    if (patient.daemon.is_null()) return news;
    for (const Json& tunnel : patient.daemon.at("tunnels")) {
        const Json nat = tunnel.value("nat", Json());
        const auto relay = nat.is_null() ? std::nullopt : wire::IpAddress::parse(text_of(nat.at("relay")));
        if (relay)
            news.nat[text_of(tunnel.at("name"))] = {
                forward::NatStatus::State::relayed, {}, {*relay}, {{*relay, *relay}}};
    }
    return news;
}

void examine_map_server(const config::MapServer& server, host::Underlay& underlay, Findings& findings) {
    std::map<wire::IpAddress, plan::Presence> listen;
    for (const wire::IpAddress& address : server.listen) listen[address] = underlay.presence(address);
    if (server.relay) listen[server.relay->address] = underlay.presence(server.relay->address);
    const std::size_t first = findings.size();
    plan::add_local_hazards(listen, findings);
    for (Finding& finding : std::span(findings).subspan(first)) finding.problem.insert(0, "map-server: ");
}

}  // namespace

std::set<std::string> examine_network(const Patient& patient, Findings& findings) {
    host::Netlink netlink;
    host::Underlay underlay(netlink, [&](const host::Link& link) {
        return link.alias == host::link_alias &&
               std::ranges::count(patient.settings.tunnels, link.name, &config::Tunnel::name) != 0;
    });
    std::map<std::string, std::string> unresolved;
    const config::Shared settings = config::share(patient.settings);
    std::set<std::string> names;
    for (const auto& tunnel : settings.tunnels) names.merge(config::rloc_names(*tunnel));
    const auto answers = host::resolve_names(names);
    for (const auto& [name, answer] : answers) {
        if (answer.addresses().empty()) unresolved[name] = answer.failure;
    }
    const auto addresses_of = [&](const std::string& name) { return answers.at(name).addresses(); };
    const auto reach = [&](const config::Tunnel& tunnel, const auto& rloc, const auto& local) {
        return underlay.reach(rloc, local, tunnel.underlay);
    };
    forward::Tables tables =
        forward::TableBuilder(1, 0, {addresses_of, reach}).build(settings, relays_in_use(patient), {}, {});

    tables.nesting = std::make_shared<forward::Nesting>(plan::nesting_of(tables));
    underlay.set_nesting(tables.nesting);
    for (const auto& tunnel : settings.tunnels) underlay.note_bridge(*tunnel);
    underlay.refresh();
    host::LanWatch lans(netlink);
    lans.refresh();
    const plan::Guarded guarded = plan::guarded_by(tables);
    const std::set<wire::Prefix> suspects = rival_routes(netlink, tables);

    const auto guard = std::make_shared<const forward::Guard>(plan::plan_guard(settings, tables));
    for (forward::Tunnel& tunnel : tables.tunnels) tunnel.guard = guard;

    const std::set<std::string> running = running_tunnels(patient);
    std::set<std::string> devices;
    host::Bridges bridges(netlink);
    for (const forward::Tunnel& tunnel : tables.tunnels) {
        plan::Facts facts = underlay.facts_for(*tunnel.settings);
        facts.device = host::find_link(netlink, tunnel.name());
        // It may have been renamed.
        if (!facts.device) facts.device = host::find_link(netlink, host::alternative_name(tunnel.name()));
        facts.bridging = bridges.facts_for(*tunnel.settings, facts);
        facts.is_running = running.contains(tunnel.name());
        facts.unresolved = unresolved;
        facts.taken =
            host::find_taken(netlink, tunnel, facts, {lans.lans(), guarded, suspects, prefixes_examined});
        std::ranges::move(plan::hazards_of(tunnel, facts), std::back_inserter(findings));
        plan::for_each_standing_locator(tunnel,
                                        [&](const auto*, const auto&, const forward::Locator& locator) {
                                            const forward::Way& way = locator.path().way();
                                            if (locator.endpoint.address.is_ipv4() && way.is_open())
                                                devices.insert(way.link_name);
                                        });
    }
    if (patient.settings.map_server) examine_map_server(*patient.settings.map_server, underlay, findings);
    examine_sizes(patient, tables, findings);
    examine_unread_rules(findings);
    if (const auto ruleset = nftables::read_ruleset()) {
        examine_firewall(patient, *ruleset, tables, findings);
        examine_forwarding_rules(*ruleset, tables, netlink, findings);
    }
    return devices;
}

}  // namespace lispgped::cli
