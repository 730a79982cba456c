#pragma once

#include "lispgped/forward/tables/tables.hpp"

// One list of peers may go to every site, and then names each site to itself.
namespace lispgped::forward {

/// What we sent to one of its RLOCs would come to this very tunnel.
bool is_this_host(const config::Tunnel& tunnel, const Peer& peer);

/// The host has gained or lost a peer's address since the tunnel was built.
bool has_outdated_own_peers(const Tunnel& tunnel);

}  // namespace lispgped::forward
