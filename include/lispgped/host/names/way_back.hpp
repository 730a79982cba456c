#pragma once

#include <optional>

#include "lispgped/host/names/detour.hpp"

namespace lispgped::host {

/// Strict reverse-path filtering would drop the answer to a detour, since the way to its sender is a tunnel.
/// There, and only while this lives, a routing rule for the one socket's port says otherwise.
class WayBack {
public:
    /// For a connected UDP socket. Does nothing if it lacks the right.
    WayBack(int fd, const Detour& detour);
    WayBack(const WayBack&) = delete;
    WayBack& operator=(const WayBack&) = delete;
    ~WayBack();

    /// Those of a process that was killed.
    static void remove_abandoned();

private:
    Detour detour_;
    /// None without a rule.
    std::optional<wire::Endpoint> local_;
};

}  // namespace lispgped::host
