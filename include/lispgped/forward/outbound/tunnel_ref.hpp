#pragma once

#include "lispgped/forward/tables/tables.hpp"

namespace lispgped::forward {

/// Names a tunnel for a packet that waits, while the tables may be replaced.
class TunnelRef {
public:
    TunnelRef() = default;
    explicit TunnelRef(const Tunnel& tunnel) : id_(tunnel.state->id), index_(tunnel.index) {}

    TunnelId id() const { return id_; }
    /// Null if it is gone. Searches only if a reload has moved it.
    const Tunnel* find(const Tables& tables) const {
        const bool is_in_place = index_ < tables.tunnels.size() && tables.tunnels[index_].state->id == id_;
        return is_in_place ? &tables.tunnels[index_] : tables.by_id(id_);
    }

private:
    TunnelId id_{};
    std::size_t index_ = 0;
};

}  // namespace lispgped::forward
