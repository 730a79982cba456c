#include "lispgped/api/report.hpp"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <algorithm>

#include "lispgped/config/names.hpp"

namespace lispgped::api {
namespace {

/// An array that is written as it grows: a tree of all the routes would take ten times the memory.
class ReportRows {
public:
    void add(const Json& row) { text_.append(text_.empty() ? "" : ",").append(to_text(row)); }
    std::string text() const { return '[' + text_ + ']'; }

private:
    std::string text_;
};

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

std::string report_tunnels(Backend& backend) {
    ReportRows rows;
    const auto tables = backend.tables();
    for (const forward::Tunnel& tunnel : tables->tunnels) {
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
                 {"mappings", tunnel.learned->peers.size()}};
        add_traffic(row, tunnel.state->traffic);
        rows.add(row);
    }
    return rows.text();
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
        const auto* host = std::get_if<std::string>(&peer.settings->rlocs[ordinal].host);
        if (host != nullptr && std::ranges::count(peer.locators, ordinal, &forward::Locator::ordinal) == 0) {
            names.push_back(*host);
        }
    }
    return names;
}

std::string report_peers(Backend& backend) {
    ReportRows rows;
    const auto tables = backend.tables();
    for (const forward::Tunnel& tunnel : tables->tunnels) {
        for (const forward::Peer& peer : tunnel.configured->peers) {
            Json rlocs = Json::array();
            for (const auto& locator : peer.locators) rlocs.push_back(report_locator(backend, peer, locator));
            Json row{{"tunnel", tunnel.name()},
                     {"name", peer.name},
                     {"dialect", name(peer.treatment->policy.dialect)},
                     {"rlocs", std::move(rlocs)},
                     {"unresolved", unresolved_names(peer)}};
            add_traffic(row, peer.state->traffic);
            row["ioam"] = report_ioam(peer);
            rows.add(row);
        }
    }
    return rows.text();
}

std::string report_routes(Backend& backend) {
    ReportRows rows;
    const auto tables = backend.tables();
    for (const forward::Tunnel& tunnel : tables->tunnels) {
        for (const auto& [prefix, index] : tunnel.configured->prefixes.entries()) {
            const std::string& peer = tunnel.configured->peers[index].name;
            rows.add({{"tunnel", tunnel.name()}, {"prefix", prefix.to_string()}, {"peer", peer}});
        }
        for (const config::Peer& peer : tunnel.settings->peers) {
            for (const config::ServicePath& path : peer.paths) {
                rows.add({{"tunnel", tunnel.name()},
                          {"prefix", nullptr},
                          {"peer", peer.name},
                          {"spi", path.spi},
                          {"si", or_null(path.si)}});
            }
        }
    }
    return rows.text();
}

void add_stations(ReportRows& rows, const forward::Tunnel& tunnel) {
    const auto add = [&](forward::Station station, const std::string& peer, bool is_static, auto age) {
        rows.add({{"tunnel", tunnel.name()},
                  {"iid", or_null(tunnel.iid_of(station.vid))},
                  {"vid", value(station.vid) != 0 ? Json(value(station.vid)) : Json()},
                  {"mac", station.mac.to_string()},
                  {"peer", peer},
                  {"static", is_static},
                  {"age", age}});
    };
    for (const config::Peer& peer : tunnel.settings->peers) {
        for (const wire::MacAddress mac : peer.macs)
            add({wire::Vid{}, mac}, peer.name, true, std::int64_t{0});
    }
    auto learned = tunnel.stations->stations(std::chrono::steady_clock::now());
    std::ranges::sort(learned, {}, [](const auto& entry) { return station_key(entry.station); });
    for (const auto& [station, id, age] : learned) {
        const forward::Peer* peer = tunnel.peer_by_id(id);
        const bool is_overruled = tunnel.configured->by_station({wire::Vid{}, station.mac}) != nullptr;
        if (peer != nullptr && !is_overruled) add(station, peer->name, false, age.count());
    }
}

std::string report_macs(Backend& backend) {
    ReportRows rows;
    const auto tables = backend.tables();
    for (const forward::Tunnel& tunnel : tables->tunnels) {
        if (tunnel.stations) add_stations(rows, tunnel);
    }
    return rows.text();
}

Json by_name(std::span<const forward::CounterName> names, std::span<const std::uint64_t> counts) {
    Json object = Json::object();
    for (std::size_t at = 0; at < names.size(); ++at) object[std::string(names[at].name)] = counts[at];
    return object;
}

Json report_control_counters(Backend& backend) {
    return backend.mapping().is_open() ? backend.mapping().counters_json() : Json();
}

std::string report_overview(Backend& backend) {
    const About about = backend.about();
    const forward::Totals totals = backend.totals();
    const auto& metrics = backend.settings().daemon.metrics;
    const auto uptime = std::chrono::steady_clock::now() - about.started;
    const Json daemon{{"version", about.version},
                      {"config", about.config_path},
                      {"uptime", std::chrono::duration_cast<std::chrono::seconds>(uptime).count()},
                      {"workers", about.workers},
                      {"offloads", about.offloads},
                      {"metrics", metrics ? Json(metrics->to_string()) : Json()},
                      {"reloads", about.reloads},
                      {"failed-reloads", about.failed_reloads},
                      {"from-sockets", totals.from_sockets},
                      {"from-devices", totals.from_devices}};
    return fmt::format(
        R"({{"daemon":{},"tunnels":{},"peers":{},"drops":{},"events":{},"control":{}}})", to_text(daemon),
        report_tunnels(backend), report_peers(backend), to_text(by_name(forward::drop_names, totals.drops)),
        to_text(by_name(forward::event_names, totals.events)), to_text(report_control_counters(backend)));
}

const char* why_down(const forward::Locator& locator) {
    if (!locator.routable) return "no-route";
    if (locator.path().probe_down) return "probe";
    return locator.state->status_down ? "locator-status" : "echo-nonce";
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

std::string report_view(Backend& backend, std::string_view view) {
    if (view.empty()) return report_overview(backend);
    if (view == "tunnels") return report_tunnels(backend);
    if (view == "peers") return report_peers(backend);
    if (view == "routes") return report_routes(backend);
    if (view == "macs") return report_macs(backend);
    if (view == "mappings") return to_text(backend.mapping().rows());
    if (view == "drops") return to_text(by_name(forward::drop_names, backend.totals().drops));
    if (view == "events") return to_text(by_name(forward::event_names, backend.totals().events));
    if (view == "control") return to_text(backend.mapping().counters_json());
    throw BadRequest(fmt::format("unknown view \"{}\"", view));
}

Json report_locator(Backend& backend, const forward::Peer& peer, const forward::Locator& locator) {
    const bool up = locator.is_up(std::chrono::steady_clock::now());
    const std::string* host = peer.settings != nullptr
                                  ? std::get_if<std::string>(&peer.settings->rlocs[locator.ordinal].host)
                                  : nullptr;
    return {{"address", locator.endpoint.address.to_string()},
            {"port", locator.endpoint.port},
            {"name", host != nullptr ? Json(*host) : Json()},
            {"priority", locator.priority},
            {"weight", locator.weight},
            {"state", up ? "up" : "down"},
            {"down-by", up ? Json() : Json(why_down(locator))},
            {"path-mtu", or_null(backend.path_mtu(locator))}};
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
