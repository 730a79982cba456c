#include "lispgped/daemon/flap_log.hpp"

#include "lispgped/daemon/log.hpp"
#include "lispgped/plan/flaps.hpp"

namespace lispgped::daemon {

bool FlapLog::look(const forward::Tables& tables) {
    const auto before = std::exchange(logged_, {});
    for (const forward::Tunnel& tunnel : tables.tunnels) {
        for (const plan::NamedFlap& flap : plan::flaps_in(tunnel, std::chrono::steady_clock::now())) {
            const auto [entry, is_first] = logged_.emplace(tunnel.name(), flap.mac);
            if (!is_first || before.contains(*entry)) continue;
            const plan::Hazard hazard = plan::flap_hazard(tunnel.name(), flap);
            log::warning("{}; fix: {}", hazard.problem, hazard.remedy);
        }
    }
    return !logged_.empty();
}

}  // namespace lispgped::daemon
