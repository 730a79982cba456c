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
    wire::Family family{};
    std::uint32_t priority = 0;
    std::uint32_t table = 0;
    std::optional<std::uint32_t> suppress_length;
    /// Other than 0: only for UDP that this host sends from that port.
    std::uint16_t source_port = 0;
    auto operator<=>(const Rule&) const = default;
};

}  // namespace lispgped::plan
