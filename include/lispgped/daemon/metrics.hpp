#pragma once

#include "lispgped/daemon/backend.hpp"

namespace lispgped::daemon {

/// Prometheus text format 0.0.4. docs/cli.md lists the metrics.
std::string metrics_text(Backend& backend);

}  // namespace lispgped::daemon
