#include <fmt/core.h>

#include <algorithm>

#include "lispgped/plan/device.hpp"
#include "lispgped/plan/guard.hpp"
#include "lispgped/plan/hazards.hpp"

namespace lispgped::plan {
namespace {

using forward::Protection;

constexpr std::size_t most_alike_ipsec_hazards = 5;

Hazard hazard_on(const forward::Way& way, bool is_required, const std::string& whom) {
    if (way.protection == Protection::pending) {
        return Hazard{
            Severity::warning, "ipsec-no-sa",
            fmt::format("IPsec has a policy but no security association for {}, so nothing gets there", whom),
            "if it lasts, strongSwan's log says why IKE fails; check that it runs at both ends with matching "
            "keys, and that firewalls pass UDP 500, UDP 4500 and ESP"};
    }
    if (!is_required) return lost_protection(whom);
    return Hazard{Severity::error, "ipsec-no-policy",
                  fmt::format("IPsec is required, but no policy covers {}, so its traffic is refused", whom),
                  "start strongSwan, give it what `lispgped export swanctl` prints, and run "
                  "`swanctl --load-all`"};
}

bool is_shut_out(const forward::Tunnel& tunnel) {
    const config::Tunnel& settings = *tunnel.settings;
    if (!tunnel.guard || settings.policy.ipsec || !takes_strangers(settings)) return false;
    return std::ranges::any_of(tunnel.guard->closed, [&](const wire::Endpoint& closed) {
        return (closed.port == settings.port || (settings.mapping && closed.port == wire::control_port)) &&
               (settings.local.empty() || closed.address.is_unspecified() ||
                std::ranges::count(settings.local, closed.address) != 0);
    });
}

}  // namespace

Hazard lost_protection(const std::string& whom) {
    return {Severity::warning, "ipsec-lost",
            fmt::format("IPsec no longer protects {}, so its traffic goes in clear", whom),
            "bring IPsec back, and set ipsec: required to have cleartext refused; if it is meant, restart "
            "lispgped"};
}

void add_ipsec_hazards(const forward::Tunnel& tunnel, const Facts& facts, Hazards& hazards) {
    if (is_shut_out(tunnel)) {
        hazards.push_back(
            {Severity::warning, "ipsec-shared-port",
             "hosts that the file does not name are refused without IPsec, since they cannot be "
             "told from protected ones on the same port",
             "set ipsec: required here too, or give the two different addresses in local; a "
             "protected peer's name that does not resolve has this effect as well"});
    }
    if (facts.lacks_esp) {
        hazards.push_back({Severity::error, "ipsec-no-esp",
                           "IPsec is required, but this kernel has no ESP, so that traffic is refused",
                           "use a kernel with CONFIG_INET_ESP and CONFIG_INET6_ESP, and let it load the "
                           "modules esp4 and esp6"});
        return;
    }
    std::map<std::pair<Protection, bool>, std::size_t> alike;
    const auto examine = [&](const forward::Peer* peer, const forward::Treatment& treatment,
                             const forward::Locator& locator) {
        const forward::Way& way = locator.path().way();
        const bool is_required = treatment.policy.ipsec.has_value();
        if (way.protection == Protection::esp || (way.protection == Protection::none && !is_required) ||
            !way.is_open() || way.stays_on_host())
            return;
        if (++alike[{way.protection, is_required}] > most_alike_ipsec_hazards) return;
        // A map server is often the resolver too.
        Hazard hazard = hazard_on(way, is_required, describe(peer, locator));
        if (std::ranges::count(hazards, hazard) == 0) hazards.push_back(std::move(hazard));
    };
    for_each_standing_locator(tunnel, examine);
    // IKE with a learned site is under way whenever one is new.
    for (const forward::Peer& peer : tunnel.learned->peers) {
        for (const forward::Locator& locator : peer.locators) {
            if (locator.path().way().protection != Protection::pending)
                examine(&peer, *peer.treatment, locator);
        }
    }
}

}  // namespace lispgped::plan
