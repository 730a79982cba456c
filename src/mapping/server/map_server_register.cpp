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

template <typename Key>
void tally(std::map<Key, std::size_t>& counts, const Key& key, bool is_added) {
    std::size_t& count = counts[key];
    if ((is_added ? ++count : --count) == 0) counts.erase(key);
}

template <typename Key>
std::size_t count_of(const std::map<Key, std::size_t>& counts, const Key& key) {
    const auto found = counts.find(key);
    return found == counts.end() ? 0 : found->second;
}

std::size_t most_claims_on(const wire::Eid& eid) {
    return eid.is_segment() ? max_segment_members : max_claims_per_eid;
}

}  // namespace

void MapServer::configure(Context& context, std::shared_ptr<const SiteIndex> index) {
    if (index.get() == sites_.index()) return;
    listen_ = index->settings->listen;
    relay_.reset();
    if (index->settings->relay) relay_ = index->settings->relay->address;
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
               claim.record.locators.size() > max_locators || !is_allowed(claim);
    });
    claims.resize(std::min(claims.size(), most_claims_on(*eid)));
    for (Claim& claim : claims) {
        claim.expires =
            std::min(claim.expires, context.now + std::max<Interval>(timeout_, lifetime(claim.record)));
        last_relayed_at_ = std::max(last_relayed_at_, claim.nat_heard_at);
    }
    put(context, *eid, std::move(claims));
}

void MapServer::check_some(Context& context) {
    for (unsigned count = 0; unchecked_from_ && count < registrations_for_one_turn; ++count) {
        const auto next = registrations_.lower_bound(*std::exchange(unchecked_from_, std::nullopt));
        if (next == registrations_.end()) return;
        if (std::next(next) != registrations_.end()) unchecked_from_ = std::next(next)->first;
        auto [eid, claims] = *next;
        if (relay_) unpublished_.insert(eid);
        if (std::erase_if(claims, [this](const Claim& claim) { return !is_allowed(claim); }) != 0)
            replace(context, eid, std::move(claims));
    }
}

bool MapServer::listens_on(const wire::IpAddress& address) const {
    return listen_.empty() || std::ranges::count(listen_, address) > 0;
}

bool MapServer::is_allowed(const Claim& claim) const {
    return sites_.allows(claim.site, claim.record.eid) && (!claim.nat || relays_on(claim.receiver));
}

void MapServer::on_register(Context& context, const Arrival& arrival, const wire::Registration& message,
                            const std::optional<NatWay>& nat) {
    const auto admitted = sites_.admit(context, arrival, message);
    if (!admitted) return;

    std::vector<Claim> offered;
    std::size_t added = 0;
    for (const wire::MapRecord& record : message.records) {
        const config::Site& site = *admitted->sites[offered.size()];
        const bool is_segment = record.eid.is_segment();
        Claim& claim = offered.emplace_back(
            Claim{.site = site.name,
                  .sender = arrival.from.address,
                  .receiver = arrival.to,
                  .vrf = arrival.vrf,
                  .identity = admitted->identity,
                  .record = record,
                  .proxy_reply = message.proxy_reply || is_segment,
                  .merge = message.merge,
                  .expires = context.now + (message.use_ttl ? lifetime(record) : timeout_),
                  .signing = {admitted->key_fingerprint, message.key_id, message.algorithm,
                              static_cast<std::uint8_t>(message.authentication_length)},
                  .is_station = site.has_any_mac && record.eid.is_mac() && !is_segment && !message.merge});
        const auto refusal = nat && !put_behind_relay(claim, *nat, context.now)
                                 ? Refusal::not_for_relay
                                 : objection(claim, site, added);
        if (refusal)
            return context.refuse(*refusal, arrival.from.address,
                                  fmt::format("{} for site {}", label(record.eid), site.name));
    }
    ++context.counters[Activity::register_accepted];
    for (const Claim& claim : offered) accept(context, claim);
    if (message.want_notify)
        confirm(context, arrival, nat,
                echo_signed(wire::ControlType::map_notify, message, arrival.octets, admitted->key->octets));
}

void MapServer::accept(Context& context, const Claim& claim) {
    const wire::Eid& eid = claim.record.eid;
    const bool withdraws = claim.record.ttl_minutes == 0;
    Claims claims = claims_on(eid);
    const auto renewed = std::ranges::find_if(claims, [&](const Claim& held) {
        return claim.is_station && claim.identity && held.identity == claim.identity &&
               held.site == claim.site;
    });
    // A router that has not heard of a station's move must not take it back by renewing.
    if (renewed != claims.end() && !withdraws) {
        *renewed = claim;
    } else {
        std::erase_if(claims, [&](const Claim& held) { return from_same_router(held, claim); });
        if (!withdraws) claims.push_back(claim);
        if (claims.size() > most_claims_on(eid)) claims.erase(claims.begin());
    }
    replace(context, eid, std::move(claims));
    if (eid.is_segment() && !withdraws && !claim.nat) notices_.owe(claim, context.now);
}

std::optional<Refusal> MapServer::objection(const Claim& claim, const config::Site& site,
                                            std::size_t& added) const {
    if (claim.record.ttl_minutes == 0) return std::nullopt;
    if (claim.record.locators.size() > max_locators) return Refusal::registration_limit;
    const Claims& claims = claims_on(claim.record.eid);
    for (const Claim& held : claims) {
        if (!from_same_router(held, claim)) continue;
        if (is_older_version(claim.record.version, held.record.version)) return Refusal::stale_version;
        return std::nullopt;
    }
    ++added;
    // However many stations a site has, it can join its segment.
    const bool is_full =
        claim.record.eid.is_segment()
            ? claims.size() == max_segment_members
            : added + count_of(claims_of_site_, claim.site) > max_eids_per_site ||
                  (site.has_any_mac && claim.record.eid.is_mac() &&
                   added + count_of(stations_of_router_, {claim.site, claim.sender}) > site.mac_limit);
    return is_full ? std::optional(Refusal::registration_limit) : std::nullopt;
}

const Claims& MapServer::claims_on(const wire::Eid& eid) const {
    static const Claims none;
    const auto found = registrations_.find(eid);
    return found == registrations_.end() ? none : found->second;
}

Standing MapServer::standing(const Claims& claims) const {
    return standing_of(claims, [this](const Claim& claim) { return routers_.is_down(claim); });
}

void MapServer::put(Context& context, const wire::Eid& eid, Claims claims) {
    Claims& held = registrations_[eid];
    for (const Claims* each : {&claims, &held}) {
        for (const Claim& claim : *each) {
            tally(claims_of_site_, claim.site, each == &claims);
            if (eid.is_mac() && !eid.is_segment())
                tally(stations_of_router_, {claim.site, claim.sender}, each == &claims);
        }
    }
    routers_.follow(context, held, claims);
    const auto relayed_before = relay_ ? relay_mapping(held) : std::nullopt;
    bindings_.follow(context, held, claims, unpublished_);
    if (relay_ && relay_mapping(claims) != relayed_before) unpublished_.insert(eid);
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
    const Claims& before = claims_on(eid);
    if (claims.empty() && context.now < warm_until_ && ended_.size() < max_eids_per_site) ended_.insert(eid);
    if (before.empty() && claims.empty()) return;
    const bool has_changed =
        before.empty() || claims.empty() || standing(before).record != standing(claims).record;
    // Stations come and go all day, and only a move is worth a line.
    const Claim& latest = claims.empty() ? before.back() : claims.back();
    if (has_changed && (!latest.is_station || (!before.empty() && !claims.empty()))) {
        context.inform(claims.empty()     ? fmt::format("map server: {} of site {} is no longer registered",
                                                        label(eid), latest.site)
                       : eid.is_segment() ? fmt::format("map server: members of the segment in IID {}: {}",
                                                        value(eid.iid()), claims.size())
                                          : fmt::format("map server: {} is registered by site {} from {}",
                                                        label(eid), latest.site, latest.sender.to_string()));
    }
    if (has_changed) requesters_.solicit(context, eid);
    owe_notices(context, claims, has_changed);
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
        if (relay_) unpublished_.insert(*eid);
    }
    send_notices(context);
    answer_held(context);
    if (context.now >= warm_until_) ended_.clear();
    requesters_.advance(context);
}

Time MapServer::deadline() const {
    if (unchecked_from_ || has_relay_changes()) return Time{};
    return std::min({expiry_.next(), requesters_.deadline(), routers_.deadline(), notices_.deadline(),
                     held_.empty() ? never : held_.front().due});
}

}  // namespace lispgped::mapping
