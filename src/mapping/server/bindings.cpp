#include "lispgped/mapping/server/bindings.hpp"

#include <fmt/core.h>

namespace lispgped::mapping {

void Bindings::follow(Context& context, const Claims& before, const Claims& after,
                      std::set<wire::Eid>& moved) {
    for (const Claim& claim : after) {
        if (!claim.nat) continue;
        Router& router = routers_[{claim.site, claim.identity}];
        ++router.eids[claim.record.eid];
        if (claim.nat_heard_at <= router.heard_at) continue;
        router.heard_at = claim.nat_heard_at;
        if (std::exchange(router.way, *claim.nat) == *claim.nat) continue;
        context.inform(
            fmt::format("map server: site {} is relayed to {}", claim.site, claim.nat->outside.to_string()));
        for (const auto& entry : router.eids) moved.insert(entry.first);
    }
    for (const Claim& claim : before) {
        if (!claim.nat) continue;
        const auto router = routers_.find({claim.site, claim.identity});
        if (--router->second.eids.at(claim.record.eid) == 0) router->second.eids.erase(claim.record.eid);
        if (router->second.eids.empty()) routers_.erase(router);
    }
}

}  // namespace lispgped::mapping
