#include <fmt/core.h>

#include "lispgped/mapping/authentication.hpp"
#include "lispgped/mapping/records.hpp"
#include "lispgped/mapping/server/map_server.hpp"

namespace lispgped::mapping {
namespace {

constexpr std::size_t max_claims_per_eid = 16;
constexpr unsigned registrations_for_one_turn = 128;

/// RFC 9302 §6. Zero is no version at all.
bool is_older_version(unsigned version, unsigned present) {
    constexpr unsigned versions = 4096;
    const unsigned behind = (present - version) % versions;
    return version != 0 && present != 0 && behind != 0 && behind < versions / 2;
}

}  // namespace

void MapServer::configure(Context& context, std::shared_ptr<const SiteIndex> index) {
    if (index.get() == sites_.index()) return;
    listen_ = index->settings->listen;
    timeout_ = index->settings->registration_timeout;
    if (sites_.index() == nullptr) set_warm_up(context, context.now + timeout_);
    sites_.configure(std::move(index));
    unchecked_from_ = wire::Eid{};
    check_some(context);
}

void MapServer::set_warm_up(Context& context, Time until) {
    warm_until_ = until;
    if (context.keeps_state)
        context.memos.push_back({memo_key(MemoKind::warm_up).text(), MemoWriter().time(until).text()});
}

void MapServer::restore(Context& context, const Memo& memo, Interval shift,
                        std::optional<Interval> downtime) {
    MemoReader key(memo.key), value(memo.value, shift);
    const auto kind = key.read<MemoKind>();
    if (kind == MemoKind::site_nonce) sites_.restore(context, memo);
    if (kind == MemoKind::requester) requesters_.restore(context, key, value);
    // After a long absence, registrations may have expired that their routers think are current.
    if (kind == MemoKind::warm_up && downtime && *downtime <= timeout_ / 3)
        set_warm_up(context, std::min(warm_until_, value.time()));
    const auto eid = kind == MemoKind::claims ? key.eid() : std::nullopt;
    if (!eid) return;
    Claims claims = decode_claims(value);
    std::erase_if(claims, [&](const Claim& claim) {
        return claim.record.eid != *eid || claim.expires <= context.now ||
               claim.record.locators.size() > max_registered_locators || !sites_.allows(claim.site, *eid);
    });
    claims.resize(std::min(claims.size(), max_claims_per_eid));
    for (Claim& claim : claims)
        claim.expires =
            std::min(claim.expires, context.now + std::max<Interval>(timeout_, lifetime(claim.record)));
    put(context, *eid, std::move(claims));
}

void MapServer::check_some(Context& context) {
    for (unsigned count = 0; unchecked_from_ && count < registrations_for_one_turn; ++count) {
        const auto next = registrations_.lower_bound(*std::exchange(unchecked_from_, std::nullopt));
        if (next == registrations_.end()) return;
        if (std::next(next) != registrations_.end()) unchecked_from_ = std::next(next)->first;
        auto [eid, claims] = *next;
        const auto is_refused = [&](const Claim& claim) {
            return !sites_.allows(claim.site, claim.record.eid);
        };
        if (std::erase_if(claims, is_refused) != 0) replace(context, eid, std::move(claims));
    }
}

bool MapServer::listens_on(const wire::IpAddress& address) const {
    return listen_.empty() || std::ranges::count(listen_, address) > 0;
}

void MapServer::on_register(Context& context, const Arrival& arrival, const wire::Registration& message) {
    const auto admitted = sites_.admit(context, arrival, message);
    if (!admitted) return;

    std::vector<Claim> offered;
    std::size_t added = 0;
    for (const wire::MapRecord& record : message.records) {
        const Interval lasts = message.use_ttl ? lifetime(record) : timeout_;
        const config::Site* site = admitted->sites[offered.size()];
        offered.push_back({site->name, arrival.from.address, arrival.to, arrival.vrf, admitted->identity,
                           record, message.proxy_reply, message.merge, context.now + lasts});
        if (const auto refusal = objection(offered.back(), added)) {
            return context.refuse(*refusal, arrival.from.address,
                                  fmt::format("{} for site {}", label(record.eid), site->name));
        }
    }
    ++context.counters[Activity::register_accepted];
    for (const Claim& claim : offered) {
        Claims claims = claims_on(claim.record.eid);
        std::erase_if(claims, [&](const Claim& held) { return from_same_router(held, claim); });
        if (claim.record.ttl_minutes != 0) claims.push_back(claim);  // a TTL of zero withdraws
        if (claims.size() > max_claims_per_eid) claims.erase(claims.begin());
        replace(context, claim.record.eid, std::move(claims));
    }

    if (!message.want_notify) return;
    Datagram notify{
        .from = arrival.to,
        .to = {arrival.from.address, wire::control_port},
        .octets = echo_signed(wire::ControlType::map_notify, message, arrival.octets, admitted->key->octets),
        .follows_memos = true};
    context.datagrams.push_back(notify);
    // RFC 9301 §5.7 says 4342, but behind NAT only the port that it came from may lead to the router.
    if (arrival.from.port == wire::control_port || arrival.from.port == wire::data_port) return;
    notify.to = arrival.from;
    context.datagrams.push_back(std::move(notify));
}

std::optional<Refusal> MapServer::objection(const Claim& claim, std::size_t& added) const {
    if (claim.record.ttl_minutes == 0) return std::nullopt;
    if (claim.record.locators.size() > max_registered_locators) return Refusal::registration_limit;
    for (const Claim& held : claims_on(claim.record.eid)) {
        if (!from_same_router(held, claim)) continue;
        if (is_older_version(claim.record.version, held.record.version)) return Refusal::stale_version;
        return std::nullopt;
    }
    const auto held = claims_of_site_.find(claim.site);
    if (++added + (held == claims_of_site_.end() ? 0 : held->second) > max_eids_per_site) {
        return Refusal::registration_limit;
    }
    return std::nullopt;
}

Claims MapServer::claims_on(const wire::Eid& eid) const {
    const auto found = registrations_.find(eid);
    return found == registrations_.end() ? Claims{} : found->second;
}

Standing MapServer::standing(const Claims& claims) const {
    return standing_of(claims, [this](const Claim& claim) { return routers_.is_down(claim); });
}

void MapServer::put(Context& context, const wire::Eid& eid, Claims claims) {
    Claims& held = registrations_[eid];
    for (const Claim& claim : claims) ++claims_of_site_[claim.site];
    for (const Claim& claim : held) {
        if (--claims_of_site_[claim.site] == 0) claims_of_site_.erase(claim.site);
    }
    routers_.follow(context, held, claims);
    if (context.keeps_state)
        context.memos.push_back({memo_key(MemoKind::claims).eid(eid).text(), encode_claims(claims)});
    if (claims.empty()) {
        expiry_.erase(eid);
        registrations_.erase(eid);
        return;
    }
    expiry_.set(eid, std::ranges::min_element(claims, {}, &Claim::expires)->expires);
    held = std::move(claims);
    held.shrink_to_fit();
}

void MapServer::replace(Context& context, const wire::Eid& eid, Claims claims) {
    const Claims before = claims_on(eid);
    if (claims.empty() && context.now < warm_until_ && ended_.size() < max_eids_per_site) ended_[eid] = true;
    if (before.empty() && claims.empty()) return;
    if (claims.empty()) {
        context.inform(
            fmt::format("map server: {} of site {} is no longer registered", label(eid), before.back().site));
        requesters_.solicit(context, eid);
    } else if (before.empty() || standing(before).record != standing(claims).record) {
        context.inform(fmt::format("map server: {} is registered by site {} from {}", label(eid),
                                   claims.back().site, claims.back().sender.to_string()));
        requesters_.solicit(context, eid);
    }
    put(context, eid, std::move(claims));
}

void MapServer::advance(Context& context) {
    check_some(context);
    for (unsigned count = 0; count < registrations_for_one_turn; ++count) {
        const auto eid = expiry_.take(context.now);
        if (!eid) break;
        Claims claims = claims_on(*eid);
        context.counters[Activity::registration_expired] +=
            std::erase_if(claims, [&](const Claim& claim) { return claim.expires <= context.now; });
        replace(context, *eid, std::move(claims));
    }
    routers_.advance(context);
    for (unsigned count = 0; count < registrations_for_one_turn; ++count) {
        const auto eid = routers_.take_changed();
        if (!eid) break;
        requesters_.solicit(context, *eid);
    }
    answer_held(context);
    if (context.now >= warm_until_) ended_.clear();
    requesters_.advance(context);
}

Time MapServer::deadline() const {
    if (unchecked_from_) return Time{};
    return std::min({expiry_.next(), requesters_.deadline(), routers_.deadline(),
                     held_.empty() ? never : held_.front().due});
}

}  // namespace lispgped::mapping
