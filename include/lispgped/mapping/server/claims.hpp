#pragma once

#include "lispgped/mapping/context.hpp"

// What routers have registered for one EID, and the answer that comes of it.
namespace lispgped::mapping {

/// How a router signs, so that we can sign alike.
struct Signing {
    /// See fingerprint().
    std::uint32_t key = 0;
    std::uint8_t key_id = 0, algorithm = 0, length = 0;
};

/// The way to a router behind NAT.
struct NatWay {
    wire::Endpoint outside;
    /// The inner addresses of its Map-Register: its private one, and the one that it knows us by.
    wire::IpAddress inside, server;
    bool operator==(const NatWay&) const = default;
};

/// One router's registration of one EID.
struct Claim {
    std::string site;
    wire::IpAddress sender;
    /// The address of ours that it registered with.
    wire::IpAddress receiver;
    unsigned vrf = 0;
    std::optional<wire::XtrIdentity> identity;
    wire::MapRecord record;
    bool proxy_reply = false;
    bool merge = false;
    Time expires;
    Signing signing;
    /// A MAC address that may move: the router that saw it last has it alone.
    bool is_station = false;
    /// It came through our relay, by this way. Bindings has the present one.
    std::optional<NatWay> nat;
    /// Rises strictly from one such claim to the next.
    Time nat_heard_at;

    /// Whether RouterWatch is to probe its router, if the site has another for the EID.
    bool is_watched() const { return !is_station && !nat && !record.eid.is_segment(); }
};

/// Oldest first. The site of the last is in force. Another's take over if it is withdrawn, so that the two
/// halves of a move may come in either order.
using Claims = std::vector<Claim>;

/// Those with the L bit, or all if none has it. The rest are the site's other routers'.
std::vector<wire::IpAddress> own_locators(const wire::MapRecord& record);
bool from_same_router(const Claim& one, const Claim& other);

struct Standing {
    /// As we answer for the site: sorted, and without the locators that we cannot read (RFC 9301 §5.5).
    wire::MapRecord record;
    /// The claims that it is made of.
    std::vector<const Claim*> members;
    /// A router that is alive, and would give the same answer. Null if only we can give it.
    const Claim* answerer = nullptr;
};

/// Of at least one claim.
Standing standing_of(const Claims& claims, const std::function<bool(const Claim&)>& is_down);

std::string encode_claims(const Claims& claims);
/// Those that can be read.
Claims decode_claims(MemoReader in);

}  // namespace lispgped::mapping
