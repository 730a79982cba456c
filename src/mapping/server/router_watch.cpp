#include "lispgped/mapping/server/router_watch.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "lispgped/mapping/probing/prober.hpp"

namespace lispgped::mapping {
namespace {

constexpr unsigned router_misses = 3;
// A second claim may be the first router at a new address, so the first verdict comes quickly.
constexpr std::chrono::milliseconds first_router_probes{300}, between_router_probes{1000};
constexpr std::chrono::microseconds time_for_each_router{500};

}  // namespace

void RouterWatch::follow(Context& context, const Claims& before, const Claims& after) {
    count(context, after, +1);
    count(context, before, -1);
}

void RouterWatch::count(Context& context, const Claims& claims, int step) {
    for (const Claim& claim : claims) {
        if (!claim.is_watched() || std::ranges::count(claims, claim.site, &Claim::site) == 1) continue;
        const auto [entry, is_new] = routers_.try_emplace(claim.sender, Router{claim.receiver, claim.vrf});
        Router& router = entry->second;
        if (is_new) due_.set(claim.sender, context.now);
        router.eids[claim.record.eid] += step;
        if (router.eids[claim.record.eid] == 0) router.eids.erase(claim.record.eid);
        if (!router.eids.empty()) continue;
        if (router.nonce) awaited_.erase(*router.nonce);
        due_.erase(claim.sender);
        routers_.erase(entry);
    }
}

bool RouterWatch::is_down(const Claim& claim) const {
    const auto found = routers_.find(claim.sender);
    return found != routers_.end() && found->second.is_down && claim.is_watched();
}

void RouterWatch::judge(Context& context, const wire::IpAddress& address, Router& router, bool is_down) {
    if (std::exchange(router.is_down, is_down) == is_down) return;
    for (const auto& [eid, claims] : router.eids) changed_.insert(eid);
    const std::string text = fmt::format("map server: router {} {}", address.to_string(),
                                         is_down ? "does not answer probes" : "answers again");
    is_down ? context.warn(text) : context.inform(text);
}

bool RouterWatch::on_reply(Context& context, std::uint64_t nonce) {
    const auto awaited = awaited_.extract(nonce);
    if (!awaited) return false;
    Router& router = routers_.at(awaited.mapped());
    router.nonce.reset();
    router.unanswered = 0;
    ++context.counters[Activity::probe_reply_received];
    judge(context, awaited.mapped(), router, false);
    return true;
}

void RouterWatch::advance(Context& context) {
    for (std::size_t done = 0; done < Prober::turn; ++done) {
        const auto address = due_.take(context.now);
        if (!address) return;
        Router& router = routers_.at(*address);
        const bool has_heard_all = context.deaf_at < router.sent_at && context.heard_until > router.sent_at;
        if (router.nonce && has_heard_all && ++router.unanswered >= router_misses)
            judge(context, *address, router, true);
        if (!router.nonce) awaited_[router.nonce.emplace(random_nonce())] = *address;
        router.sent_at = context.now;
        const Interval wait = ++router.sent <= router_misses ? first_router_probes : between_router_probes;
        due_.set(*address,
                 context.now + std::max<Interval>(wait, time_for_each_router * std::ssize(routers_)));
        context.send(Activity::probe_sent,
                     {.from = router.asked,
                      .to = {*address, wire::control_port},
                      .octets = encode_probe(*router.nonce, context.public_address(router.asked),
                                             router.eids.begin()->first),
                      .domain = forward::Domain{router.vrf}});
    }
}

std::optional<wire::Eid> RouterWatch::take_changed() {
    return changed_.empty() ? std::nullopt : std::optional(changed_.extract(changed_.begin()).value());
}

}  // namespace lispgped::mapping
