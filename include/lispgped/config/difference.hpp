#pragma once

#include <string>
#include <vector>

#include "lispgped/config/shared.hpp"

namespace lispgped::config {

/// One line for each change, such as `tunnels.blue.peers.paris: added`. Never shows a key.
std::vector<std::string> describe_changes(const Shared& before, const Shared& after);

}  // namespace lispgped::config
