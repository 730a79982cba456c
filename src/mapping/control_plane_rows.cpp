#include <nlohmann/json.hpp>

#include "lispgped/mapping/control_plane.hpp"
#include "lispgped/mapping/records.hpp"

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
            {"locators", std::move(locators)},
            {"relayed", is_relayed(record)},
            {"behind", nullptr}};
}

std::int64_t seconds_left(Time expires, Time now) {
    return std::chrono::ceil<std::chrono::seconds>(std::max(expires, now) - now).count();
}

/// Calls `add` for the next few entries of the map. False when there are no more.
template <typename Map, typename Add>
bool add_some(const Map& map, RowCursor& cursor, const Add& add) {
    constexpr bool by_eid = std::is_same_v<typename Map::key_type, wire::Eid>;
    constexpr unsigned entries_for_one_turn = 32;
    auto at = map.begin();
    if constexpr (by_eid) {
        if (cursor.after) at = map.upper_bound(cursor.after->second);
    } else {
        if (cursor.after) at = map.upper_bound(*cursor.after);
    }
    for (unsigned count = 0; count < entries_for_one_turn && at != map.end(); ++count, ++at) {
        add(at->first, at->second);
        if constexpr (by_eid) {
            cursor.after = {{}, at->first};
        } else {
            cursor.after = at->first;
        }
    }
    return at != map.end();
}

bool add_cache_rows(Row& rows, RowCursor& cursor, const forward::Tunnel& tunnel, const Itr& itr, Time now) {
    if (cursor.part == RowCursor::Part::lookups) {
        return add_some(itr.lookups(), cursor, [&](const wire::Eid& subject, const Itr::Lookup& lookup) {
            if (lookup.is_refresh || itr.cache().find(subject) != nullptr) return;
            rows.push_back(mapping_row("cache", "resolving", {subject}));
            rows.back()["tunnel"] = tunnel.name();
        });
    }
    return add_some(itr.cache().entries(), cursor, [&](const wire::Eid&, const MapCache::Entry& entry) {
        std::set<wire::IpAddress> down;
        for (const wire::LocatorRecord& locator : entry.record.locators) {
            const forward::Peer* peer =
                locator.address ? tunnel.learned->by_rloc({*locator.address, 0}) : nullptr;
            if (peer != nullptr && !peer->locator_at(*locator.address)->is_up(now))
                down.insert(*locator.address);
        }
        Row row = mapping_row("cache", entry.is_negative() ? "negative" : "mapped", entry.record, down);
        row["tunnel"] = tunnel.name();
        row["expires"] = seconds_left(entry.expires, now);
        if (entry.is_negative()) row["action"] = name(entry.record.action);
        rows.push_back(std::move(row));
    });
}

const char* registration_state(const Registrar::Task& task) {
    if (task.is_withdrawal()) return "withdrawing";
    if (task.confirmed) return "registered";
    return task.is_overdue() ? "unanswered" : "pending";
}

bool add_site_rows(Row& rows, RowCursor& cursor, const MapServer& server, Time now) {
    const auto& registrations = server.registrations();
    if (cursor.part == RowCursor::Part::claims) {
        return add_some(registrations, cursor, [&](const wire::Eid&, const Claims& claims) {
            const Standing standing = server.standing(claims);
            std::set<wire::IpAddress> down;
            for (const wire::LocatorRecord& locator : standing.record.locators) {
                if (!locator.reachable) down.insert(*locator.address);
            }
            for (const Claim& claim : claims) {
                Row row = mapping_row(
                    "site", std::ranges::count(standing.members, &claim) != 0 ? "registered" : "superseded",
                    claim.record, down);
                row["site"] = claim.site;
                row["server"] = claim.sender.to_string();
                row["expires"] = seconds_left(claim.expires, now);
                if (claim.nat) {
                    row["relayed"] = true;
                    row["behind"] = server.bindings().way_to(claim).outside.to_string();
                }
                rows.push_back(std::move(row));
            }
        });
    }
    return add_some(server.sites().eids(), cursor, [&](const wire::Eid& eid, const auto& sites) {
        const auto inside = registrations.lower_bound(eid);
        if (inside != registrations.end() && eid.contains(inside->first)) return;
        for (const std::string& site : sites) {
            rows.push_back(mapping_row("site", "unregistered", {eid}));
            rows.back()["site"] = site;
        }
    });
}

}  // namespace

Troubles ControlPlane::troubles(Time now) const {
    Troubles found;
    for (const Registrar::Key& key : etr_.registrar().overdue()) {
        const Registrar::Wish& wish = etr_.registrar().tasks().at(key).wish;
        Troubles::Unconfirmed& entry = found.unconfirmed[{wish.tunnel, key.first}];
        if (entry.count++ == 0 || (entry.are_stations && !wish.is_station)) entry.first = key.second;
        entry.are_stations &= wish.is_station;
    }
    for (const auto& [tunnel, stations] : etr_.stations()) {
        for (const wire::Eid& station : stations.restless(now)) found.restless.emplace_back(tunnel, station);
    }
    return found;
}

nlohmann::ordered_json ControlPlane::rows(RowCursor& cursor, Time now) const {
    using enum RowCursor::Part;
    Row rows = Row::array();
    if (cursor.part <= lookups) {
        const auto itr = itrs_.lower_bound(cursor.tunnel);
        if (itr == itrs_.end()) {
            cursor = {registrations};
        } else if (itr->first != cursor.tunnel) {
            cursor = {cache, itr->first};
        } else if (!add_cache_rows(rows, cursor, *tables_->by_name(itr->first), itr->second, now)) {
            // No name lies between a name and itself with a NUL behind.
            cursor =
                cursor.part == cache ? RowCursor{lookups, itr->first} : RowCursor{cache, itr->first + '\0'};
        }
    } else if (cursor.part == registrations) {
        const auto add = [&](const Registrar::Key& key, const Registrar::Task& task) {
            rows.push_back(mapping_row("registration", registration_state(task), task.wish.record));
            rows.back()["tunnel"] = task.wish.tunnel;
            rows.back()["server"] = key.first.to_string();
        };
        if (!add_some(etr_.registrar().tasks(), cursor, add)) cursor = {claims};
    } else if (!server_ || !add_site_rows(rows, cursor, *server_, now)) {
        cursor = {cursor.part == claims ? unclaimed : end};
    }
    return rows;
}

}  // namespace lispgped::mapping
