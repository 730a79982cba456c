#pragma once

#include <map>

#include "lispgped/config/settings.hpp"
#include "lispgped/forward/tables/domain.hpp"
#include "lispgped/host/netlink/links.hpp"

namespace lispgped::host {

/// The host's VRFs, listed when they are first needed.
class Vrfs {
public:
    explicit Vrfs(Netlink& netlink);

    /// The link of the one that these packets are in, which for most is the daemon's own; or 0.
    unsigned link_of(const forward::Domain& domain) const { return domain.vrf != 0 ? domain.vrf : ambient_; }
    forward::Domain domain_of(const config::Underlay& underlay);
    plan::WantedVrf by_name(const std::string& name);
    /// A table that has been a VRF's stays so, or deleting the VRF would turn its tenant loose on the host.
    std::optional<plan::WantedVrf> of_device(const config::Tunnel& tunnel);
    /// Returns whether any has changed.
    bool refresh();

private:
    const std::map<std::string, Link>& all();

    Netlink& netlink_;
    unsigned ambient_;
    std::optional<std::map<std::string, Link>> links_;
    std::map<std::uint32_t, std::string> names_by_table_;
};

}  // namespace lispgped::host
