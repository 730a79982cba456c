#pragma once

#include "lispgped/forward/tables/tables.hpp"
#include "lispgped/mapping/timing.hpp"
#include "lispgped/wire/control/eid.hpp"

// Which paths are probed. Worked out aside, so that the prober's own work is in proportion to the change.
namespace lispgped::mapping {

/// For each tunnel.
inline constexpr std::size_t max_probed_learned_paths = 1024;

struct ProbeTarget {
    std::string tunnel;
    /// One that the far end has, as some routers answer for no other.
    wire::Eid eid;
    config::Probe settings;
    /// The RLOC has other paths, so the log names our end too.
    bool has_siblings = false;
    bool operator==(const ProbeTarget&) const = default;
};

struct ProbeOrder {
    std::shared_ptr<forward::Path> path;
    /// None: stop.
    std::optional<ProbeTarget> target;
    /// Until the first probe. Those that begin together are spread over their interval.
    Interval delay{};
};

using ProbeOrders = std::vector<ProbeOrder>;

ProbeOrders probe_orders(const forward::Tables& before, const forward::Tables& after);

/// The EID to name when probing this peer.
wire::Eid probe_eid(const config::Tunnel& tunnel, const forward::Peer& peer);

}  // namespace lispgped::mapping
