// The state of RLOCs and their paths.
#include "lispgped/api/reports/paths.hpp"

#include <nlohmann/json.hpp>

#include "lispgped/api/reports/report.hpp"
#include "lispgped/host/udp/socket.hpp"

namespace lispgped::api {
namespace {

/// Null if it is up.
Json why_down(const forward::Path& path) {
    if (path.is_up()) return nullptr;
    return path.way().is_open() ? "probe" : "no-route";
}

Json why_down(const forward::Locator& locator) {
    if (Json why = why_down(locator.path()); !why.is_null()) return why;
    if (locator.state->is_up(std::chrono::steady_clock::now())) return nullptr;
    return locator.state->status_down ? "locator-status" : "echo-nonce";
}

void add_state(Json& row, Json why, const forward::Path& path) {
    row["state"] = why.is_null() ? "up" : "down";
    row["down-by"] = std::move(why);
    row["measured"] = path.verdict != forward::Path::Verdict::assumed;
}

const char* protection_on(const forward::Path& path, const forward::Peer& peer) {
    const forward::Way& way = path.way();
    if (way.protection == forward::Protection::esp) return "protected";
    if (way.protection == forward::Protection::pending) return "no-sa";
    if (peer.treatment->policy.ipsec && !way.stays_on_host()) return "no-policy";
    return way.protection == forward::Protection::lost && way.is_open() ? "lost" : "none";
}

Json path_rows(const forward::Peer& peer, const forward::Locator& locator) {
    Json rows = Json::array();
    for (const auto& path : locator.paths) {
        const auto& source = path->local ? path->local : path->way().source;
        Json row{{"local", source ? Json(source->to_string()) : Json()},
                 {"chosen", path.get() == &locator.path()}};
        add_state(row, why_down(*path), *path);
        const unsigned probed = path->probed_mtu;
        row["probed-mtu"] = probed != 0 ? Json(probed) : Json();
        row["ipsec"] = protection_on(*path, peer);
        rows.push_back(std::move(row));
    }
    return rows;
}

Json seconds_since(const forward::Stamp& stamp) {
    const auto then = stamp.read();
    if (!then) return nullptr;
    const auto age = std::chrono::floor<std::chrono::milliseconds>(std::chrono::steady_clock::now() - *then);
    return static_cast<double>(age.count()) / 1000;
}

}  // namespace

Json report_locator(const forward::Peer& peer, const forward::Locator& locator) {
    const std::string* name = peer.settings != nullptr
                                  ? std::get_if<std::string>(&peer.settings->rlocs[locator.ordinal].host)
                                  : nullptr;
    Json row{{"address", locator.endpoint.address.to_string()},
             {"port", locator.endpoint.port},
             {"name", name != nullptr ? Json(*name) : Json()},
             {"priority", locator.priority},
             {"weight", locator.weight}};
    add_state(row, why_down(locator), locator.path());
    const auto now = host::socket_path(locator.endpoint, locator.path().local, locator.path().way().domain);
    row["path-mtu"] = now ? Json(locator.path().narrowed(now->mtu)) : Json();
    if (locator.path().way().protection == forward::Protection::pending) row["path-mtu"] = nullptr;
    row["ipsec"] = protection_on(locator.path(), peer);
    row["paths"] = path_rows(peer, locator);
    return row;
}

void add_contact(Json& row, const forward::Contact& contact) {
    row["sent-ago"] = seconds_since(contact.sent);
    row["asked-ago"] = seconds_since(contact.asked);
    row["heard-ago"] = seconds_since(contact.heard);
}

}  // namespace lispgped::api
