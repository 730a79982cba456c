#include <algorithm>
#include <set>

#include "lispgped/config/readers/readers.hpp"
#include "lispgped/config/readers/values.hpp"
#include "lispgped/wire/control/messages.hpp"

namespace lispgped::config {
namespace {

std::optional<wire::IpAddress> to_reachable_address(const Field& field, const TunnelDraft& draft) {
    const auto address = to_underlay_address(field);
    if (address && !draft.reaches(*address)) {
        field.error(address->to_string() +
                    " cannot be reached: the tunnel's local has no address of its family");
    }
    return address;
}

std::vector<Registrar> read_registrars(const Field& field, const TunnelDraft& draft) {
    std::vector<Registrar> registrars;
    std::set<wire::IpAddress> seen;
    for (const auto& item : field.items()) {
        const Section section(item, "server");
        auto& registrar = registrars.emplace_back();
        const auto given = section.find("address");
        if (const auto address = given ? to_reachable_address(*given, draft) : std::nullopt) {
            registrar.address = *address;
            if (!seen.insert(*address).second) given->error(address->to_string() + " is listed twice");
        }
        registrar.key = read_secret(section);
        section.read("key-id", registrar.key_id, to_number);
        section.read("algorithm", registrar.algorithm, to_keyword);
        section.read("proxy-reply", registrar.proxy_reply, to_boolean);
    }
    return registrars;
}

std::optional<SiteLocator> to_site_locator(const Field& field, const TunnelDraft& draft) {
    if (!field.is_map()) {
        const auto address = to_underlay_address(field);
        return address ? std::optional(SiteLocator{*address}) : std::nullopt;
    }
    const ErrorWatch watch(field);
    const Section section(field, "locator");
    SiteLocator locator;
    section.read("address", locator.address, to_underlay_address);
    section.read_optional("local", locator.local, to_underlay_address);
    section.read("priority", locator.priority, to_number);
    section.read("weight", locator.weight, to_number);
    if (!watch.clean()) return std::nullopt;
    const auto& ours = draft.tunnel.local;
    if (locator.local && locator.local->family() != locator.address.family()) {
        section.find("local")->error("local and address must be of one family");
    } else if (locator.local && !ours.empty() && std::ranges::count(ours, *locator.local) == 0) {
        section.find("local")->error(locator.local->to_string() + " is not in the tunnel's local");
    }
    return locator;
}

std::vector<SiteLocator> read_site_locators(const Field& field, const TunnelDraft& draft) {
    const ErrorWatch watch(field);
    std::vector<SiteLocator> locators;
    std::set<wire::IpAddress> seen;
    for (const auto& item : field.items()) {
        const auto locator = to_site_locator(item, draft);
        if (!locator) continue;
        for (const wire::IpAddress& address :
             std::set{locator->address, locator->local.value_or(locator->address)}) {
            if (!seen.insert(address).second) item.error(address.to_string() + " is listed twice");
        }
        locators.push_back(*locator);
    }
    const auto& ours = draft.tunnel.local;
    if (watch.clean() && !locators.empty() && !ours.empty() &&
        std::ranges::none_of(ours, [&](const auto& local) { return seen.contains(local); })) {
        field.error("none of these is in the tunnel's local; behind NAT, give one a local of its own");
    }
    return locators;
}

std::optional<Eid> to_own_eid(const Field& field, const TunnelDraft& draft) {
    const bool wants_mac =
        draft.mode_known ? draft.tunnel.mode == Mode::tap : wire::MacAddress::parse(field.text()).has_value();
    if (wants_mac) return to_mac(field);
    const auto prefix = to_prefix(field);
    if (prefix) draft.check_fits_mtu(*prefix);
    return prefix;
}

void check_mapping_is_complete(const Section& section, const Mapping& mapping) {
    const bool has_eids = !mapping.registered.empty() || mapping.register_stations;
    for (const auto& [key, is_on] : {std::pair("register-stations", mapping.register_stations),
                                     {"nat-traversal", mapping.nat_traversal}}) {
        if (is_on && mapping.servers.empty())
            section.find(key)->error("this needs a map server; list one in servers");
    }
    if (mapping.nat_traversal && !mapping.servers.empty() && !has_eids) {
        section.find("nat-traversal")
            ->error("a relay serves only what is registered; list our EIDs in register");
    } else if (!mapping.servers.empty() && !has_eids) {
        section.find("servers")->warning("there is nothing to register; list our EIDs in register");
    }
    if (!mapping.resolve.empty() && mapping.resolvers.empty() && mapping.proxy_etrs.empty()) {
        section.find("resolve")->error("there is nobody to ask; list a map resolver in resolvers");
    }
}

/// The two keys with which a site joins from anywhere, and the defaults that they change.
void read_joining(const Section& section, const TunnelDraft& draft, Mapping& mapping) {
    section.read("register-stations", mapping.register_stations, to_boolean);
    section.read("nat-traversal", mapping.nat_traversal, to_boolean);
    mapping.advertise_gpe = mapping.register_stations;
    if ((mapping.register_stations || mapping.nat_traversal) && !section.mentions("resolvers")) {
        for (const Registrar& server : mapping.servers) mapping.resolvers.push_back(server.address);
    }
    if (!mapping.nat_traversal) return;
    const auto is_reserved = [](const auto& vlan) { return vlan.second == wire::control_instance; };
    if (draft.tunnel.iid == wire::control_instance || std::ranges::any_of(draft.tunnel.vlans, is_reserved))
        section.find("nat-traversal")
            ->error("a relay uses IID 16777215 for its own messages; choose another");
    if (draft.tunnel.port != wire::data_port)
        section.find("nat-traversal")->error("this needs port 4341, to which other sites and relays send");
}

}  // namespace

std::optional<Mapping> read_mapping(const Field& field, TunnelDraft& draft) {
    const ErrorWatch watch(field);
    const Section section(field, "mapping");
    const auto reachable = [&](const Field& item) { return to_reachable_address(item, draft); };
    Mapping mapping;
    mapping.resolvers = to_distinct_list(section.find("resolvers"), reachable);
    if (const auto servers = section.find("servers")) mapping.servers = read_registrars(*servers, draft);
    mapping.registered = to_distinct_list(section.find("register"),
                                          [&](const Field& item) { return to_own_eid(item, draft); });
    mapping.resolve =
        to_distinct_list(section.find("resolve"), [&](const Field& item) { return draft.to_route(item); });
    mapping.proxy_etrs = to_distinct_list(section.find("proxy-etrs"), reachable);
    read_joining(section, draft, mapping);
    if (watch.clean()) check_mapping_is_complete(section, mapping);
    if (const auto locators = section.find("locators"))
        mapping.locators = read_site_locators(*locators, draft);
    section.read("assume-gpe", mapping.assume_gpe, to_boolean);
    section.read("advertise-gpe", mapping.advertise_gpe, to_boolean);
    if (const auto version = section.find("map-version"); version && !version->is_unset()) {
        section.read("map-version", mapping.map_version, to_number);
    }
    section.read("record-ttl", mapping.record_ttl, to_whole<std::chrono::minutes>);
    section.read("register-interval", mapping.register_interval, to_duration);
    section.read("cache-limit", mapping.cache_limit, to_number);
    return mapping;
}

}  // namespace lispgped::config
