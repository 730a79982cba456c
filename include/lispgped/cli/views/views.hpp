#pragma once

#include "lispgped/cli/client.hpp"

// The daemon's JSON, drawn for people.
namespace lispgped::cli {

/// An earlier report of the same view. With one, traffic is drawn as rates.
struct Earlier {
    const Json* report = nullptr;
    double seconds_ago = 0;
};

/// The empty view is the overview.
std::string draw_view(std::string_view view, const Json& report, Earlier earlier = {});

std::string draw_tunnels(const Json& tunnels, Earlier earlier);
std::string draw_peers(const Json& peers, Earlier earlier);
std::string draw_routes(const Json& routes);
std::string draw_macs(const Json& macs);
std::string draw_mappings(const Json& mappings);

std::string draw_lookup(const Json& lookup);
std::string draw_probe(const Json& rlocs);

}  // namespace lispgped::cli
