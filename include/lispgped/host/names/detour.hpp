#pragma once

#include <vector>

#include "lispgped/wire/address.hpp"

namespace lispgped::host {

/// The way that the host would take to a name server, if that were not routed into a tunnel.
struct Detour {
    wire::IpAddress server;
    unsigned link = 0;
    std::uint32_t table = 0;
};

/// One for each of the host's name servers that a tunnel covers and the underlay has a route to.
std::vector<Detour> find_detours();

/// Ties a socket to the detour, before it connects.
bool take_detour(int fd, const Detour& detour);

}  // namespace lispgped::host
