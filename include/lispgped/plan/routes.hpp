#pragma once

#include "lispgped/config/settings.hpp"
#include "lispgped/plan/items.hpp"

namespace lispgped::plan {

/// The addresses, routes and rules that tunnels need, each list sorted.
///
/// A prefix that covers an RLOC would draw our own outer packets into the tunnel. It goes into a table of
/// the daemon's own, beside a `throw` route for each such RLOC, and a pair of rules for its length ranks it
/// among the main table's routes by longest prefix. The underlay's routes are never copied, so they may
/// change freely, and reverse-path filtering sees the RLOC where it really is.
struct RoutePlan {
    std::vector<Address> addresses;
    std::vector<KernelRoute> routes;
    std::vector<Rule> rules;
    /// Tunnels whose IPv6 addresses and prefixes had to be left out.
    std::vector<std::string> lacking_ipv6;
};

struct RoutedTunnel {
    const config::Tunnel* settings = nullptr;
    unsigned link = 0;
    bool has_ipv6 = true;
};

/// `underlay` is every address that outer packets go to, sorted. A `throw` route has `own_table` as its
/// metric, which tells one daemon's from another's in a table that they share.
RoutePlan plan_routes(const std::vector<RoutedTunnel>& tunnels, const std::vector<wire::IpAddress>& underlay,
                      std::uint32_t own_table);

/// By the control socket's path, which no two running daemons share.
std::uint32_t own_table_for(const std::string& socket_path);

}  // namespace lispgped::plan
