#include "lispgped/plan/flaps.hpp"

#include <fmt/core.h>

namespace lispgped::plan {

std::vector<NamedFlap> flaps_in(const forward::Tunnel& tunnel, forward::Time now) {
    std::vector<NamedFlap> named;
    if (!tunnel.stations) return named;
    for (const auto& [station, peers] : tunnel.state->flaps.current(now)) {
        const forward::Peer *one = tunnel.peer_by_id(peers[0]), *other = tunnel.peer_by_id(peers[1]);
        if (one != nullptr && other != nullptr)
            named.push_back({station.mac.to_string(), wire::value(station.vid), {one->name, other->name}});
    }
    return named;
}

Hazard flap_hazard(const std::string& tunnel, const NamedFlap& flap) {
    return {
        Severity::warning, "mac-flap",
        fmt::format("tunnel {}: MAC {}{} flaps between peers {} and {}, so its frames go astray", tunnel,
                    flap.mac, flap.vid != 0 ? fmt::format(" in VLAN {}", flap.vid) : "", flap.peers[0],
                    flap.peers[1]),
        "if it is their taps' own, as on cloned machines, set another `mac` in one site's file; else give "
        "one of the two hosts another MAC, or remove the second link between those sites"};
}

}  // namespace lispgped::plan
