#pragma once

#include <map>
#include <set>

#include "lispgped/forward/tables/directory_builder.hpp"
#include "lispgped/host/netlink/links.hpp"
#include "lispgped/host/netlink/routes.hpp"

namespace lispgped::daemon {

/// What the kernel says about the ways to RLOCs, asked once and remembered until refresh().
class Underlay {
public:
    explicit Underlay(host::Netlink& netlink) : netlink_(netlink) {}

    forward::Reach reach(const config::Tunnel& tunnel, const wire::IpAddress& rloc);
    /// The address is on this host, usable, and its link has a carrier.
    bool is_up(const wire::IpAddress& local);

    /// A route out of one of these is no way to an RLOC.
    void set_own_links(std::set<unsigned> links) { own_links_ = std::move(links); }
    /// Asks everything again, and says whether any answer changed.
    bool refresh();
    void forget();
    std::size_t size() const { return ways_.size(); }
    /// Whether a route for this prefix could change an answer.
    bool concerns(const wire::Prefix& prefix) const;

private:
    /// An RLOC, and the source address if it is not left to the kernel.
    using Question = std::pair<wire::IpAddress, std::optional<wire::IpAddress>>;

    const forward::Reach& way(const Question& question);
    const std::optional<host::Link>& link(unsigned index);

    host::Netlink& netlink_;
    std::set<unsigned> own_links_;
    std::map<Question, forward::Reach> ways_;
    std::map<wire::IpAddress, bool> locals_;
    std::map<unsigned, std::optional<host::Link>> links_;
};

}  // namespace lispgped::daemon
