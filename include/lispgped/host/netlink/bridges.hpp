#pragma once

#include <map>

#include "lispgped/config/settings.hpp"
#include "lispgped/host/netlink/forward_chains.hpp"

namespace lispgped::host {

/// What the kernel says of bridges and their ports. They are listed once, when first needed, and then
/// followed by their announcements.
class Bridges {
public:
    explicit Bridges(Netlink& netlink) : netlink_(netlink) {}

    /// Of the bridge that a tap is to join, or else has been put into. `facts` has its device and `bridge`.
    std::optional<plan::Bridge> facts_for(const config::Tunnel& tunnel, const plan::Facts& facts);
    /// The bridge as it was before this port of ours came, once.
    std::optional<Link> take_state_before(unsigned port);

    /// Takes in a link's announcement, and tells `doubt` of each port of ours that it concerns.
    void hear(const Reply& reply, const std::function<void(unsigned)>& doubt);
    void doubt_everything();
    void doubt_firewall() { chains_.reset(); }

private:
    struct Port {
        unsigned mtu = 0;
        bool is_ours = false;
        bool operator==(const Port&) const = default;
    };

    void list();
    void note(const Link& link, bool is_gone, const std::function<void(unsigned)>& doubt);
    std::vector<std::string> chains_that_drop(const Link& bridge, const Attributes& options);

    Netlink& netlink_;
    bool is_listed_ = false;
    std::map<unsigned, Link> bridges_, before_;
    /// By master and index; and each port's master.
    std::map<unsigned, std::map<unsigned, Port>> ports_;
    std::map<unsigned, unsigned> masters_;
    std::optional<std::vector<DroppingChain>> chains_;
};

}  // namespace lispgped::host
