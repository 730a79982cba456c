#pragma once

#include "lispgped/cli/views/views.hpp"

// The overview's lists. A long one is cut to those in trouble and then the busiest, with a line that says so.
namespace lispgped::cli {

std::string draw_some_tunnels(const Json& tunnels, Earlier earlier);
std::string draw_some_peers(const Json& peers, Earlier earlier);

}  // namespace lispgped::cli
