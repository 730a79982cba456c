#include <nlohmann/json.hpp>

#include <algorithm>

#include "lispgped/cli/doctor/doctor.hpp"
#include "lispgped/cli/doctor/firewall.hpp"
#include "lispgped/forward/tables/table_builder.hpp"
#include "lispgped/host/names/resolver.hpp"
#include "lispgped/host/netlink/bridges.hpp"
#include "lispgped/host/netlink/underlay.hpp"
#include "lispgped/plan/device.hpp"

namespace lispgped::cli {
namespace {

std::set<std::string> running_tunnels(const Patient& patient) {
    std::set<std::string> names;
    if (patient.daemon.is_null()) return names;
    for (const Json& tunnel : patient.daemon.at("tunnels")) names.insert(text_of(tunnel.at("name")));
    return names;
}

void examine_map_server(const config::MapServer& server, host::Underlay& underlay, Findings& findings) {
    std::map<wire::IpAddress, plan::Presence> listen;
    for (const wire::IpAddress& address : server.listen) listen[address] = underlay.presence(address);
    const std::size_t first = findings.size();
    plan::add_local_hazards(listen, findings);
    for (Finding& finding : std::span(findings).subspan(first)) finding.problem.insert(0, "map-server: ");
}

}  // namespace

std::set<std::string> examine_network(const Patient& patient, Findings& findings) {
    host::Netlink netlink;
    host::Underlay underlay(netlink, [](const host::Link& link) { return link.alias == host::link_alias; });
    std::map<std::string, std::string> unresolved;
    const config::Shared settings = config::share(patient.settings);
    std::set<std::string> names;
    for (const auto& tunnel : settings.tunnels) names.merge(config::rloc_names(*tunnel));
    const auto answers = host::resolve_names(names);
    for (const auto& [name, answer] : answers) {
        if (answer.addresses().empty()) unresolved[name] = answer.failure;
    }
    const auto addresses_of = [&](const std::string& name) { return answers.at(name).addresses(); };
    const auto reach = [&](const config::Tunnel&, const auto& rloc, const auto& local) {
        return underlay.reach(rloc, local);
    };
    const forward::Tables tables =
        forward::TableBuilder(1, 0, {addresses_of, reach}).build(settings, {}, {}, {});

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
        std::ranges::move(plan::hazards_of(tunnel, facts), std::back_inserter(findings));
        plan::for_each_standing_locator(tunnel,
                                        [&](const auto*, const auto&, const forward::Locator& locator) {
                                            const forward::Way& way = locator.path().way();
                                            if (locator.endpoint.address.is_ipv4() && way.is_open())
                                                devices.insert(way.link_name);
                                        });
    }
    if (patient.settings.map_server) examine_map_server(*patient.settings.map_server, underlay, findings);
    if (const auto ruleset = nftables::read_ruleset()) {
        examine_firewall(patient, *ruleset, tables, findings);
        examine_forwarding_rules(*ruleset, tables, netlink, findings);
    }
    return devices;
}

}  // namespace lispgped::cli
