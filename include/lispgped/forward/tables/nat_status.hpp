#pragma once

#include <map>
#include <optional>
#include <vector>

#include "lispgped/wire/address.hpp"

namespace lispgped::forward {

/// What a tunnel with `nat-traversal` has found out from its map servers.
struct NatStatus {
    enum class State : std::uint8_t {
        asking,
        /// None has answered, so we do as if there were no NAT.
        unanswered,
        direct,
        relayed,
        /// Behind NAT, and none offers a relay.
        stranded,
    };

    State state = State::asking;
    /// Our address, as a map server saw it.
    std::optional<wire::IpAddress> seen_as;
    /// Of the servers that answer, or else of all; in ascending order. We send by the first, so that all
    /// sites choose alike.
    std::vector<wire::IpAddress> relays;
    /// By map server.
    std::map<wire::IpAddress, wire::IpAddress> relay_of;
    bool operator==(const NatStatus&) const = default;
};

}  // namespace lispgped::forward
