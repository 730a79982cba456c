#pragma once

#include "lispgped/api/backend.hpp"
#include "lispgped/api/stream.hpp"

namespace lispgped::api {

/// Prometheus text format 0.0.4. docs/monitoring.md lists the metrics.
Stream metrics_text(Backend& backend);

}  // namespace lispgped::api
