#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <set>

#include "lispgped/config/readers/readers.hpp"
#include "lispgped/config/text/unicode.hpp"

namespace lispgped::config {
namespace {

bool share_an_address(const Tunnel& one, const Tunnel& other) {
    // One control plane answers for all VRFs, and tells records apart by IID and address alone.
    if (one.underlay.vrf != other.underlay.vrf && !one.mapping && !other.mapping) return false;
    return one.local.empty() || other.local.empty() ||
           std::find_first_of(one.local.begin(), one.local.end(), other.local.begin(), other.local.end()) !=
               one.local.end();
}

void check_iids(const std::vector<TunnelDraft>& drafts) {
    std::map<std::pair<std::uint16_t, wire::Iid>, std::vector<const Tunnel*>> users;
    for (const auto& draft : drafts) {
        if (!draft.port_known || !draft.local_known) continue;
        const auto& tunnel = draft.tunnel;
        const auto claim = [&](wire::Iid iid, const Field& field) {
            auto& earlier = users[{tunnel.port, iid}];
            const auto rival = std::find_if(earlier.begin(), earlier.end(), [&](const Tunnel* other) {
                return other != &tunnel && share_an_address(tunnel, *other);
            });
            if (rival == earlier.end()) return earlier.push_back(&tunnel);
            field.error(fmt::format(
                "IID {}{} on port {} already belongs to tunnel {}; give one of them another "
                "iid, port or local",
                value(iid), value(iid) == 0 ? " (or none)" : "", tunnel.port, in_quotes((*rival)->name)));
        };
        if (draft.iid_known) {
            claim(tunnel.iid.value_or(wire::Iid{0}),
                  draft.section.find("iid").value_or(draft.section.field()));
        }
        for (const auto& vlan : draft.vlans) claim(vlan.iid, vlan.field);
    }
}

bool uses_control_plane(const TunnelDraft& draft) {
    const auto& peers = draft.tunnel.peers;
    return draft.tunnel.mapping || std::any_of(peers.begin(), peers.end(), [](const Peer& peer) {
               return peer.policy.probe.has_value();
           });
}

void check_control_port(const std::vector<TunnelDraft>& drafts, bool has_map_server) {
    if (!has_map_server && std::none_of(drafts.begin(), drafts.end(), uses_control_plane)) return;
    for (const auto& draft : drafts) {
        if (draft.tunnel.port != wire::control_port) continue;
        draft.section.find("port")->error(
            "port 4342 is the control plane's, which mapping, probe or map-server uses");
    }
}

void check_bridges(const std::vector<TunnelDraft>& drafts) {
    std::set<std::string_view> devices;
    for (const auto& draft : drafts) devices.insert(draft.tunnel.name);
    for (const auto& draft : drafts) {
        const auto& bridge = draft.tunnel.bridge;
        if (bridge && devices.contains(*bridge)) {
            draft.section.find("bridge")->error(
                fmt::format("{} is a tunnel, not a bridge", in_quotes(*bridge)));
        }
    }
}

void warn_of_rival_routes(const std::vector<TunnelDraft>& drafts) {
    if (drafts.size() < 2) return;
    std::map<std::tuple<std::optional<std::string>, std::uint32_t, wire::Prefix>, const Tunnel*> owners;
    for (const auto& draft : drafts) {
        if (!draft.tunnel.routes) continue;
        for (const auto& [prefix, field] : draft.routes) {
            const auto* owner =
                owners.emplace(std::tuple(draft.tunnel.vrf, draft.tunnel.table, prefix), &draft.tunnel)
                    .first->second;
            if (owner == &draft.tunnel) continue;
            field.warning(
                fmt::format("tunnel {} routes {} in the same table, so only one of them gets the "
                            "traffic; set table or routes",
                            in_quotes(owner->name), prefix.to_string()));
        }
    }
}

}  // namespace

void check_clashes(const std::vector<TunnelDraft>& drafts, bool has_map_server) {
    check_iids(drafts);
    check_control_port(drafts, has_map_server);
    check_bridges(drafts);
    warn_of_rival_routes(drafts);
}

}  // namespace lispgped::config
