#pragma once

#include <nlohmann/json_fwd.hpp>

#include <functional>

#include "lispgped/api/backend.hpp"

namespace lispgped::daemon {

/// See MappingService::probe().
void measure_peer(boost::asio::io_context& io, api::Backend& backend, const forward::Tunnel& tunnel,
                  const forward::Peer& peer, std::function<void(nlohmann::ordered_json)> done);

}  // namespace lispgped::daemon
