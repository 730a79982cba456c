#pragma once

#include "lispgped/api/backend.hpp"

namespace lispgped::api {

/// Prometheus text at /metrics.
class MetricsServer {
public:
    /// Throws if it cannot listen there.
    MetricsServer(boost::asio::io_context& io, const wire::Endpoint& endpoint, Backend& backend);
    /// Frees the port at once. A reload does this while `io` runs.
    ~MetricsServer();

private:
    class Listener;
    std::shared_ptr<Listener> listener_;
};

}  // namespace lispgped::api
