#include "lispgped/forward/tables/table_builder.hpp"

#include <algorithm>

#include "lispgped/forward/tables/directory_builder.hpp"
#include "lispgped/forward/tables/site_locators.hpp"

namespace lispgped::forward {
namespace {

/// The table itself if it suits the new settings, or else one with those of its stations that still have a
/// place.
std::shared_ptr<MacTable> carry_over(const std::shared_ptr<MacTable>& table, const Tunnel& before,
                                     const config::Tunnel& wanted, std::uint64_t seed, Time now) {
    const config::Tunnel& old = *before.settings;
    if (old.learning == wanted.learning && old.vlans == wanted.vlans && old.iid == wanted.iid) return table;
    auto stations = std::make_shared<MacTable>(wanted.learning, seed);
    for (const LearnedStation& learned : table->stations(now)) {
        const auto vid = vid_of(wanted, before.iid_of(learned.station.vid).value_or(wire::Iid{0}));
        if (vid) stations->learn({*vid, learned.station.mac}, learned.peer, now - learned.age);
    }
    return stations;
}

void apply_changes(TableBuilder::Cache& cache, const MappingChanges& changes) {
    for (const auto& [eid, mapping] : changes) {
        if (mapping) {
            cache[eid] = *mapping;
        } else {
            cache.erase(eid);
        }
    }
}

std::shared_ptr<MacTable> build_own_stations(const config::Tunnel& wanted, const Tunnel* before,
                                             std::uint64_t seed, Time now) {
    if (!wanted.mapping || !wanted.mapping->register_stations) return nullptr;
    if (before == nullptr || !before->own_stations) return std::make_shared<MacTable>(wanted.learning, seed);
    return carry_over(before->own_stations, *before, wanted, seed, now);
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
        if (const Peer* relay = tunnel.relay()) {
            for (const Locator& locator : relay->locators) {
                if (std::ranges::count(tables.relays_in_use, locator.endpoint.address) == 0)
                    tables.relays_in_use.push_back(locator.endpoint.address);
            }
        }
        for (const auto& [rloc, peer] : tunnel.configured->rlocs)
            tables.rloc_ports.set(rloc.port, rloc.port != 0);
    }
}

}  // namespace

void TableBuilder::News::add(const Tidings& tidings) {
    for (const auto& [name, changes] : tidings.mappings) {
        apply_changes(mappings[name], changes);
        remapped.insert(name);
    }
    for (const auto& [name, status] : tidings.nat) {
        nat[name] = status;
        remapped.insert(name);
    }
    apply_changes(registrations, tidings.registrations);
    for (const auto& change : tidings.registrations) reregistered.insert(change.first.iid());
}

void TableBuilder::News::settle(const Tables& tables) {
    remapped.clear();
    renamed.clear();
    reregistered.clear();
    const auto lacking = [&tables](auto part) {
        return [&tables, part](const auto& entry) {
            const Tunnel* tunnel = tables.by_name(entry.first);
            return tunnel == nullptr || !(tunnel->*part);
        };
    };
    std::erase_if(mappings, lacking(&Tunnel::mapping));
    std::erase_if(nat, lacking(&Tunnel::nat));
    if (!tables.relay) registrations.clear();
}

TableBuilder::TableBuilder(unsigned workers, std::uint64_t seed, Surroundings surroundings)
    : seed_(seed), surroundings_(std::move(surroundings)), states_{workers} {}

Tables TableBuilder::build(const config::Shared& settings, const News& news, const Tables& before, Time now) {
    Tables tables;
    if (settings.map_server && settings.map_server->relay)
        tables.relay = build_relay(settings.map_server->relay->address, news, before.relay);
    tables.tunnels.reserve(settings.tunnels.size());
    for (const auto& each : settings.tunnels) {
        const Tunnel* earlier = before.by_name(each->name);
        if (earlier != nullptr && earlier->settings->mode != each->mode) earlier = nullptr;
        const bool is_same = earlier != nullptr && earlier->settings == each &&
                             !news.renamed.contains(each->name) && !has_other_locators(*earlier);
        Tunnel& tunnel = tables.tunnels.emplace_back(is_same ? *earlier : build_tunnel(each, earlier, now));
        if (!is_same || news.remapped.contains(each->name))
            take_news(tunnel, earlier, news, tables.relay.get());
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
    if (wanted.mode == config::Mode::tap) {
        tunnel.stations = before != nullptr ? carry_over(before->stations, *before, wanted, seed_, now)
                                            : std::make_shared<MacTable>(wanted.learning, seed_);
    }
    tunnel.own_stations = build_own_stations(wanted, before, seed_, now);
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
        return tunnel.peer_by_id(learned.peer) != nullptr &&
               tunnel.configured->by_station({wire::Vid{0}, learned.station.mac}) == nullptr;
    });
}

}  // namespace lispgped::forward
