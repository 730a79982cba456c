#pragma once

#include "lispgped/host/netlink/routes.hpp"
#include "lispgped/plan/routes.hpp"

namespace lispgped::host {

/// Where the host sends an address of a running tunnel's prefix, if not into its device. It takes no lock
/// that a change of routes could hold. `link` is the device's index.
std::optional<plan::Taken> taker_of(Netlink& netlink, const wire::IpAddress& address,
                                    const wire::Prefix& prefix, unsigned link, unsigned vrf,
                                    std::uint32_t table);

struct TakenSearch {
    const plan::Lans& lans;
    const plan::Guarded& guarded;
    /// Other people's routes.
    const std::set<wire::Prefix>& suspects;
    /// Besides those, so many of the tunnel's prefixes are asked about.
    std::size_t samples = 0;
};

/// For plan::Facts::taken.
std::vector<plan::Taken> find_taken(Netlink& netlink, const forward::Tunnel& tunnel, const plan::Facts& facts,
                                    const TakenSearch& search);

/// The prefix of the tunnel's that another route could take, or take a part of.
std::optional<wire::Prefix> prefix_at_risk(const forward::Tunnel& tunnel, const wire::Prefix& other);

/// The prefixes of all the routes that are not ours, in any table, as far as `is_wanted` holds.
std::set<wire::Prefix> list_others_prefixes(Netlink& netlink,
                                            const std::function<bool(const KernelRoute&)>& is_wanted);

}  // namespace lispgped::host
