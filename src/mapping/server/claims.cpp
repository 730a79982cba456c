#include "lispgped/mapping/server/claims.hpp"

#include <algorithm>

#include "lispgped/mapping/records.hpp"

namespace lispgped::mapping {
namespace {

enum ClaimFlag : std::uint8_t {
    wants_proxy = 1,
    wants_merge = 2,
    has_identity = 4,
    of_station = 8,
    behind_nat = 16
};

std::vector<const Claim*> members_of(const Claims& claims, const std::function<bool(const Claim&)>& is_down) {
    const auto is_of_site = [&](const Claim& claim) { return claim.site == claims.back().site; };
    const auto alive = std::find_if(claims.rbegin(), claims.rend(),
                                    [&](const Claim& claim) { return is_of_site(claim) && !is_down(claim); });
    const Claim& lead = alive != claims.rend() ? *alive : claims.back();
    std::vector<const Claim*> members;
    for (const Claim& claim : claims) {
        if (&claim == &lead || lead.record.eid.is_segment() ||
            (lead.merge && claim.merge && is_of_site(claim)))
            members.push_back(&claim);
    }
    return members;
}

}  // namespace

std::vector<wire::IpAddress> own_locators(const wire::MapRecord& record) {
    const bool says_which = std::ranges::any_of(record.locators, &wire::LocatorRecord::local);
    std::vector<wire::IpAddress> own;
    for (const wire::LocatorRecord& locator : record.locators) {
        if (locator.address && (locator.local || !says_which)) own.push_back(*locator.address);
    }
    return own;
}

// A router with several addresses may register from any of them.
bool from_same_router(const Claim& one, const Claim& other) {
    if (one.site != other.site) return false;
    if (one.identity && one.identity == other.identity) return true;
    // Many may share a NAT's address, and all have the relay's.
    if (one.nat || other.nat) return one.nat && other.nat && one.nat->outside == other.nat->outside;
    if (one.sender == other.sender && !(one.identity && other.identity)) return true;
    const std::vector<wire::IpAddress> ours = own_locators(one.record), theirs = own_locators(other.record);
    return std::ranges::find_first_of(ours, theirs) != ours.end() &&
           (one.sender == other.sender || !one.identity || !other.identity);
}

Standing standing_of(const Claims& claims, const std::function<bool(const Claim&)>& is_down) {
    Standing standing{.members = members_of(claims, is_down)};
    auto& members = standing.members;
    // Renewals change the order of claims, and must not change the answer.
    std::ranges::sort(members, {}, &Claim::sender);
    const auto down = std::ranges::count_if(members, [&](const Claim* claim) { return is_down(*claim); });
    const bool has_survivor = down < std::ssize(members);

    wire::MapRecord& record =
        standing.record = {members[0]->record.eid, members[0]->record.ttl_minutes, members[0]->record.action};
    // Each router has the last word on its own locators.
    std::map<wire::IpAddress, wire::LocatorRecord> locators;
    for (const Claim* claim : members) {
        record.ttl_minutes = std::min(record.ttl_minutes, claim->record.ttl_minutes);
        record.version = std::max(record.version, claim->record.version);
        const std::vector<wire::IpAddress> own = own_locators(claim->record);
        for (wire::LocatorRecord locator : claim->record.locators) {
            if (!locator.address) continue;
            locator.local = std::ranges::count(own, *locator.address) != 0;
            locator.reachable &= !(locator.local && has_survivor && is_down(*claim));
            const auto [known, is_new] = locators.emplace(*locator.address, locator);
            if (std::pair(locator.local, locator.reachable) >
                std::pair(known->second.local, known->second.reachable))
                known->second = locator;
        }
    }
    for (auto& [address, locator] : locators) {
        locator.local = locator.probed = false;
        if (record.locators.size() < most_locators_of(record.eid)) record.locators.push_back(locator);
    }

    const bool is_positive = !members[0]->record.locators.empty();
    if (is_positive && locators.empty()) record.action = wire::MapAction::drop;
    if (!is_positive || (has_survivor && down != 0) || std::ranges::any_of(members, &Claim::proxy_reply))
        return standing;
    const auto knows_all = [&](const Claim* claim) {
        return members.size() == 1 || claim->record.locators.size() >= locators.size();
    };
    if (const auto found = std::ranges::find_if(members, knows_all); found != members.end())
        standing.answerer = *found;
    return standing;
}

std::string encode_claims(const Claims& claims) {
    MemoWriter out;
    for (const Claim& claim : claims) {
        out.string(claim.site)
            .address(claim.sender)
            .address(claim.receiver)
            .number(claim.vrf, 4)
            .record(claim.record)
            .time(claim.expires);
        out.number((claim.proxy_reply ? wants_proxy : 0) | (claim.merge ? wants_merge : 0) |
                       (claim.identity ? has_identity : 0) | (claim.is_station ? of_station : 0) |
                       (claim.nat ? behind_nat : 0),
                   1);
        const Signing& signing = claim.signing;
        out.number(signing.key, 4)
            .number(signing.key_id, 1)
            .number(signing.algorithm, 1)
            .number(signing.length, 1);
        if (claim.nat)
            out.number(claim.nat->outside.port, 2)
                .address(claim.nat->inside)
                .address(claim.nat->server)
                .time(claim.nat_heard_at);
        if (!claim.identity) continue;
        for (const std::uint8_t octet : claim.identity->xtr_id) out.number(octet, 1);
        out.number(claim.identity->site_id);
    }
    return out.text();
}

Claims decode_claims(MemoReader in) {
    Claims claims;
    while (in.remaining() != 0) {
        Claim claim{.site = in.string(),
                    .sender = in.address().value_or(wire::IpAddress{}),
                    .receiver = in.address().value_or(wire::IpAddress{}),
                    .vrf = in.read<unsigned>(),
                    .record = in.record(),
                    .expires = in.time()};
        const auto flags = in.read<std::uint8_t>();
        claim.proxy_reply = (flags & wants_proxy) != 0;
        claim.merge = (flags & wants_merge) != 0;
        claim.is_station = (flags & of_station) != 0;
        claim.signing = {in.read<std::uint32_t>(), in.read<std::uint8_t>(), in.read<std::uint8_t>(),
                         in.read<std::uint8_t>()};
        if ((flags & behind_nat) != 0) {
            claim.nat = {{claim.sender, in.read<std::uint16_t>()},
                         in.address().value_or(wire::IpAddress{}),
                         in.address().value_or(wire::IpAddress{})};
            if (claim.nat->inside.family() != claim.nat->server.family()) break;
            claim.nat_heard_at = in.time();
        }
        if ((flags & has_identity) != 0) {
            for (std::uint8_t& octet : claim.identity.emplace().xtr_id) octet = in.read<std::uint8_t>();
            claim.identity->site_id = in.read<std::uint64_t>();
        }
        if (in.error()) break;
        claims.push_back(std::move(claim));
    }
    return claims;
}

}  // namespace lispgped::mapping
