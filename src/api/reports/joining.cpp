#include "lispgped/api/reports/joining.hpp"

#include <nlohmann/json.hpp>

namespace lispgped::api {

Json report_nat(const forward::Tunnel& tunnel) {
    constexpr std::array states{"asking", "unanswered", "direct", "relayed", "no-relay"};
    if (!tunnel.nat) return nullptr;
    const forward::NatStatus& nat = *tunnel.nat;
    return {{"state", states[static_cast<std::size_t>(nat.state)]},
            {"seen-as", nat.seen_as ? Json(nat.seen_as->to_string()) : Json()},
            {"relay", tunnel.relay() != nullptr ? Json(nat.relays.front().to_string()) : Json()}};
}

Json report_relay(const forward::Tables& tables, const ControlTotals& control) {
    if (!tables.relay) return nullptr;
    return {{"address", tables.relay->address.to_string()}, {"routers", control.relayed_routers}};
}

Json report_troubles(const mapping::Troubles& troubles) {
    Json unconfirmed = Json::array(), restless = Json::array();
    for (const auto& [whose, entry] : troubles.unconfirmed) {
        unconfirmed.push_back({{"tunnel", whose.first},
                               {"server", whose.second.to_string()},
                               {"iid", value(entry.first.iid())},
                               {"eid", entry.first.to_string()},
                               {"count", entry.count},
                               {"stations", entry.are_stations}});
    }
    for (const auto& [tunnel, station] : troubles.restless)
        restless.push_back({{"tunnel", tunnel}, {"iid", value(station.iid())}, {"mac", station.to_string()}});
    return {{"unconfirmed", unconfirmed}, {"restless", restless}};
}

}  // namespace lispgped::api
