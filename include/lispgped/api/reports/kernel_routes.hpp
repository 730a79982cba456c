#pragma once

#include <map>

#include "lispgped/api/reports/report.hpp"

// What reports say of the routes that others have laid through a tun.
namespace lispgped::api {

/// A row for each next hop of each route, in the order of their prefixes.
class KernelRouteRows {
public:
    explicit KernelRouteRows(const forward::Tunnel& tunnel);

    bool has_more() const { return !rests_.empty(); }
    Json next();

private:
    using Rest = std::span<const forward::PrefixTable::Entry>;

    void queue(Rest rest);

    const forward::Tunnel& tunnel_;
    /// What is left of each shard, by its first prefix.
    std::map<wire::Prefix, Rest> rests_;
    std::size_t hop_ = 0;
};

void add_kernel_routes(Json& tunnel_row, const forward::Tunnel& tunnel);

/// The fraction of flows that each peer gets.
std::map<const forward::Peer*, double> shares_of_next_hops(const forward::Tunnel& tunnel,
                                                           const forward::NextHops& hops, forward::Time now);

}  // namespace lispgped::api
