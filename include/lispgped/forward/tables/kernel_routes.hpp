#pragma once

#include <array>
#include <memory>

#include "lispgped/forward/tables/prefix_table.hpp"

namespace lispgped::forward {

struct NextHop {
    wire::IpAddress address;
    std::uint16_t weight = 1;
    auto operator<=>(const NextHop&) const = default;
};

/// Sorted. Empty for a route that names only the device.
using NextHops = std::vector<NextHop>;

/// The routes that others have laid through a tun. A TUN hands over no next hop, so we look it up again.
/// They are kept in shards, so that a change makes only a small part anew.
struct KernelRoutes {
    struct Shard {
        /// Values are indexes into `groups`.
        PrefixTable prefixes;
        /// How many of them have a next hop.
        std::size_t size = 0;
        /// One that two tables give different next hops.
        std::optional<wire::Prefix> contested;
    };

    /// The shard of prefixes that are too short to belong to any other.
    static constexpr std::size_t wide = 256;
    static std::size_t shard_of(const wire::Prefix& prefix);

    /// Null where one is empty.
    std::array<std::shared_ptr<const Shard>, wide + 1> shards;
    std::shared_ptr<const std::vector<NextHops>> groups;
    std::size_t size = 0;

    const PrefixTable::Entry* match(const wire::IpAddress& address) const;
    const NextHops& hops_of(const PrefixTable::Entry& entry) const { return (*groups)[entry.value]; }
};

}  // namespace lispgped::forward
