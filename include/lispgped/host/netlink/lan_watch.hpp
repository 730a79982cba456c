#pragma once

#include "lispgped/host/netlink/network_watch.hpp"
#include "lispgped/plan/lans.hpp"

namespace lispgped::host {

/// Keeps the list of the host's LANs, asking only about the links that a change concerns.
class LanWatch {
public:
    explicit LanWatch(Netlink& netlink) : netlink_(netlink) {}

    const plan::Lans& lans() const { return lans_; }
    /// Costs no system call. Returns whether refresh() has work.
    bool hear(const Change& change);
    void doubt_everything() { doubts_all_ = true; }
    /// Returns each link that has changed, once as it was and once as it is.
    plan::Lans refresh();

private:
    std::optional<plan::Lans::Link> ask(unsigned index, const std::vector<FoundAddress>& addresses);

    Netlink& netlink_;
    plan::Lans lans_;
    /// Those with an address, even if they are down.
    std::set<unsigned> addressed_;
    std::set<unsigned> doubtful_;
    bool doubts_all_ = true;
};

}  // namespace lispgped::host
