#pragma once

#include <nlohmann/json_fwd.hpp>

#include "lispgped/config/settings.hpp"

// Parts of the settings as the file would spell them. Secrets are hidden.
namespace lispgped::config {

nlohmann::json daemon_json(const Daemon& daemon);
/// Without its peers.
nlohmann::json tunnel_json(const Tunnel& tunnel);
/// With the whole policy, but for a `rate-limit` that is the tunnel's.
nlohmann::json peer_json(const Peer& peer, Mode mode);
/// Without its sites.
nlohmann::json map_server_json(const MapServer& server);
nlohmann::json site_json(const Site& site);

}  // namespace lispgped::config
