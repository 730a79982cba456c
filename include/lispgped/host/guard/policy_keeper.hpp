#pragma once

#include <map>

#include "lispgped/host/netlink/netlink.hpp"

namespace lispgped::host {

/// An IKE daemon does not notice when the kernel's policies or associations are flushed, and so would leave
/// the traffic refused until its next rekeying, or for good. This remembers its policies for UDP and ICMP.
class PolicyKeeper {
public:
    PolicyKeeper();

    /// For when announcements were lost.
    void list_afresh();
    /// Takes an announcement of watch_ipsec(). If an IKE daemon runs, flushed policies are put back, and it
    /// is asked for associations in place of flushed ones. Returns how many policies were put back.
    std::size_t hear(const Reply& reply);

private:
    void note(const Reply& reply);
    std::size_t put_back();
    void ask_for_associations() const;

    std::optional<Netlink> xfrm_;
    /// As announced, by index.
    std::map<std::uint32_t, std::vector<std::uint8_t>> policies_;
};

}  // namespace lispgped::host
