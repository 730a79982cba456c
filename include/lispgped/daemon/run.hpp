#pragma once

#include <optional>
#include <string>

#include "lispgped/config/settings.hpp"

namespace lispgped::daemon {

struct RunOptions {
    /// Read again on each reload.
    std::string config_path;
    config::Settings settings;
    /// From the command line; wins over the file's.
    std::optional<std::string> socket;
    std::string version;
};

/// Runs until SIGTERM or SIGINT, and returns the exit status. Failures are logged.
int run(RunOptions options);

}  // namespace lispgped::daemon
