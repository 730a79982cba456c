#include "lispgped/forward/tables/table_builder.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "lispgped/forward/tables/directory_builder.hpp"
#include "lispgped/forward/tables/site_locators.hpp"

namespace lispgped::forward {
namespace {

std::optional<wire::Vid> vid_of(const config::Tunnel& tunnel, wire::Iid iid) {
    if (iid == tunnel.iid.value_or(wire::Iid{0})) return wire::Vid{0};
    for (const auto& [vid, mapped] : tunnel.vlans) {
        if (mapped == iid) return vid;
    }
    return std::nullopt;
}

std::string name_of(const Mapping& mapping, wire::Vid vid) {
    const std::string eid = std::visit([](const auto& either) { return either.to_string(); }, mapping.eid);
    return vid == wire::Vid{0} ? eid : fmt::format("[{}]{}", wire::value(mapping.iid), eid);
}

bool has_other_locators(const Tunnel& tunnel) {
    return tunnel.mapping && find_site_locators(*tunnel.settings, *tunnel.mapping, tunnel.mapping.get()) !=
                                 tunnel.mapping->locators;
}

void index_tunnels(Tables& tables) {
    tables.rloc_ports.set(wire::data_port);
    for (Tunnel& tunnel : tables.tunnels) {
        tunnel.index = static_cast<std::size_t>(&tunnel - tables.tunnels.data());
        const config::Tunnel& settings = *tunnel.settings;
        tables.names.emplace(settings.name, tunnel.index);
        tables.ids.emplace(static_cast<std::uint32_t>(tunnel.state->id), tunnel.index);
        const auto enter = [&](wire::Iid iid, wire::Vid vid) {
            tables.entrances[entrance_key(settings.port, iid)].push_back(
                {static_cast<std::uint32_t>(tunnel.index), vid});
        };
        enter(settings.iid.value_or(wire::Iid{0}), wire::Vid{0});
        for (const auto& [vid, iid] : settings.vlans) enter(iid, vid);
        for (const auto& [rloc, peer] : tunnel.configured->rlocs)
            tables.rloc_ports.set(rloc.port, rloc.port != 0);
    }
}

}  // namespace

TableBuilder::TableBuilder(unsigned workers, std::uint64_t seed, Surroundings surroundings)
    : seed_(seed), surroundings_(std::move(surroundings)), states_{workers} {}

Tables TableBuilder::build(const config::Shared& settings, const News& news, const Tables& before, Time now) {
    Tables tables;
    tables.tunnels.reserve(settings.tunnels.size());
    for (const auto& each : settings.tunnels) {
        const Tunnel* earlier = before.by_name(each->name);
        if (earlier != nullptr && earlier->settings->mode != each->mode) earlier = nullptr;
        const bool is_same = earlier != nullptr && earlier->settings == each &&
                             !news.renamed.contains(each->name) && !has_other_locators(*earlier);
        Tunnel& tunnel = tables.tunnels.emplace_back(is_same ? *earlier : build_tunnel(each, earlier, now));
        if (is_same && !news.remapped.contains(each->name)) continue;
        const auto learned = news.mappings.find(each->name);
        const bool has_learned = each->mapping && learned != news.mappings.end();
        tunnel.learned =
            has_learned ? build_learned(tunnel, earlier, learned->second) : std::make_shared<Directory>();
    }
    index_tunnels(tables);
    return tables;
}

Tunnel TableBuilder::build_tunnel(std::shared_ptr<const config::Tunnel> settings, const Tunnel* before,
                                  Time now) {
    Tunnel tunnel{.settings = std::move(settings)};
    const config::Tunnel& wanted = *tunnel.settings;
    if (before != nullptr) {
        tunnel.mtu = before->mtu;
        tunnel.mac = before->mac;
        tunnel.fitting_mtu = before->fitting_mtu;
        tunnel.clamps_mss = before->clamps_mss;
        tunnel.filters_reverse_path = before->filters_reverse_path;
        tunnel.link_local = before->link_local;
        tunnel.locator_status = before->locator_status;
    }
    tunnel.treatment = std::make_shared<Treatment>(wanted.policy);
    tunnel.state = before != nullptr ? before->state : states_.new_tunnel();
    if (before != nullptr && before->settings->policy.rate_limit != wanted.policy.rate_limit)
        tunnel.state->bucket.refill();
    if (wanted.mode == config::Mode::tap) tunnel.stations = build_stations(tunnel, before, now);
    tunnel.configured = build_configured(tunnel, before);
    if (wanted.mode == config::Mode::tun)
        tunnel.link_locals = std::make_shared<LinkLocals>(tunnel.configured->peers, seed_);
    if (wanted.mapping) tunnel.mapping = build_scope(tunnel, before);
    if (before != nullptr && before->settings->groups == wanted.groups) {
        tunnel.groups = before->groups;
    } else if (!wanted.groups.empty()) {
        tunnel.groups = std::make_shared<Groups>(
            wanted.groups, before != nullptr ? before->groups.get() : nullptr, states_.workers);
    }

    return tunnel;
}

std::shared_ptr<MacTable> TableBuilder::build_stations(const Tunnel& tunnel, const Tunnel* before,
                                                       Time now) const {
    const config::Tunnel& wanted = *tunnel.settings;
    if (before != nullptr && before->settings->learning == wanted.learning &&
        before->settings->vlans == wanted.vlans && before->settings->iid == wanted.iid) {
        return before->stations;
    }
    auto stations = std::make_shared<MacTable>(wanted.learning, seed_);
    if (before == nullptr) return stations;
    for (const LearnedStation& learned : before->stations->stations(now)) {
        const auto vid = vid_of(wanted, before->iid_of(learned.station.vid).value_or(wire::Iid{0}));
        if (vid) stations->learn({*vid, learned.station.mac}, learned.peer, now - learned.age);
    }
    return stations;
}

std::shared_ptr<const Directory> TableBuilder::build_configured(const Tunnel& tunnel, const Tunnel* before) {
    DirectoryBuilder builder(tunnel, before, before != nullptr ? before->configured.get() : nullptr,
                             surroundings_, states_);
    for (const config::Peer& peer : tunnel.settings->peers) {
        builder.start_peer({.own_rate_limit = peer.own_rate_limit, .settings = &peer, .name = peer.name},
                           peer.policy);
        for (const config::Rloc& rloc : peer.rlocs) {
            const auto* literal = std::get_if<wire::IpAddress>(&rloc.host);
            const auto ordinal = static_cast<std::uint16_t>(&rloc - peer.rlocs.data());
            for (const auto& address : literal != nullptr
                                           ? std::vector{*literal}
                                           : surroundings_.addresses_of(std::get<std::string>(rloc.host))) {
                builder.add_locator({.endpoint = {address, rloc.port},
                                     .priority = rloc.priority,
                                     .weight = rloc.weight,
                                     .ordinal = ordinal,
                                     .dialect = peer.policy.dialect});
            }
        }
        if (builder.set_aside_if_this_host()) continue;
        for (const wire::Prefix& prefix : peer.prefixes) builder.add_prefix(prefix);
        for (const wire::MacAddress mac : peer.macs) builder.add_station({wire::Vid{0}, mac});
        for (const config::ServicePath& path : peer.paths) builder.add_path(path);
        if (tunnel.settings->mode != config::Mode::nsh) builder.add_to_flood_list(std::nullopt);
    }
    return std::make_shared<Directory>(builder.finish());
}

std::shared_ptr<const MappingScope> TableBuilder::build_scope(const Tunnel& tunnel, const Tunnel* before) {
    const config::Mapping& mapping = *tunnel.settings->mapping;
    auto scope = std::make_shared<MappingScope>();
    std::vector<PrefixTable::Entry> resolve, registered;
    resolve.reserve(mapping.resolve.size());
    for (const wire::Prefix& prefix : mapping.resolve) resolve.push_back({prefix});
    for (const config::Eid& eid : mapping.registered) {
        if (const auto* prefix = std::get_if<wire::Prefix>(&eid)) registered.push_back({*prefix});
        if (const auto* mac = std::get_if<wire::MacAddress>(&eid)) scope->registered_macs.push_back(*mac);
    }
    scope->resolve = PrefixTable(std::move(resolve));
    scope->registered_prefixes = PrefixTable(std::move(registered));
    std::ranges::sort(scope->registered_macs);
    for (const wire::IpAddress& address : mapping_system_of(*tunnel.settings)) {
        scope->servers.push_back(
            {.endpoint = {address, wire::control_port}, .dialect = tunnel.settings->policy.dialect});
        connect_locator(scope->servers.back(), nullptr, *tunnel.settings, tunnel.settings->local,
                        surroundings_);
    }
    for (const config::SiteLocator& locator : mapping.locators) {
        if (tunnel.settings->local.empty())
            scope->to_locators.push_back(
                surroundings_.reach(*tunnel.settings, locator.address, std::nullopt));
    }
    scope->locators =
        find_site_locators(*tunnel.settings, *scope, before != nullptr ? before->mapping.get() : nullptr);
    if (mapping.proxy_etrs.empty()) return scope;

    const Directory* earlier = before != nullptr && before->mapping ? &before->mapping->proxy : nullptr;
    DirectoryBuilder builder(tunnel, before, earlier, surroundings_, states_);
    builder.start_peer({.name = "proxy-etrs"}, tunnel.settings->policy);
    // Nothing tells us that a proxy speaks LISP-GPE (RFC 9305 section 5).
    for (const wire::IpAddress& address : mapping.proxy_etrs) {
        builder.add_locator({.endpoint = {address, wire::data_port}, .dialect = wire::Dialect::rfc9300});
    }
    scope->proxy = builder.finish();
    return scope;
}

std::shared_ptr<const Directory> TableBuilder::build_learned(const Tunnel& tunnel, const Tunnel* before,
                                                             const Cache& mappings) {
    const config::Tunnel& settings = *tunnel.settings;
    DirectoryBuilder builder(tunnel, before, before != nullptr ? before->learned.get() : nullptr,
                             surroundings_, states_);
    builder.send_from(sources_of(settings, *tunnel.mapping));
    std::set<std::pair<wire::Vid, wire::IpAddress>> flooded;
    for (const auto& [eid, mapping] : mappings) {
        const auto vid = vid_of(settings, mapping.iid);
        if (!vid) continue;
        const bool is_own_site = is_our_own(settings, *tunnel.mapping, mapping);
        builder.add_eid(eid);
        builder.start_peer({.negative = mapping.locators.empty(),
                            .may_use_proxy = mapping.may_use_proxy,
                            .tells_sender = mapping.tells_sender,
                            .is_own_site = is_own_site,
                            .map_version = mapping.version,
                            .used = mapping.used,
                            .name = name_of(mapping, *vid)},
                           settings.policy);
        bool is_new_site = !mapping.locators.empty() && !is_own_site;
        for (const MappedLocator& mapped : mapping.locators) {
            builder.add_locator({.endpoint = {mapped.address, wire::data_port},
                                 .priority = mapped.priority,
                                 .weight = mapped.weight,
                                 .ordinal = static_cast<std::uint16_t>(&mapped - mapping.locators.data()),
                                 .dialect = mapped.gpe || settings.mapping->assume_gpe
                                                ? settings.policy.dialect
                                                : wire::Dialect::rfc9300});
            if (!tunnel.stations) continue;
            is_new_site &= flooded.emplace(*vid, mapped.address).second &&
                           tunnel.configured->by_rloc({mapped.address, 0}) == nullptr;
        }
        if (const auto* prefix = std::get_if<wire::Prefix>(&mapping.eid))
            builder.add_prefix(prefix->network());
        if (const auto* mac = std::get_if<wire::MacAddress>(&mapping.eid)) builder.add_station({*vid, *mac});
        if (tunnel.stations && is_new_site) builder.add_to_flood_list(*vid);
    }
    return std::make_shared<Directory>(builder.finish());
}

std::vector<wire::IpAddress> mapping_system_of(const config::Tunnel& tunnel) {
    if (!tunnel.mapping) return {};
    std::vector<wire::IpAddress> addresses = tunnel.mapping->resolvers;
    addresses.insert(addresses.end(), tunnel.mapping->proxy_etrs.begin(), tunnel.mapping->proxy_etrs.end());
    for (const config::Registrar& server : tunnel.mapping->servers) addresses.push_back(server.address);
    return addresses;
}

void sweep_stations(const Tunnel& tunnel, Time now) {
    if (!tunnel.stations) return;
    tunnel.stations->sweep(now, [&](const LearnedStation& learned) {
        return tunnel.configured->by_id(learned.peer) != nullptr &&
               tunnel.configured->by_station({wire::Vid{0}, learned.station.mac}) == nullptr;
    });
}

}  // namespace lispgped::forward
