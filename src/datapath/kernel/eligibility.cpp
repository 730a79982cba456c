#include "lispgped/datapath/kernel/eligibility.hpp"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <algorithm>

#include "lispgped/config/json.hpp"

namespace lispgped::datapath::kernel {
namespace {

// The kernel enforces these, or leaves the packets that they concern to the daemon.
// clang-format off
constexpr auto enforced_keys = std::to_array<std::string_view>({
    "iid", "port", "local", "addresses", "mtu", "routes", "table", "source-check", "clamp-mss", "ecn",
    "rlocs", "prefixes", "dscp.model", "dscp.value", "dscp.map", "ttl.model", "ttl.value",
    "probe.interval", "probe.misses", "mapping.resolvers", "mapping.servers", "mapping.register",
    "mapping.resolve", "mapping.proxy-etrs", "mapping.advertise-gpe", "mapping.map-version",
    "mapping.record-ttl", "mapping.register-interval", "mapping.cache-limit", "mapping.locators",
    "mapping.assume-gpe"});
// clang-format on
constexpr std::array<std::string_view, 4> sections{"dscp", "ttl", "probe", "mapping"};
// These keep a tunnel with the daemon, where it loses nothing if the kernel has its port. The port then has
// no UDP GRO, which plain LISP and shims depend on for their speed, and the daemon cannot send from it.
constexpr auto port_sharing_keys =
    std::to_array<std::string_view>({"bridge", "vlans", "mac", "macs", "learning", "dscp.pcp", "rate-limit",
                                     "zero-checksum", "vrf", "mapping.register-stations"});

struct Obstacle {
    std::string text;
    bool needs_port = false;

    void note(std::string found, bool takes_port) {
        if (text.empty() || (takes_port && !needs_port)) text = std::move(found);
        needs_port |= takes_port;
    }

    void note_keys(const nlohmann::json& given, const nlohmann::json& defaults, const std::string& where,
                   const std::string& section = {}) {
        for (const auto& [name, value] : given.items()) {
            const std::string key = section + name;
            const nlohmann::json usual = defaults.contains(name) ? defaults[name] : nlohmann::json();
            if (value == usual || std::ranges::count(enforced_keys, key) != 0) continue;
            if (std::ranges::count(sections, key) != 0) {
                note_keys(value, usual, where, key + ".");
            } else {
                note(fmt::format("the kernel cannot do `{}`{}", key, where),
                     std::ranges::count(port_sharing_keys, key) == 0);
            }
        }
    }
};

// Spelling out each of a hub's peers would take too long.
bool has_only_destinations(config::Peer peer, const config::Policy& judged) {
    peer.name.clear();
    peer.rlocs.clear();
    peer.prefixes.clear();
    peer.macs.clear();
    return peer == config::Peer{.policy = judged};
}

}  // namespace

Eligibility::Verdict Eligibility::verdict_on(const std::shared_ptr<const config::Tunnel>& tunnel) {
    Obstacle obstacle;
    if (tunnel->mode != config::Mode::tun)
        obstacle.note("the kernel takes only `mode: tun`", tunnel->mode != config::Mode::tap);
    if (!tunnel->iid) obstacle.note("the kernel takes only tunnels with an `iid`", false);
    config::Tunnel plain{.mode = tunnel->mode};
    if (tunnel->mapping) plain.mapping.emplace();
    obstacle.note_keys(config::tunnel_json(*tunnel), config::tunnel_json(plain), "");

    const nlohmann::json plain_peer = config::peer_json({}, tunnel->mode);
    const config::Policy* judged = &tunnel->policy;
    for (const config::Peer& peer : tunnel->peers) {
        if (obstacle.needs_port) break;
        if (has_only_destinations(peer, *judged)) continue;
        obstacle.note_keys(config::peer_json(peer, tunnel->mode), plain_peer,
                           ", which peer " + peer.name + " has");
        judged = &peer.policy;
    }
    return {tunnel, obstacle.text, obstacle.needs_port};
}

void Eligibility::judge(const config::Shared& settings) {
    auto before = std::exchange(verdicts_, {});
    holders_.clear();
    iid_users_.clear();
    if (settings.map_server && settings.map_server->relay) holders_.emplace(wire::data_port, "the relay");
    for (const auto& tunnel : settings.tunnels) {
        Verdict& known = before[tunnel->name];
        const Verdict& verdict = verdicts_[tunnel->name] =
            known.settings == tunnel ? std::move(known) : verdict_on(tunnel);
        if (verdict.needs_port) holders_.emplace(tunnel->port, "tunnel " + tunnel->name);
        ++iid_users_[{tunnel->port, tunnel->iid.value_or(wire::Iid{0})}];
        for (const auto& [vid, iid] : tunnel->vlans) ++iid_users_[{tunnel->port, iid}];
    }
    const auto had = std::exchange(port_, std::nullopt);
    std::optional<std::uint16_t> chosen;
    for (const auto& tunnel : settings.tunnels) {
        if ((!chosen || tunnel->port == had) && obstacle(*tunnel).empty()) chosen = tunnel->port;
    }
    port_ = chosen;
}

std::string Eligibility::obstacle(const config::Tunnel& tunnel) const {
    const auto verdict = verdicts_.find(tunnel.name);
    if (verdict == verdicts_.end()) return "it is being removed";
    if (!verdict->second.obstacle.empty()) return verdict->second.obstacle;
    if (const auto holder = holders_.find(tunnel.port); holder != holders_.end()) {
        return fmt::format("{} needs the daemon to have port {}; give it another", holder->second,
                           tunnel.port);
    }
    const auto users = iid_users_.find({tunnel.port, tunnel.iid.value_or(wire::Iid{0})});
    if (users != iid_users_.end() && users->second > 1) return "another tunnel has its port and IID";
    if (port_ && tunnel.port != *port_) return fmt::format("the kernel takes one port, and has {}", *port_);
    return {};
}

}  // namespace lispgped::datapath::kernel
