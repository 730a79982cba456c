#include <fmt/core.h>

#include "lispgped/plan/bridge.hpp"
#include "lispgped/plan/device.hpp"
#include "lispgped/plan/hazards.hpp"

namespace lispgped::plan {

// The automatic MTU follows the first hop, but never goes below 1280 and ignores what ICMP has taught.
void add_size_hazards(const forward::Tunnel& tunnel, const Facts& facts, Hazards& hazards) {
    // A bridge's full frames are meant to travel in fragments.
    if (facts.bridging && (!tunnel.settings->mtu || clamps_mss(*tunnel.settings, facts))) return;
    constexpr int least = wire::ipv6_minimum_mtu;
    const int mtu =
        static_cast<int>(tunnel.settings->mtu.value_or(facts.has_own_device() ? facts.device->mtu : least));
    int fits = mtu, path_mtu = 0;
    std::string towards;
    for_each_standing_locator(
        tunnel, [&](const forward::Peer* peer, const auto& treatment, const auto& locator) {
            const forward::Way& way = locator.path().way();
            const int room =
                static_cast<int>(way.path_mtu) - static_cast<int>(overhead(tunnel, treatment, locator));
            if (way.path_mtu == 0 || !way.has_carrier() || room >= fits) return;
            fits = room;
            path_mtu = static_cast<int>(way.path_mtu);
            towards = describe(peer, locator);
        });
    if (fits == mtu) return;
    const std::string widen = fmt::format("raise the underlay's MTU to {}", path_mtu + mtu - fits);
    std::string remedy = fits >= least ? fmt::format("set mtu: {}, or {}", fits, widen) : widen;
    if (facts.bridging) remedy = "set clamp-mss: true, which spares TCP the fragments, or " + widen;
    hazards.push_back({Severity::warning, "mtu",
                       fmt::format("MTU {} is too large: the path to {} takes {}, which leaves {}; larger "
                                   "packets are refused or travel in fragments",
                                   mtu, towards, path_mtu, fits),
                       remedy});
}

}  // namespace lispgped::plan
