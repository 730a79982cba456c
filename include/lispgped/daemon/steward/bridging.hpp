#pragma once

#include "lispgped/forward/tables/tables.hpp"
#include "lispgped/host/netlink/bridges.hpp"

namespace lispgped::daemon {

/// What we have done for one device as a bridge's port.
struct Membership {
    /// The settings have had a `bridge`, so a master is not the operator's doing.
    bool is_ours = false;
    /// The bridge whose MAC we have made sure of.
    unsigned held = 0;
    /// The VIDs that are there for `vlans`, and what the port had of each before.
    std::map<wire::Vid, std::optional<plan::Bridge::Vlan>> vids;
};

/// Makes taps the ports of bridges, and keeps the kernel from giving a bridge the tap's MAC or MTU.
/// The steps are in order, and keep `facts` current.
class Bridging {
public:
    explicit Bridging(host::Netlink& netlink) : netlink_(netlink), bridges_(netlink) {}

    /// Leaves a bridge that is no longer wanted, undoes what joining one by hand did to it, and finds
    /// `facts.bridging`.
    void look(Membership& membership, const config::Tunnel& tunnel, plan::Facts& facts);
    /// Before the device gets its MTU.
    void hold_mtu(const forward::Tunnel& tunnel, const plan::Facts& facts);
    /// After it.
    void join(Membership& membership, const config::Tunnel& tunnel, plan::Facts& facts);

    host::Bridges& bridges() { return bridges_; }

private:
    void hold_mac(const host::Link& bridge, const wire::MacAddress& mac);
    void set_vids(Membership& membership, const config::Tunnel& tunnel, plan::Facts& facts);

    host::Netlink& netlink_;
    host::Bridges bridges_;
};

}  // namespace lispgped::daemon
