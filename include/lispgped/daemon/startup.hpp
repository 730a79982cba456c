#pragma once

#include <optional>
#include <string>

#include "lispgped/config/settings.hpp"

namespace lispgped::daemon {

/// Logs the file's errors and warnings, and gives none if there are errors. Call it before any thread starts:
/// from here on SIGHUP waits for run(), and SIGTERM or SIGINT ends the process with status 0 even if the file
/// never ends.
std::optional<config::Settings> read_first_settings(const std::string& path);

}  // namespace lispgped::daemon
