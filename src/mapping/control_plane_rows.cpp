#include <nlohmann/json.hpp>

#include "lispgped/mapping/control_plane.hpp"

namespace lispgped::mapping {
namespace {

using Row = nlohmann::ordered_json;

/// Every row has every key. `down` holds the locators that probes or data packets speak against.
Row mapping_row(const char* kind, const char* state, const wire::MapRecord& record,
                const std::set<wire::IpAddress>& down = {}) {
    Row locators = Row::array();
    for (const wire::LocatorRecord& locator : record.locators) {
        if (!locator.address) continue;
        const bool up = locator.reachable && !down.contains(*locator.address);
        locators.push_back({{"address", locator.address->to_string()},
                            {"priority", locator.priority},
                            {"weight", locator.weight},
                            {"gpe", locator.speaks_gpe()},
                            {"state", up ? "up" : "down"}});
    }
    return {{"kind", kind},
            {"tunnel", nullptr},
            {"site", nullptr},
            {"server", nullptr},
            {"iid", value(record.eid.iid())},
            {"eid", record.eid.to_string()},
            {"state", state},
            {"action", nullptr},
            {"expires", nullptr},
            {"map-version", record.version},
            {"locators", std::move(locators)}};
}

std::int64_t seconds_left(Time expires, Time now) {
    return std::chrono::ceil<std::chrono::seconds>(std::max(expires, now) - now).count();
}

void add_cache_rows(Row& rows, const forward::Tunnel& tunnel, const Itr& itr, Time now) {
    std::set<wire::IpAddress> down;
    for (const forward::Peer& peer : tunnel.learned->peers) {
        for (const forward::Locator& locator : peer.locators) {
            if (!locator.is_up(now)) down.insert(locator.endpoint.address);
        }
    }
    for (const auto& cached : itr.cache().entries()) {
        const MapCache::Entry& entry = cached.second;
        Row row = mapping_row("cache", entry.is_negative() ? "negative" : "mapped", entry.record, down);
        row["tunnel"] = tunnel.name();
        row["expires"] = seconds_left(entry.expires, now);
        if (entry.is_negative()) row["action"] = name(entry.record.action);
        rows.push_back(std::move(row));
    }
    for (const auto& [subject, lookup] : itr.lookups()) {
        if (lookup.is_refresh || itr.cache().find(subject) != nullptr) continue;
        rows.push_back(mapping_row("cache", "resolving", {subject}));
        rows.back()["tunnel"] = tunnel.name();
    }
}

const char* registration_state(const Registrar::Task& task) {
    if (task.is_withdrawal()) return "withdrawing";
    if (task.confirmed) return "registered";
    return task.is_overdue() ? "unanswered" : "pending";
}

void add_site_rows(Row& rows, const MapServer& server, Time now) {
    const auto& registrations = server.registrations();
    for (const auto& registration : registrations) {
        for (const MapServer::Claim& claim : registration.second) {
            Row row = mapping_row("site", &claim == &registration.second.back() ? "registered" : "superseded",
                                  claim.record);
            row["site"] = claim.site;
            row["server"] = claim.sender.to_string();
            row["expires"] = seconds_left(claim.expires, now);
            rows.push_back(std::move(row));
        }
    }
    for (const auto& [eid, sites] : server.sites().eids()) {
        const auto inside = registrations.lower_bound(eid);
        if (inside != registrations.end() && eid.contains(inside->first)) continue;
        for (const std::string& site : sites) {
            rows.push_back(mapping_row("site", "unregistered", {eid}));
            rows.back()["site"] = site;
        }
    }
}

}  // namespace

nlohmann::ordered_json ControlPlane::rows(Time now) const {
    Row rows = Row::array();
    if (!tables_) return rows;
    for (const forward::Tunnel& tunnel : tables_->tunnels) {
        if (itrs_.contains(tunnel.name())) add_cache_rows(rows, tunnel, itrs_.at(tunnel.name()), now);
    }
    for (const auto& [key, task] : etr_.registrar().tasks()) {
        rows.push_back(mapping_row("registration", registration_state(task), task.wish.record));
        rows.back()["tunnel"] = task.wish.tunnel;
        rows.back()["server"] = key.first.to_string();
    }
    if (server_) add_site_rows(rows, *server_, now);
    return rows;
}

}  // namespace lispgped::mapping
