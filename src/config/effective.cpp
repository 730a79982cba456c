#include "lispgped/config/effective.hpp"

#include <nlohmann/json.hpp>

#include "lispgped/config/json.hpp"
#include "lispgped/config/names.hpp"
#include "lispgped/config/text/unicode.hpp"
#include "lispgped/config/units.hpp"

namespace lispgped::config {
namespace {

using nlohmann::json;

constexpr auto as_text = [](const auto& value) { return value.to_string(); };

template <typename Value, typename Convert>
json json_list(const std::vector<Value>& values, Convert convert) {
    auto list = json::array();
    for (const auto& value : values) list.push_back(convert(value));
    return list;
}

template <typename Value, typename Convert>
json json_or(const json& absent, const std::optional<Value>& value, Convert convert) {
    return value ? json(convert(*value)) : absent;
}

template <typename Value>
json json_or(const json& absent, const std::optional<Value>& value) {
    return value ? json(*value) : absent;
}

template <typename Key, typename Value>
json json_table(const std::map<Key, Value>& table) {
    auto object = json::object();
    for (const auto& [key, value] : table) object[std::to_string(static_cast<unsigned>(key))] = value;
    return object;
}

std::string time_text(Duration time) {
    return format_time(time.count());
}

std::string_view model_text(const std::optional<Model>& model) {
    return model ? name(*model) : "auto";
}

void add_secret(json& object, const Secret& secret) {
    if (secret.file.empty()) {
        object["key"] = hidden_secret;
    } else {
        object["key-file"] = printable(secret.file, 4096);
    }
}

json policy_json(const Policy& policy, Mode mode) {
    json object;
    object["dialect"] = name(policy.dialect);
    object["dscp"] = {{"model", model_text(policy.dscp.model)},
                      {"value", json_or("inherit", policy.dscp.value)},
                      {"map", json_table(policy.dscp.map)}};
    if (mode == Mode::tap) object["dscp"]["pcp"] = json_table(policy.dscp.pcp);
    object["ttl"] = {{"model", model_text(policy.ttl.model)}, {"value", policy.ttl.value}};
    object["ecn"] = name(policy.ecn);
    object["zero-checksum"] = {{"send", policy.zero_checksum.send}, {"accept", policy.zero_checksum.accept}};
    object["source-port"] = name(policy.source_port);
    object["rate-limit"] = json_or(nullptr, policy.rate_limit, [](const RateLimit& limit) {
        return json{{"rate", format_rate(limit.bits_per_second)}, {"burst", format_size(limit.burst_octets)}};
    });
    object["shims"] = json_list(policy.shims, [](const Shim& shim) {
        return json{{"protocol", shim.protocol}, {"type", shim.type}, {"data", wire::to_hex(shim.data)}};
    });
    object["ioam"] = json_or(nullptr, policy.ioam, [](const Ioam& ioam) {
        return json{{"namespace", ioam.namespace_id}, {"protocol", ioam.protocol}};
    });
    object["signals"] = json_or(nullptr, policy.signals, [](const Signals& signals) {
        return json{{"protocol", signals.protocol}};
    });
    object["probe"] = json_or(nullptr, policy.probe, [](const Probe& probe) {
        return json{{"interval", time_text(probe.interval)}, {"misses", probe.misses}};
    });
    object["keepalive"] =
        !policy.keepalive ? json("auto") : json_or(nullptr, policy.keepalive_interval(), time_text);
    object["ipsec"] = policy.ipsec ? json(ipsec_names[0]) : json();
    object["locator-status"] = policy.locator_status;
    object["echo-nonce"] = policy.echo_nonce;
    return object;
}

json mapping_json(const Mapping& mapping, Mode mode) {
    json object;
    object["resolvers"] = json_list(mapping.resolvers, as_text);
    object["servers"] = json_list(mapping.servers, [](const Registrar& registrar) {
        json server{{"address", registrar.address.to_string()},
                    {"algorithm", name(registrar.algorithm)},
                    {"key-id", registrar.key_id},
                    {"proxy-reply", registrar.proxy_reply}};
        add_secret(server, registrar.key);
        return server;
    });
    object["register"] =
        json_list(mapping.registered, [](const Eid& eid) { return std::visit(as_text, eid); });
    if (mode == Mode::tun) {
        object["resolve"] = json_list(mapping.resolve, as_text);
        object["proxy-etrs"] = json_list(mapping.proxy_etrs, as_text);
    }
    object["locators"] = json_list(mapping.locators, [](const SiteLocator& locator) {
        return json{{"address", locator.address.to_string()},
                    {"local", json_or(nullptr, locator.local, as_text)},
                    {"priority", locator.priority},
                    {"weight", locator.weight}};
    });
    if (mode == Mode::tap) object["register-stations"] = mapping.register_stations;
    object["nat-traversal"] = mapping.nat_traversal;
    object["assume-gpe"] = mapping.assume_gpe;
    object["advertise-gpe"] = mapping.advertise_gpe;
    object["map-version"] = mapping.map_version;
    object["record-ttl"] = time_text(mapping.record_ttl);
    object["register-interval"] = time_text(mapping.register_interval);
    object["cache-limit"] = mapping.cache_limit;
    return object;
}

json groups_json(const Tunnel& tunnel) {
    auto groups = json::object();
    for (const Group& group : tunnel.groups) {
        json& object = groups[group.name] = {
            {"id", group.id},
            {"accept", json_or("any", group.accept)},
            {"broadcasts", group_broadcasts_names[static_cast<std::size_t>(group.broadcasts)]}};
        if (tunnel.mode == Mode::tun) object["prefixes"] = json_list(group.prefixes, as_text);
        if (tunnel.mode == Mode::tap) object["macs"] = json_list(group.macs, as_text);
    }
    return groups;
}

json rloc_json(const Rloc& rloc) {
    const auto* address = std::get_if<wire::IpAddress>(&rloc.host);
    return {{"address", address != nullptr ? address->to_string() : std::get<std::string>(rloc.host)},
            {"port", rloc.port},
            {"priority", rloc.priority},
            {"weight", rloc.weight}};
}

}  // namespace

json daemon_json(const Daemon& daemon) {
    return {{"socket", daemon.socket},
            {"state", daemon.state == "" ? json() : json_or("auto", daemon.state)},
            {"log-level", name(daemon.log_level)},
            {"log-ecn", daemon.log_ecn},
            {"workers", json_or("auto", daemon.workers)},
            {"offload", daemon.offload ? "auto" : "off"},
            {"fast-path", daemon.fast_path ? "auto" : "off"},
            {"metrics", json_or(nullptr, daemon.metrics, as_text)}};
}

json tunnel_json(const Tunnel& tunnel) {
    json object = policy_json(tunnel.policy, tunnel.mode);
    object["mode"] = name(tunnel.mode);
    object["iid"] = json_or(nullptr, tunnel.iid);
    object["port"] = tunnel.port;
    object["local"] = json_list(tunnel.local, as_text);
    object["addresses"] = json_list(tunnel.addresses, as_text);
    object["mtu"] = json_or("auto", tunnel.mtu);
    object["source-check"] = name(tunnel.source_check);
    object["vrf"] = json_or(nullptr, tunnel.vrf);
    object["underlay"] = {{"vrf", json_or(nullptr, tunnel.underlay.vrf)}, {"mark", tunnel.underlay.mark}};
    if (tunnel.mode == Mode::tun) {
        object["routes"] = tunnel.routes;
        object["table"] = tunnel.table == main_table ? json("main") : json(tunnel.table);
    } else {
        object["mac"] = json_or("auto", tunnel.mac, as_text);
    }
    if (tunnel.mode == Mode::tap) {
        object["bridge"] = json_or(nullptr, tunnel.bridge);
        object["vlans"] = json_table(tunnel.vlans);
        object["learning"] = {{"ageing", time_text(tunnel.learning.ageing)},
                              {"limit", tunnel.learning.limit}};
    }
    if (tunnel.mode != Mode::nsh) {
        object["groups"] = groups_json(tunnel);
        object["clamp-mss"] = json_or("auto", tunnel.clamp_mss);
        object["mapping"] = tunnel.mapping ? mapping_json(*tunnel.mapping, tunnel.mode) : json();
    }
    return object;
}

json peer_json(const Peer& peer, Mode mode) {
    json object = policy_json(peer.policy, mode);
    if (!peer.own_rate_limit) object.erase("rate-limit");
    object["rlocs"] = json_list(peer.rlocs, rloc_json);
    if (mode == Mode::tun) object["prefixes"] = json_list(peer.prefixes, as_text);
    if (mode == Mode::tap) object["macs"] = json_list(peer.macs, as_text);
    if (mode == Mode::nsh) {
        object["paths"] = json_list(peer.paths, [](const ServicePath& path) {
            return json{{"spi", path.spi}, {"si", json_or(nullptr, path.si)}};
        });
    }
    return object;
}

json map_server_json(const MapServer& server) {
    return {{"listen", json_list(server.listen, as_text)},
            {"ipsec", server.ipsec ? json(ipsec_names[0]) : json()},
            {"relay", server.relay ? json{{"address", server.relay->address.to_string()}} : json()},
            {"registration-timeout", time_text(server.registration_timeout)}};
}

json site_json(const Site& site) {
    json object{{"iid", site.iid},
                {"prefixes", json_list(site.prefixes, as_text)},
                {"macs", site.has_any_mac ? json("any") : json_list(site.macs, as_text)},
                {"mac-limit", site.mac_limit},
                {"proxy-reply", site.proxy_reply},
                {"replay-check", site.replay_check}};
    if (site.keys.empty()) add_secret(object, site.key);
    for (const auto& [id, secret] : site.keys)
        add_secret(object["keys"].emplace_back(json{{"id", id}}), secret);
    return object;
}

std::string effective_json(const Settings& settings) {
    json root{{"version", 1}, {"daemon", daemon_json(settings.daemon)}, {"map-server", nullptr}};
    auto& tunnels = root["tunnels"] = json::object();
    for (const auto& tunnel : settings.tunnels) {
        auto& object = tunnels[tunnel.name] = tunnel_json(tunnel);
        auto& peers = object["peers"] = json::object();
        for (const auto& peer : tunnel.peers) peers[peer.name] = peer_json(peer, tunnel.mode);
    }
    if (settings.map_server) {
        auto& object = root["map-server"] = map_server_json(*settings.map_server);
        auto& sites = object["sites"] = json::object();
        for (const auto& site : settings.map_server->sites) sites[site.name] = site_json(site);
    }
    return root.dump(2);
}

}  // namespace lispgped::config
