#pragma once

#include "lispgped/config/shared.hpp"
#include "lispgped/forward/tables/tables.hpp"

namespace lispgped::plan {

/// It, or one of its peers.
bool requires_ipsec(const config::Tunnel& tunnel);

/// It exchanges data with hosts that its file does not name.
bool takes_strangers(const config::Tunnel& tunnel);

/// What `ipsec: required` forbids. Where keys disagree about an address or a port, the stricter holds.
forward::Guard plan_guard(const config::Shared& settings, const forward::Tables& tables);

}  // namespace lispgped::plan
