#pragma once

#include "lispgped/mapping/context.hpp"

// What routers have registered for one EID, and the answer that comes of it.
namespace lispgped::mapping {

inline constexpr std::size_t max_registered_locators = 32;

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
