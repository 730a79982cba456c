#include "lispgped/mapping/router/etr.hpp"

#include <fmt/core.h>

#include "lispgped/mapping/eid_search.hpp"
#include "lispgped/mapping/records.hpp"

namespace lispgped::mapping {

namespace {

wire::MapRecord own_record(const LocalTunnel& tunnel, const wire::Eid& eid) {
    const config::Mapping& mapping = *tunnel.settings->mapping;
    return {.eid = eid,
            .ttl_minutes = static_cast<std::uint32_t>(mapping.record_ttl.count()),
            .authoritative = true,
            .version = mapping.map_version,
            .locators = tunnel.locators};
}

/// A station is behind this router alone, and a segment has one entry for it.
wire::MapRecord switching_record(const LocalTunnel& tunnel, const wire::Eid& eid) {
    wire::MapRecord record = own_record(tunnel, eid);
    if (!tunnel.is_relayed())
        std::erase_if(record.locators, [](const wire::LocatorRecord& each) { return !each.local; });
    if (!eid.is_segment() || record.locators.empty()) return record;
    record.version = 0;
    record.locators = {*std::ranges::min_element(record.locators, {}, [](const wire::LocatorRecord& each) {
        return std::pair(!each.reachable, each.priority);
    })};
    return record;
}

/// Calls `take(key, wish)` for each map server, unless there is no locator to register.
template <typename Take>
void make_wishes(const LocalTunnel& tunnel, const wire::MapRecord& record, bool is_station,
                 const Take& take) {
    if (record.locators.empty()) return;
    const config::Mapping& mapping = *tunnel.settings->mapping;
    const bool is_segment = record.eid.is_segment();
    // A relay that has restarted forwards nothing for us until it has heard from us again.
    const bool is_brisk = !is_station && (is_segment || (tunnel.nat && !tunnel.nat->relay_of.empty()));
    for (const config::Registrar& server : mapping.servers) {
        Registrar::Wish wish{tunnel.settings->name,     server,       record, tunnel.working,
                             mapping.register_interval, tunnel.domain};
        if (is_brisk) wish.interval = std::min<Interval>(wish.interval, brisk_interval);
        wish.merges = is_segment || (!is_station && !tunnel.is_relayed());
        wish.names_us = is_segment || is_station || tunnel.is_relayed();
        wish.server.proxy_reply |= wish.names_us;
        wish.is_station = is_station;
        if (tunnel.is_relayed() && tunnel.nat->relay_of.contains(server.address))
            wish.relay = tunnel.nat->relay_of.at(server.address);
        take(Registrar::Key{server.address, record.eid}, wish);
    }
}

}  // namespace

Etr::Database Etr::build(Context& context, const LocalTunnel& tunnel) const {
    Database database{tunnel};
    if (!tunnel.settings->mapping) return database;
    const config::Mapping& mapping = *tunnel.settings->mapping;

    if (tunnel.locators.empty()) {
        const bool has_eids = !mapping.registered.empty() || mapping.register_stations;
        if (!databases_.contains(tunnel.settings->name) && has_eids && !tunnel.nat)
            context.warn(fmt::format("tunnel {}: no route to the mapping system, so no RLOC to register yet",
                                     tunnel.settings->name));
        return database;
    }
    for (const wire::Iid iid : instances_of(*tunnel.settings)) {
        for (const config::Eid& eid : mapping.registered)
            database.records[eid_in(iid, eid)] = own_record(tunnel, eid_in(iid, eid));
    }
    return database;
}

void Etr::configure(Context& context, const std::vector<LocalTunnel>& tunnels) {
    std::map<std::string, Database> next;
    std::map<std::string, Stations> stations_before = std::exchange(stations_, {});
    std::map<Registrar::Key, Registrar::Wish> wishes;
    const auto take = [&](const Registrar::Key& key, const Registrar::Wish& wish) {
        wishes.try_emplace(key, wish);
    };
    for (const LocalTunnel& tunnel : tunnels) {
        const std::string& name = tunnel.settings->name;
        const Database& database = next[name] = build(context, tunnel);
        for (const auto& entry : database.records) make_wishes(tunnel, entry.second, false, take);
        if (!tunnel.own_stations) continue;
        Stations& stations = stations_[name] = std::move(stations_before[name]);
        stations.configure(tunnel, context.now);
        for (const wire::Iid iid : instances_of(*tunnel.settings))
            make_wishes(tunnel, switching_record(tunnel, wire::Eid::segment(iid)), false, take);
        for (const wire::Eid& station : stations.registered())
            make_wishes(tunnel, switching_record(tunnel, station), true, take);
    }
    for (const auto& [name, old] : databases_) {
        const auto kept = next.find(name);
        for (const auto& [eid, record] : old.records) {
            const bool same = kept != next.end() && kept->second.records.contains(eid) &&
                              kept->second.records.at(eid) == record;
            if (!same) requesters_.solicit(context, eid);
        }
    }
    databases_ = std::move(next);
    entrances_.clear();
    for (const auto& [name, database] : databases_) {
        for (const wire::Iid iid : instances_of(*database.tunnel.settings)) {
            if (database.tunnel.settings->local.empty())
                entrances_.emplace(std::pair(iid, std::nullopt), &database);
            for (const wire::IpAddress& local : database.tunnel.settings->local)
                entrances_.emplace(std::pair(iid, local), &database);
        }
    }
    by_address_.clear();
    for (const auto& [entrance, database] : entrances_)
        by_address_.emplace(entrance.second, database->tunnel.settings.get());
    registrar_.configure(context, wishes);
    registrar_.retry(context);
}

Etr::Match Etr::match(const wire::IpAddress& asked, const wire::Eid& eid) const {
    Match best;
    for (const auto& address : {std::optional(asked), std::optional<wire::IpAddress>()}) {
        for (auto [at, end] = entrances_.equal_range({eid.iid(), address}); at != end; ++at) {
            const Database& database = *at->second;
            const auto found = longest_match(database.records, eid.first_host());
            if (found != database.records.end()) return {database.tunnel.settings.get(), &found->second};
            best.tunnel = database.tunnel.settings.get();
        }
    }
    return best;
}

const config::Tunnel* Etr::any_at(const wire::IpAddress& asked) const {
    auto found = by_address_.find(asked);
    if (found == by_address_.end()) found = by_address_.find(std::nullopt);
    return found == by_address_.end() ? nullptr : found->second;
}

void Etr::answered(Context& context, const wire::MapRecord& record, const Requester& requester) {
    requesters_.remember(context, record.eid, requester, lifetime(record));
}

void Etr::correct(Context& context, const Requester& sender, const wire::Eid& eid) {
    const std::size_t hash = wire::mix(hash_value(sender.itr.address), value(eid.iid()));
    if (corrections_to_each_.allow(hash, context.now) && corrections_.allow(context.now)) {
        send_solicit(context, sender, eid);
    }
}

void Etr::add_station(Context& context, const std::string& tunnel, const wire::Eid& station) {
    const auto found = stations_.find(tunnel);
    if (found != stations_.end() && found->second.add(station, context.now))
        follow(context, tunnel, {.come = {station}});
}

void Etr::let_go(Context& context, const std::string& tunnel, const wire::Eid& station) {
    const auto found = stations_.find(tunnel);
    if (found == stations_.end() || !found->second.let_go(station, context.now)) return;
    ++context.counters[Activity::station_left];
    follow(context, tunnel, {.gone = {station}});
}

// What is in `register` stays registered as it is.
void Etr::follow(Context& context, const std::string& tunnel, const Stations::Changes& changes) {
    const Database& database = databases_.at(tunnel);
    for (const wire::Eid& station : changes.come) {
        if (database.records.contains(station)) continue;
        make_wishes(database.tunnel, switching_record(database.tunnel, station), true,
                    [&](const Registrar::Key& key, const Registrar::Wish& wish) {
                        registrar_.wish(context, key, wish);
                    });
    }
    for (const wire::Eid& station : changes.gone) {
        if (database.records.contains(station)) continue;
        for (const config::Registrar& server : database.tunnel.settings->mapping->servers)
            registrar_.withdraw(context, {server.address, station});
    }
}

Time Etr::deadline() const {
    Time first = std::min(registrar_.deadline(), requesters_.deadline());
    for (const auto& named : stations_) first = std::min(first, named.second.deadline());
    return first;
}

void Etr::advance(Context& context) {
    for (auto& [tunnel, stations] : stations_) {
        if (stations.deadline() <= context.now) follow(context, tunnel, stations.advance(context.now));
    }
    // In this order, so that the map server has the news before anyone is sent to ask it.
    registrar_.advance(context);
    requesters_.advance(context);
}

}  // namespace lispgped::mapping
