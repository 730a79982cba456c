#pragma once

#include <tuple>

#include "lispgped/mapping/server/claims.hpp"

namespace lispgped::mapping {

/// The routers that are owed an unsolicited Map-Notify, until they acknowledge it (RFC 9301 §5.7).
class Notices {
public:
    /// Names a claim.
    using Key = std::tuple<wire::Eid, std::string, wire::IpAddress, std::optional<wire::XtrIdentity>>;
    static Key key_of(const Claim& claim) {
        return {claim.record.eid, claim.site, claim.sender, claim.identity};
    }

    /// Whatever it has been told so far no longer counts.
    void owe(const Claim& claim, Time now);
    void drop(const Key& key);
    /// One that is due now, with the nonce that it is to have.
    std::optional<std::pair<Key, std::uint64_t>> take(Context& context);
    /// The one that was last sent with this nonce.
    std::optional<Key> sent_with(std::uint64_t nonce) const;
    Time deadline() const { return std::max(due_.next(), pace_.next()); }

private:
    struct Notice {
        std::uint64_t nonce = 0;
        unsigned tries = 0;
    };

    std::map<Key, Notice> notices_;
    std::map<std::uint64_t, Key> awaited_;
    Schedule<Key> due_;
    Pace pace_{5000, 32};
};

}  // namespace lispgped::mapping
