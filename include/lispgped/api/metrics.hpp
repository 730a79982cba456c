#pragma once

#include "lispgped/api/backend.hpp"

namespace lispgped::api {

/// Prometheus text format 0.0.4. docs/cli.md lists the metrics.
std::string metrics_text(Backend& backend);

}  // namespace lispgped::api
