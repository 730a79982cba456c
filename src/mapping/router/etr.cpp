#include "lispgped/mapping/router/etr.hpp"

#include <fmt/core.h>

#include "lispgped/mapping/eid_search.hpp"
#include "lispgped/mapping/records.hpp"

namespace lispgped::mapping {

std::vector<wire::Iid> instances_of(const config::Tunnel& tunnel) {
    std::vector<wire::Iid> instances{tunnel.iid.value_or(wire::Iid{})};
    for (const auto& vlan : tunnel.vlans) instances.push_back(vlan.second);
    return instances;
}

Etr::Database Etr::build(Context& context, const LocalTunnel& tunnel) const {
    Database database{tunnel.settings};
    if (!tunnel.settings->mapping) return database;
    const config::Mapping& mapping = *tunnel.settings->mapping;

    if (tunnel.locators.empty()) {
        if (!databases_.contains(tunnel.settings->name) && !mapping.registered.empty())
            context.warn(fmt::format("tunnel {}: no route to the mapping system, so no RLOC to register yet",
                                     tunnel.settings->name));
        return database;
    }

    wire::MapRecord record{.ttl_minutes = static_cast<std::uint32_t>(mapping.record_ttl.count()),
                           .authoritative = true,
                           .version = mapping.map_version,
                           .locators = tunnel.locators};
    for (const wire::Iid iid : instances_of(*tunnel.settings)) {
        for (const config::Eid& eid : mapping.registered) {
            record.eid = eid_in(iid, eid);
            database.records[record.eid] = record;
        }
    }
    return database;
}

void Etr::configure(Context& context, const std::vector<LocalTunnel>& tunnels) {
    std::map<std::string, Database> next;
    std::map<Registrar::Key, Registrar::Wish> wishes;
    for (const LocalTunnel& tunnel : tunnels) {
        const config::Tunnel& settings = *tunnel.settings;
        const Database& database = next[settings.name] = build(context, tunnel);
        for (const auto& [eid, record] : database.records) {
            for (const config::Registrar& server : settings.mapping->servers) {
                wishes.try_emplace({server.address, eid},
                                   Registrar::Wish{settings.name, server, record, tunnel.working,
                                                   settings.mapping->register_interval, tunnel.domain});
            }
        }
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
        for (const wire::Iid iid : instances_of(*database.settings)) {
            if (database.settings->local.empty()) entrances_.emplace(std::pair(iid, std::nullopt), &database);
            for (const wire::IpAddress& local : database.settings->local)
                entrances_.emplace(std::pair(iid, local), &database);
        }
    }
    by_address_.clear();
    for (const auto& [entrance, database] : entrances_)
        by_address_.emplace(entrance.second, database->settings.get());
    registrar_.configure(context, wishes);
    registrar_.retry(context);
}

Etr::Match Etr::match(const wire::IpAddress& asked, const wire::Eid& eid) const {
    Match best;
    for (const auto& address : {std::optional(asked), std::optional<wire::IpAddress>()}) {
        for (auto [at, end] = entrances_.equal_range({eid.iid(), address}); at != end; ++at) {
            const Database& database = *at->second;
            const auto found = longest_match(database.records, eid.first_host());
            if (found != database.records.end()) return {database.settings.get(), &found->second};
            best.tunnel = database.settings.get();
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

void Etr::advance(Context& context) {
    // In this order, so that the map server has the news before anyone is sent to ask it.
    registrar_.advance(context);
    requesters_.advance(context);
}

}  // namespace lispgped::mapping
