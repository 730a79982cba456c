#pragma once

#include "lispgped/mapping/server/claims.hpp"

namespace lispgped::mapping {

/// Probes the routers of a site that has several for one EID, since a registration outlives its router by
/// minutes.
class RouterWatch {
public:
    /// An EID's claims have changed.
    void follow(Context& context, const Claims& before, const Claims& after);
    bool is_down(const Claim& claim) const;

    /// False if the nonce is not that of a recent probe.
    bool on_reply(Context& context, std::uint64_t nonce);
    void advance(Context& context);
    Time deadline() const { return changed_.empty() ? due_.next() : Time{}; }
    /// An EID one of whose routers has died or come back.
    std::optional<wire::Eid> take_changed();

private:
    struct Router {
        wire::IpAddress asked;
        unsigned vrf = 0;
        /// With the number of claims that each has.
        std::map<wire::Eid, int> eids;
        /// One for all its probes until it answers, so that a slow answer counts.
        std::optional<std::uint64_t> nonce;
        unsigned sent = 0, unanswered = 0;
        Time sent_at;
        bool is_down = false;
    };

    void count(Context& context, const Claims& claims, int step);
    void judge(Context& context, const wire::IpAddress& address, Router& router, bool is_down);

    std::map<wire::IpAddress, Router> routers_;
    std::map<std::uint64_t, wire::IpAddress> awaited_;
    Schedule<wire::IpAddress> due_;
    std::set<wire::Eid> changed_;
};

}  // namespace lispgped::mapping
