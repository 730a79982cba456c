#pragma once

#include "lispgped/host/guard/nftables.hpp"

// The sets, chains and rules of a GuardTable. They are the same for every configuration.
namespace lispgped::host::guard_rules {

inline constexpr std::array families{wire::Family::ipv4, wire::Family::ipv6};

/// One of each family. See forward::Guard.
enum class Set : std::uint8_t {
    protected_hosts,
    plain_hosts,
    /// Ports, at all addresses.
    closed,
    /// Addresses joined to ports.
    closed_at,
    /// Those who have lately sent in clear.
    senders,
};
inline constexpr const char* ports = "ports";
inline constexpr std::uint64_t seconds_to_remember_senders = 30;

std::string name_of(Set set, wire::Family family);

/// Makes what is missing, and replaces all rules. The sets keep their elements.
void write(nft::Batch& batch, const std::string& table);

}  // namespace lispgped::host::guard_rules
