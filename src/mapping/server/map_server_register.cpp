#include <fmt/core.h>

#include "lispgped/mapping/authentication.hpp"
#include "lispgped/mapping/records.hpp"
#include "lispgped/mapping/server/map_server.hpp"

namespace lispgped::mapping {
namespace {

constexpr std::size_t max_claims_per_eid = 4;
constexpr unsigned registrations_for_one_turn = 128;

/// A router with several addresses may register from any of them.
bool from_same_router(const MapServer::Claim& one, const MapServer::Claim& other) {
    if (one.site != other.site) return false;
    return one.sender == other.sender ||
           std::ranges::any_of(one.record.locators, [&](const wire::LocatorRecord& locator) {
               return std::ranges::count(other.record.locators, locator.address,
                                         &wire::LocatorRecord::address) > 0;
           });
}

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
    sites_.configure(std::move(index));
    unchecked_from_ = wire::Eid{};
    check_some(context);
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
    const config::Site* site = sites_.admit(context, arrival, message);
    if (site == nullptr) return;

    std::vector<Claim> offered;
    std::size_t added = 0;
    for (const wire::MapRecord& record : message.records) {
        const Interval lasts = message.use_ttl ? lifetime(record) : timeout_;
        offered.push_back(
            {site->name, arrival.from.address, arrival.to, record, message.proxy_reply, context.now + lasts});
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
    wire::Registration notify = message;
    notify.type = wire::ControlType::map_notify;
    context.datagrams.push_back({arrival.to, arrival.from, encode_signed(notify, site->key.octets)});
}

std::optional<Refusal> MapServer::objection(const Claim& claim, std::size_t& added) const {
    if (claim.record.ttl_minutes == 0) return std::nullopt;
    if (claim.record.locators.size() > max_locators) return Refusal::registration_limit;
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

MapServer::Claims MapServer::claims_on(const wire::Eid& eid) const {
    const auto found = registrations_.find(eid);
    return found == registrations_.end() ? Claims{} : found->second;
}

void MapServer::replace(Context& context, const wire::Eid& eid, Claims claims) {
    const Claims before = claims_on(eid);
    for (const Claim& claim : claims) ++claims_of_site_[claim.site];
    for (const Claim& claim : before) {
        if (--claims_of_site_[claim.site] == 0) claims_of_site_.erase(claim.site);
    }

    if (claims.empty()) {
        if (before.empty()) return;
        context.inform(
            fmt::format("map server: {} of site {} is no longer registered", label(eid), before.back().site));
        requesters_.solicit(context, eid);
        expiry_.erase(eid);
        registrations_.erase(eid);
        return;
    }
    if (before.empty() || before.back().record != claims.back().record) {
        context.inform(fmt::format("map server: {} is registered by site {} from {}", label(eid),
                                   claims.back().site, claims.back().sender.to_string()));
        requesters_.solicit(context, eid);
    }
    expiry_.set(eid, std::ranges::min_element(claims, {}, &Claim::expires)->expires);
    registrations_[eid] = std::move(claims);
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
    requesters_.advance(context);
}

}  // namespace lispgped::mapping
