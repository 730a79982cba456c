#pragma once

#include "lispgped/forward/tables/learned.hpp"
#include "lispgped/forward/tables/tables.hpp"

// Who gets in. Nothing here changes the packet or any state.
namespace lispgped::forward {

/// What the outer headers and the LISP header settle. It holds for a whole run of alike datagrams.
struct Admission {
    std::optional<Drop> drop;
    const Tunnel* tunnel = nullptr;
    wire::Vid vid{};
    /// A peer with the source as its RLOC. Null if there is none; the inner source may yet name one.
    const Peer* peer = nullptr;
    wire::Dialect dialect = wire::Dialect::rfc9305;
    wire::LispHeader header;
};

/// Null if no tunnel takes this IID at that address and port.
const Tables::Entrance* entrance_for(const Tables& tables, const Arrival& arrival, wire::Iid iid);
/// Moves both on to the payload.
std::optional<Drop> skip_shims(wire::NextProtocol& protocol, wire::MutableBytes& rest);

/// `datagram` is the UDP payload.
Admission admit(const Tables& tables, const Arrival& arrival, wire::Bytes datagram);

/// What the rest of one datagram settles.
struct Verdict {
    std::optional<Drop> drop;
    /// The mapping system's answer about the inner source may overturn the drop.
    bool may_wait = false;
    std::optional<Query::Kind> question;
    /// An ICMP error about a packet for the sender's site, from a source that is not that site's.
    bool is_routers_error = false;
    /// Null under `source-check: off`, if the sender is no peer.
    const Peer* peer = nullptr;
    wire::Bytes shims;
    Payload payload;
    /// The group that accepted the packet for a member, or that refused it.
    const Group* group = nullptr;
    wire::GroupId source_group{};
    /// If there was a signals shim: the header in which plain LISP would have said the same.
    std::optional<wire::LispHeader> signals;
};

/// For a datagram whose admission has no drop.
Verdict examine(const Admission& admission, const Arrival& arrival, wire::MutableBytes datagram);

}  // namespace lispgped::forward
