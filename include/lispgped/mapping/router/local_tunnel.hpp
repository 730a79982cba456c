#pragma once

#include <memory>
#include <vector>

#include "lispgped/forward/tables/tables.hpp"
#include "lispgped/wire/control/messages.hpp"

namespace lispgped::mapping {

/// A tunnel, and which of its `local` addresses work just now.
struct LocalTunnel {
    std::shared_ptr<const config::Tunnel> settings;
    /// What control messages may leave from. Empty: any. With none working, it has them all.
    std::vector<wire::IpAddress> working;
    forward::Domain domain;
    /// For its records: behind NAT its relays, and none while it cannot be reached.
    std::vector<wire::LocatorRecord> locators;
    /// As in forward::Tunnel.
    std::shared_ptr<const forward::NatStatus> nat;
    std::shared_ptr<forward::MacTable> own_stations;

    bool is_relayed() const { return nat && nat->state == forward::NatStatus::State::relayed; }
};

LocalTunnel local_tunnel(const forward::Tunnel& tunnel);

/// The tunnel's own IID, then those of its VLANs.
std::vector<wire::Iid> instances_of(const config::Tunnel& tunnel);

}  // namespace lispgped::mapping
