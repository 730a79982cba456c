#pragma once

#include <map>

#include "lispgped/daemon/attempts.hpp"
#include "lispgped/host/netlink/links.hpp"
#include "lispgped/host/netlink/routes.hpp"
#include "lispgped/plan/routes.hpp"

namespace lispgped::daemon {

/// Makes the kernel's addresses, routes and rules match a plan, by comparing with what is there. It removes
/// only what this daemon made, or one that is gone.
class Routing {
public:
    Routing(host::Netlink& netlink, std::uint32_t own_table) : netlink_(netlink), own_table_(own_table) {}

    /// `links` names the tunnel of each of our devices.
    void apply(const plan::RoutePlan& plan, const std::map<unsigned, std::string>& links, Attempts& attempts);
    std::uint32_t own_table() const { return own_table_; }

private:
    using Links = std::map<unsigned, std::string>;

    void apply_addresses(const plan::RoutePlan& plan, const Links& links, Attempts& attempts);
    void remove_stale_rules(const plan::RoutePlan& plan, const std::set<std::uint32_t>& others_tables);

    host::Netlink& netlink_;
    std::uint32_t own_table_;
    /// Older kernels do not remember whose an address is.
    std::set<plan::Address> added_;
};

}  // namespace lispgped::daemon
