#pragma once

#include <string>

#include "lispgped/config/settings.hpp"

namespace lispgped::config {

/// What `check --json` prints: the file's own structure and key names, with defaults filled in and keys
/// sorted. Indented, without a final newline. Never shows a secret.
std::string effective_json(const Settings& settings);

}  // namespace lispgped::config
