#pragma once

#include <string>
#include <vector>

#include "lispgped/config/settings.hpp"

namespace lispgped::config {

/// One line for each change, such as `tunnels.blue.peers.paris: added`. Never shows a key.
std::vector<std::string> describe_changes(const Settings& before, const Settings& after);

}  // namespace lispgped::config
