#pragma once

#include <vector>

#include "lispgped/api/backend.hpp"
#include "lispgped/api/control/protocol.hpp"

namespace lispgped::api {

/// The part of a snapshot that a request for a view asks about.
class Scope {
public:
    /// Throws BadRequest for a name that does not exist, or that the view has no use for.
    Scope(std::shared_ptr<const Snapshot> snapshot, const Request& request);

    const Snapshot& snapshot() const { return *snapshot_; }
    /// With a peer named, those that have it.
    const std::vector<const forward::Tunnel*>& tunnels() const { return tunnels_; }
    bool has_peer(std::string_view name) const { return peer_.empty() || name == peer_; }
    /// By its `tunnel` and `peer`.
    bool has_row(const Json& row) const;

private:
    std::shared_ptr<const Snapshot> snapshot_;
    std::string tunnel_, peer_;
    std::vector<const forward::Tunnel*> tunnels_;
};

}  // namespace lispgped::api
