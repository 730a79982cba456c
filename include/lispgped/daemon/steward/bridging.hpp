#pragma once

#include "lispgped/daemon/steward/vid_note.hpp"
#include "lispgped/forward/tables/tables.hpp"
#include "lispgped/host/netlink/bridges.hpp"

namespace lispgped::daemon {

/// What we have done for one device as a bridge's port.
struct Membership {
    /// The settings have had a `bridge`, so a master is not the operator's doing.
    bool is_ours = false;
    /// The bridge whose MAC we have made sure of.
    unsigned held = 0;
    OwnVids vids;
};

/// Makes taps the ports of bridges, and keeps the kernel from giving a bridge the tap's MAC or MTU.
/// The steps are in order, and keep `facts` current.
class Bridging {
public:
    Bridging(host::Netlink& netlink, host::DescriptorStore& store)
        : netlink_(netlink), bridges_(netlink), inherited_(take_vid_note(store)) {}

    /// Leaves a bridge that is no longer wanted, undoes what joining one by hand did to it, and finds
    /// `facts.bridging`.
    void look(Membership& membership, const config::Tunnel& tunnel, plan::Facts& facts);
    /// Before the device gets its MTU.
    void hold_mtu(const forward::Tunnel& tunnel, const plan::Facts& facts);
    /// After it.
    void join(Membership& membership, const config::Tunnel& tunnel, plan::Facts& facts);

    host::Bridges& bridges() { return bridges_; }
    /// Of the last process's note, the tunnels that have not been looked at.
    const VidNote& inherited() const { return inherited_; }

private:
    void hold_mac(const host::Link& bridge, const wire::MacAddress& mac);
    void set_vids(Membership& membership, const config::Tunnel& tunnel, plan::Facts& facts);

    host::Netlink& netlink_;
    host::Bridges bridges_;
    VidNote inherited_;
};

}  // namespace lispgped::daemon
