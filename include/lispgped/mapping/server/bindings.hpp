#pragma once

#include "lispgped/mapping/server/claims.hpp"

namespace lispgped::mapping {

/// The way to each router that our relay serves. Its newest registration gives the way for all its EIDs.
class Bindings {
public:
    /// An EID's claims have changed. Adds to `moved` the EIDs of any router whose way that changes.
    void follow(Context& context, const Claims& before, const Claims& after, std::set<wire::Eid>& moved);
    /// Of a claim that has been followed, and came through the relay.
    const NatWay& way_to(const Claim& claim) const { return routers_.at({claim.site, claim.identity}).way; }
    std::size_t size() const { return routers_.size(); }

private:
    struct Router {
        NatWay way;
        Time heard_at = Time::min();
        /// With the number of claims that each has.
        std::map<wire::Eid, int> eids;
    };

    std::map<std::pair<std::string, std::optional<wire::XtrIdentity>>, Router> routers_;
};

}  // namespace lispgped::mapping
