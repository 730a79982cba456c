#pragma once

#include <optional>

#include "lispgped/wire/address.hpp"

// What we put into the kernel.
namespace lispgped::plan {

struct Address {
    unsigned link = 0;
    wire::Prefix prefix;
    /// The kernel adds a route for the subnet.
    bool prefix_route = true;
    auto operator<=>(const Address&) const = default;
};

struct KernelRoute {
    wire::Prefix prefix;
    std::uint32_t table = 0;
    /// 0 makes it a `throw` route, which sends the lookup on to the next rule.
    unsigned link = 0;
    std::uint32_t metric = 0;
    auto operator<=>(const KernelRoute&) const = default;
};

/// Look in `table`, but pass over a match that is no longer than `suppress_length`.
struct Rule {
    /// The last before the main table's rule, so that all the operator's come first. The kernel keeps rules
    /// of one priority in the order in which they were added.
    static constexpr std::uint32_t last_priority = 32765;

    wire::Family family{};
    std::uint32_t table = 0;
    std::optional<std::uint32_t> suppress_length;
    /// Only for packets from this address.
    std::optional<wire::IpAddress> source;
    /// Other than 0: only for packets from these ports.
    std::uint16_t first_port = 0, last_port = 0;
    /// Only for UDP that this host sends.
    bool is_own_udp = false;
    /// The daemon's table, as a link group that no link is in. It tells whose a rule without a
    /// `suppress_length` is, and lets the kernel tell it from the others when it is removed.
    std::uint32_t owner = 0;
    std::uint32_t priority = last_priority;
    auto operator<=>(const Rule&) const = default;
};

}  // namespace lispgped::plan
