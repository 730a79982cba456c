#pragma once

#include "lispgped/api/backend.hpp"

namespace lispgped::api {

/// Measures each of the peer's RLOCs, from a port of its own. Later, within 12 s, calls `done` with
/// [{address, answered, sent, received, rtt-ms, path-mtu, path-mtu-measured, error}].
void measure_peer(boost::asio::io_context& io, Backend& backend, const forward::Tunnel& tunnel,
                  const forward::Peer& peer, std::function<void(nlohmann::ordered_json)> done);

}  // namespace lispgped::api
