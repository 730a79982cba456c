#pragma once

#include "lispgped/host/netlink/lan_watch.hpp"
#include "lispgped/host/netlink/taken.hpp"
#include "lispgped/host/netlink/wrappers.hpp"

namespace lispgped::daemon {

/// What our routes must keep clear of: the host's LANs, the RLOCs, and the endpoints of whatever wraps our
/// packets. It also follows which of our prefixes others have taken.
class Bounds {
public:
    using Names = std::set<std::string>;

    explicit Bounds(host::Netlink& netlink) : netlink_(netlink), lans_(netlink) {}

    const plan::Lans& lans() const { return lans_.lans(); }
    const plan::Guarded& guarded() const { return guarded_; }

    /// Costs no system call. Returns whether there is something to look at. `is_of_own_link` is for a route.
    bool hear(const host::Change& change, bool is_of_own_link);
    void doubt_ipsec() { doubts_ipsec_ = true; }
    /// Returns whether there is one whose endpoints may have changed unannounced.
    bool doubt_roaming_wrappers();
    bool has_roaming_wrapper() const;
    void doubt_everything();

    /// Returns the tunnels whose routes are to be planned anew.
    Names refresh_lans(const forward::Tables& tables,
                       const std::function<bool(const std::string&)>& has_rules);
    /// Returns whether guard() has work. `links` are those that ways leave by.
    bool refresh_wrappers(const std::set<unsigned>& links);
    /// Returns the addresses that have come to be guarded, or ceased to be.
    plan::Guarded guard(const forward::Tables& tables, bool has_new_locators);

    /// The tunnels for which taken() may have a new answer.
    Names take_threatened(const forward::Tables& tables);
    std::vector<plan::Taken> taken(const forward::Tunnel& tunnel, const plan::Facts& facts);

private:
    plan::Guarded looping_endpoints(const forward::Tunnel& tunnel) const;

    host::Netlink& netlink_;
    host::LanWatch lans_;

    std::map<unsigned, host::Wrapper> wrappers_;
    std::set<std::pair<wire::Prefix, wire::IpAddress>> ipsec_gateways_;
    std::set<unsigned> doubtful_wrappers_;
    bool doubts_ipsec_ = true, has_new_wrappers_ = false;
    plan::Guarded guarded_;

    /// Other people's routes that have come or gone; and by tunnel, those that took something or may have.
    std::set<wire::Prefix> heard_;
    std::map<std::string, std::set<wire::Prefix>> suspects_;
    bool doubts_taken_ = false, doubts_suspects_ = false;
};

}  // namespace lispgped::daemon
