#pragma once

#include <cstdint>
#include <vector>

#include "lispgped/wire/address.hpp"

namespace lispgped::forward {

/// Which UDP datagrams may pass only inside IPsec. The kernel enforces it, and so knows nothing of IIDs.
/// Each list is sorted, without repeats.
struct Guard {
    /// No datagram from or to one of `ports` is exchanged with these in clear.
    std::vector<wire::IpAddress> protected_hosts;
    std::vector<std::uint16_t> ports;
    /// Ports that only `plain_hosts` may use in clear, each at one address of ours or at all of a family.
    std::vector<wire::Endpoint> closed;
    /// Empty if nothing is closed.
    std::vector<wire::IpAddress> plain_hosts;

    bool is_empty() const { return protected_hosts.empty() && closed.empty(); }
    bool is_plain(const wire::IpAddress& host) const;
    /// At any of our addresses.
    bool closes(std::uint16_t port) const;
    bool touches(std::uint16_t port) const;
    /// `port` is either end's.
    bool covers(const wire::IpAddress& host, std::uint16_t port) const;
    bool operator==(const Guard&) const = default;
};

/// Refuses all that either does.
Guard stricter(const Guard& one, const Guard& other);

}  // namespace lispgped::forward
