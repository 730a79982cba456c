#pragma once

#include <algorithm>
#include <iterator>
#include <vector>

#include "lispgped/forward/tables/tables.hpp"
#include "lispgped/plan/facts.hpp"
#include "lispgped/plan/items.hpp"
#include "lispgped/plan/lans.hpp"

namespace lispgped::plan {

/// The addresses, routes and rules that one tunnel needs, each list sorted.
///
/// A prefix that covers an RLOC would draw our own outer packets into the tunnel. It goes into a table of
/// the daemon's own, beside a `throw` route for each such RLOC, and a pair of rules for its length ranks it
/// among the main table's routes by longest prefix. The underlay's routes are never copied, so they may
/// change freely, and reverse-path filtering sees the RLOC where it really is.
struct RoutePlan {
    std::vector<Address> addresses;
    std::vector<KernelRoute> routes;
    // Other tunnels may need the same of these.
    std::vector<KernelRoute> throws;
    std::vector<Rule> rules;
};

/// Every address that outer packets go to by the underlay, sorted.
using Guarded = std::vector<wire::IpAddress>;
Guarded guarded_by(const forward::Tables& tables);

/// A `throw` route has `own_table` as its metric, which tells one daemon's from another's in a table that
/// they share. A device that is down or absent can have nothing.
RoutePlan plan_routes(const forward::Tunnel& tunnel, const Facts& facts, const Guarded& guarded,
                      const Lans& lans, std::uint32_t own_table);

/// Whether the tunnel's plan may depend on any of these addresses being guarded.
bool may_cover(const forward::Tunnel& tunnel, const Guarded& addresses);

bool routes_family(const config::Tunnel& tunnel, wire::Family family);

/// Appends what `list` has and `other` lacks. Both are sorted.
template <typename Item>
void add_difference(const std::vector<Item>& list, const std::vector<Item>& other, std::vector<Item>& out) {
    std::ranges::set_difference(list, other, std::back_inserter(out));
}

template <typename Item>
void sort_and_merge(std::vector<Item>& items) {
    if (!std::ranges::is_sorted(items)) std::ranges::sort(items);
    items.erase(std::unique(items.begin(), items.end()), items.end());
}

}  // namespace lispgped::plan
