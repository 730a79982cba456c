#include "lispgped/api/reports/report.hpp"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <algorithm>

#include "lispgped/api/reports/groups.hpp"
#include "lispgped/api/reports/joining.hpp"
#include "lispgped/api/reports/kernel_routes.hpp"
#include "lispgped/api/reports/paths.hpp"
#include "lispgped/api/reports/scope.hpp"
#include "lispgped/config/names.hpp"
#include "lispgped/host/udp/fragmenter.hpp"
#include "lispgped/plan/flaps.hpp"

namespace lispgped::api {
namespace {

template <typename Value>
Json or_null(const std::optional<Value>& value) {
    return value ? Json(*value) : Json();
}

template <typename Value>
Json as_texts(const std::vector<Value>& values) {
    Json texts = Json::array();
    for (const Value& value : values) texts.push_back(value.to_string());
    return texts;
}

void add_traffic(Json& row, const forward::Traffic& traffic) {
    const forward::TrafficTotals totals = traffic.totals();
    row["tx-packets"] = totals.tx_packets;
    row["tx-bytes"] = totals.tx_bytes;
    row["rx-packets"] = totals.rx_packets;
    row["rx-bytes"] = totals.rx_bytes;
}

Json flap_rows(const forward::Tunnel& tunnel) {
    Json rows = Json::array();
    for (const plan::NamedFlap& flap : plan::flaps_in(tunnel, std::chrono::steady_clock::now()))
        rows.push_back(
            {{"mac", flap.mac}, {"vid", flap.vid != 0 ? Json(flap.vid) : Json()}, {"peers", flap.peers}});
    return rows;
}

Json tunnel_row(const forward::Tunnel& tunnel, const plan::Condition& condition) {
    constexpr std::array states{"up", "down", "waiting"};
    const config::Tunnel& settings = *tunnel.settings;
    Json vlans = Json::object();
    for (const auto& [vid, iid] : settings.vlans) vlans[std::to_string(value(vid))] = value(iid);
    Json row{{"name", settings.name},
             {"mode", name(settings.mode)},
             {"iid", or_null(settings.iid)},
             {"vlans", vlans},
             {"port", settings.port},
             {"mtu", tunnel.mtu},
             {"mac", settings.mode == config::Mode::tun ? Json() : Json(tunnel.mac.to_string())},
             {"local", as_texts(settings.local)},
             {"addresses", as_texts(settings.addresses)},
             {"peers", settings.peers.size()},
             {"mappings", tunnel.cached_mappings()}};
    add_traffic(row, tunnel.state->traffic);
    row["group-refusals"] = report_group_refusals(tunnel);
    row["state"] = states[static_cast<std::size_t>(condition.state)];
    row["fast-path"] = condition.is_on_fast_path;
    row["why"] = condition.why.empty() ? Json() : Json(condition.why);
    row["clamp-mss"] = tunnel.clamps_mss;
    row["flapping-macs"] = flap_rows(tunnel);
    row["nat"] = report_nat(tunnel);
    add_kernel_routes(row, tunnel);
    return row;
}

Stream tunnel_rows(Scope scope) {
    Commas commas;
    for (const forward::Tunnel* tunnel : scope.tunnels())
        co_yield commas.before(tunnel_row(*tunnel, scope.snapshot().conditions[tunnel->index]));
}

Json report_ioam(const forward::Peer& peer) {
    const forward::PathReport path = peer.state->path_quality.report();
    if (path.received == 0 && !peer.treatment->policy.ioam) return nullptr;
    return {{"received", path.received},
            {"lost", path.lost},
            {"reordered", path.reordered},
            {"duplicated", path.duplicated},
            {"jitter-us", static_cast<double>(path.jitter.count()) / 1000}};
}

Json unresolved_names(const forward::Peer& peer) {
    Json names = Json::array();
    for (std::size_t ordinal = 0; ordinal < peer.settings->rlocs.size(); ++ordinal) {
        const auto* name = std::get_if<std::string>(&peer.settings->rlocs[ordinal].host);
        if (name != nullptr && std::ranges::count(peer.locators, ordinal, &forward::Locator::ordinal) == 0) {
            names.push_back(*name);
        }
    }
    return names;
}

Json peer_row(const forward::Tunnel& tunnel, const forward::Peer& peer) {
    Json rlocs = Json::array();
    for (const auto& locator : peer.locators) rlocs.push_back(report_locator(peer, locator));
    Json row{{"tunnel", tunnel.name()},
             {"name", peer.name},
             {"dialect", name(peer.treatment->policy.dialect)},
             {"rlocs", std::move(rlocs)},
             {"unresolved", unresolved_names(peer)}};
    add_traffic(row, peer.state->traffic);
    row["ioam"] = report_ioam(peer);
    row["this-host"] = peer.is_this_host;
    add_contact(row, peer.state->contact);
    return row;
}

Stream peer_rows(Scope scope) {
    Commas commas;
    for (const forward::Tunnel* tunnel : scope.tunnels()) {
        for (const forward::Peer& peer : tunnel->configured->peers) {
            if (scope.has_peer(peer.name)) co_yield commas.before(peer_row(*tunnel, peer));
        }
    }
}

Json route_row(const forward::Tunnel& tunnel, const forward::PrefixTable::Entry& entry) {
    return {{"tunnel", tunnel.name()},
            {"prefix", entry.prefix.to_string()},
            {"peer", tunnel.configured->peers[entry.value].name}};
}

Json route_row(const forward::Tunnel& tunnel, const config::Peer& peer, const config::ServicePath& path) {
    return {{"tunnel", tunnel.name()},
            {"prefix", nullptr},
            {"peer", peer.name},
            {"spi", path.spi},
            {"si", or_null(path.si)}};
}

Stream route_rows(Scope scope) {
    Commas commas;
    for (const forward::Tunnel* chosen : scope.tunnels()) {
        const forward::Tunnel& tunnel = *chosen;
        for (const auto& entry : tunnel.configured->prefixes.entries()) {
            if (scope.has_peer(tunnel.configured->peers[entry.value].name))
                co_yield commas.before(route_row(tunnel, entry));
        }
        for (KernelRouteRows rows(tunnel); rows.has_more();) {
            const Json row = rows.next();
            const std::string text = scope.has_row(row) ? commas.before(row) : "";
            co_yield text;
        }
        for (const config::Peer& peer : tunnel.settings->peers) {
            if (!scope.has_peer(peer.name)) continue;
            for (const config::ServicePath& path : peer.paths)
                co_yield commas.before(route_row(tunnel, peer, path));
        }
    }
}

/// A static one has no age.
Json station_row(const forward::Tunnel& tunnel, wire::Vid vid, wire::MacAddress mac, const std::string& peer,
                 std::optional<std::int64_t> age) {
    return {{"tunnel", tunnel.name()},
            {"iid", or_null(tunnel.iid_of(vid))},
            {"vid", value(vid) != 0 ? Json(value(vid)) : Json()},
            {"mac", mac.to_string()},
            {"peer", peer},
            {"static", !age},
            {"age", age.value_or(0)}};
}

std::vector<forward::LearnedStation> learned_stations(const forward::Tunnel& tunnel) {
    auto learned = tunnel.stations->stations(std::chrono::steady_clock::now());
    std::erase_if(learned, [&](const forward::LearnedStation& each) {
        return tunnel.peer_by_id(each.peer) == nullptr ||
               tunnel.configured->by_station({wire::Vid{}, each.station.mac}) != nullptr;
    });
    std::ranges::sort(learned, {}, [](const auto& entry) { return station_key(entry.station); });
    return learned;
}

Stream station_rows(Scope scope) {
    Commas commas;
    for (const forward::Tunnel* chosen : scope.tunnels()) {
        const forward::Tunnel& tunnel = *chosen;
        if (!tunnel.stations) continue;
        for (const config::Peer& peer : tunnel.settings->peers) {
            if (!scope.has_peer(peer.name)) continue;
            for (const wire::MacAddress mac : peer.macs)
                co_yield commas.before(station_row(tunnel, wire::Vid{}, mac, peer.name, std::nullopt));
        }
        for (const forward::LearnedStation& each : learned_stations(tunnel)) {
            const std::string& peer = tunnel.peer_by_id(each.peer)->name;
            if (!scope.has_peer(peer)) continue;
            co_yield commas.before(
                station_row(tunnel, each.station.vid, each.station.mac, peer, each.age.count()));
        }
    }
}

Stream mapping_rows(Backend& backend, Scope scope) {
    Commas commas;
    for (mapping::RowCursor cursor; cursor.part != mapping::RowCursor::Part::end;) {
        std::string text;
        for (const Json& row : backend.mapping_rows(cursor)) {
            if (scope.has_row(row)) text += commas.before(row);
        }
        co_yield text;
    }
}

Json by_name(std::span<const forward::CounterName> names, std::span<const std::uint64_t> counts) {
    Json object = Json::object();
    for (std::size_t at = 0; at < names.size(); ++at) object[std::string(names[at].name)] = counts[at];
    return object;
}

Json control_counters(const mapping::Counters& counters) {
    return {{"refusals", by_name(mapping::refusal_names, counters.refusals)},
            {"activities", by_name(mapping::activity_names, counters.activities)}};
}

Stream report_overview(Backend& backend, const Scope& scope) {
    const About& about = scope.snapshot().about;
    const forward::Totals totals = backend.totals();
    const ControlTotals control = backend.control_totals();
    const auto& metrics = scope.snapshot().metrics;
    const auto uptime = std::chrono::steady_clock::now() - about.started;
    const Json daemon{
        {"version", about.version},
        {"config", about.config_path},
        {"uptime", std::chrono::duration_cast<std::chrono::seconds>(uptime).count()},
        {"workers", about.workers},
        {"offloads", about.offloads},
        {"metrics", metrics ? Json(metrics->to_string()) : Json()},
        {"reloads", about.reloads},
        {"failed-reloads", about.failed_reloads},
        {"from-sockets", totals.from_sockets},
        {"from-devices", totals.from_devices},
        {"lost-log-lines", backend.lost_log_lines()},
        {"unforwarded-ipv4", host::unforwarded_packets(wire::Family::ipv4) - about.unforwarded_ipv4},
        {"unforwarded-ipv6", host::unforwarded_packets(wire::Family::ipv6) - about.unforwarded_ipv6},
        {"raw-fragments", host::Fragmenter().is_available()},
        {"relay", report_relay(*scope.snapshot().tables, control)},
        {"registrations", report_troubles(control.troubles)}};
    return join(join(fmt::format(R"({{"daemon":{},"tunnels":[)", to_text(daemon)), tunnel_rows(scope),
                     R"(],"peers":[)"),
                join("", peer_rows(scope),
                     fmt::format(R"(],"drops":{},"events":{},"control":{}}})",
                                 to_text(by_name(forward::drop_names, totals.drops)),
                                 to_text(by_name(forward::event_names, totals.events)),
                                 to_text(control.is_open ? control_counters(control.counters) : Json()))));
}

template <typename Named, typename NameOf>
std::string some_names(const std::vector<Named>& all, NameOf name_of) {
    constexpr std::size_t enough = 8;
    std::string names = all.empty() ? "none" : "";
    for (std::size_t at = 0; at < std::min(all.size(), enough); ++at) {
        names.append(at == 0 ? "" : ", ").append(std::invoke(name_of, all[at]));
    }
    return all.size() > enough ? fmt::format("{} and {} more", names, all.size() - enough) : names;
}

}  // namespace

Stream report_view(Backend& backend, const Request& request) {
    const std::string& view = request.view;
    const Scope scope(backend.snapshot(), request);
    const auto array = [](Stream rows) { return join("[", std::move(rows), "]"); };
    if (view.empty()) return report_overview(backend, scope);
    if (view == "tunnels") return array(tunnel_rows(scope));
    if (view == "peers") return array(peer_rows(scope));
    if (view == "routes") return array(route_rows(scope));
    if (view == "macs") return array(station_rows(scope));
    if (view == "mappings") return array(mapping_rows(backend, scope));
    if (view == "drops") return just(to_text(by_name(forward::drop_names, backend.totals().drops)));
    if (view == "events") return just(to_text(by_name(forward::event_names, backend.totals().events)));
    if (view == "control") return just(to_text(control_counters(backend.control_totals().counters)));
    throw BadRequest(fmt::format("unknown view \"{}\"", view));
}

Json report_reload(const ReloadResult& result) {
    constexpr std::array outcomes{"applied", "invalid", "failed"};
    return {{"outcome", outcomes[static_cast<std::size_t>(result.outcome)]},
            {"changes", result.changes},
            {"errors", result.errors},
            {"warnings", result.warnings}};
}

const forward::Tunnel& tunnel_named(const forward::Tables& tables, std::string_view name) {
    if (const forward::Tunnel* tunnel = tables.by_name(name)) return *tunnel;
    throw BadRequest(fmt::format("no tunnel \"{}\"; the daemon has {}", name,
                                 some_names(tables.tunnels, &forward::Tunnel::name)));
}

const forward::Peer& peer_named(const forward::Tunnel& tunnel, std::string_view name) {
    for (const auto& directory : {tunnel.configured, tunnel.learned}) {
        const auto found = std::ranges::find(directory->peers, name, &forward::Peer::name);
        if (found != directory->peers.end()) return *found;
    }
    throw BadRequest(fmt::format("no peer \"{}\"; tunnel {} has {}", name, tunnel.name(),
                                 some_names(tunnel.configured->peers, &forward::Peer::name)));
}

}  // namespace lispgped::api
