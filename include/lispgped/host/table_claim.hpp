#pragma once

#include <cstdint>
#include <functional>
#include <string>

#include "lispgped/host/descriptor.hpp"

namespace lispgped::host {

/// A routing table's number that no other daemon in this network namespace has. The claim is the name of an
/// abstract socket, which belongs to the namespace and not to a file system, and which ends with its process.
class TableClaim {
public:
    static constexpr std::uint32_t first = 434'100'000, count = 100'000;
    static constexpr bool is_in_range(std::uint32_t table) { return table - first < count; }
    /// The same at each start, so that the next daemon finds what a killed one left.
    static std::uint32_t usual_for(const std::string& socket_path);
    static bool is_claimed(std::uint32_t table);
    /// Keeps other daemons from changing rules while it is held. It waits a moment at most, and then goes
    /// without.
    static Descriptor take_turn_at_rules();

    /// The first from `wanted` on that is neither claimed nor `in_use`.
    TableClaim(std::uint32_t wanted, const std::function<bool(std::uint32_t)>& in_use);
    std::uint32_t table() const { return table_; }

private:
    Descriptor socket_;
    std::uint32_t table_;
};

}  // namespace lispgped::host
