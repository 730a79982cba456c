#pragma once

#include <memory>
#include <set>

#include "lispgped/config/settings.hpp"

namespace lispgped::config {

/// Settings in parts that never change, so that one pointer comparison tells whether a part is the same.
struct Shared {
    Daemon daemon;
    /// In the file's order.
    std::vector<std::shared_ptr<const Tunnel>> tunnels;
    std::shared_ptr<const MapServer> map_server;
};

/// The DNS names among its peers' RLOCs.
std::set<std::string> rloc_names(const Tunnel& tunnel);

/// A part that equals one of `before` is that one.
Shared share(Settings settings, const Shared& before = {});

}  // namespace lispgped::config
