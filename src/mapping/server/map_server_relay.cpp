// The part of MapServer that serves sites behind NAT (draft-ermagan-lisp-nat-traversal-19 §5.2, §5.3).
#include "lispgped/mapping/authentication.hpp"
#include "lispgped/mapping/records.hpp"
#include "lispgped/mapping/server/map_server.hpp"

namespace lispgped::mapping {
namespace {

constexpr std::uint32_t info_ttl_minutes = 5;
constexpr std::size_t relay_changes_for_one_turn = 128;

}  // namespace

void MapServer::on_info_request(Context& context, const Arrival& arrival, const wire::NatInfo& request) {
    const config::Secret* key = sites_.admit(context, arrival, request);
    if (key == nullptr) return;
    // Its nonce is random, so a recorded one could be sent again in another's name.
    if (!info_replies_.allow(hash_value(arrival.from.address), context.now))
        return context.refuse(Refusal::reply_limit, arrival.from.address);
    wire::NatInfo reply = request;
    reply.ttl_minutes = info_ttl_minutes;
    reply.reply = {arrival.from, {arrival.to, wire::control_port}};
    if (relay_ && relay_->family() == arrival.to.family()) reply.reply->relays = {*relay_};
    context.send(Activity::info_answered, {arrival.to, arrival.from, encode_signed(reply, key->octets)});
}

// The encapsulation is not signed. So only the record and the xTR-ID show that the router meant this.
bool MapServer::put_behind_relay(Claim& claim, const NatWay& way, Time now) {
    std::vector<wire::LocatorRecord>& locators = claim.record.locators;
    // Those that are not reachable are its private addresses, which are nobody else's business.
    std::erase_if(locators, [](const wire::LocatorRecord& locator) {
        return !is_usable(locator) || !locator.reachable;
    });
    // A segment's entry names the one relay that the router sends by, which may be another server's.
    const bool names_relay = claim.record.eid.is_segment() || claim.record.ttl_minutes == 0
                                 ? !locators.empty() && !locators.front().local
                                 : std::ranges::count(locators, relay_, &wire::LocatorRecord::address) != 0;
    if (!claim.identity || !names_relay) return false;
    for (wire::LocatorRecord& locator : locators) {
        if (!claim.record.eid.is_segment()) locator.priority = relay_priority;
    }
    claim.proxy_reply = true;
    claim.merge = false;
    claim.nat = way;
    claim.nat_heard_at = last_relayed_at_ = std::max(now, last_relayed_at_ + Interval{1});
    return true;
}

std::optional<forward::Mapping> MapServer::relay_mapping(const Claims& claims) const {
    if (claims.empty()) return std::nullopt;
    const Standing now = standing(claims);
    forward::Mapping mapping = mapping_of(now.record);
    if (std::ranges::none_of(now.members, [](const Claim* claim) { return claim->nat.has_value(); }))
        return mapping;
    mapping.locators.clear();
    for (const Claim* claim : now.members) {
        const std::vector<forward::MappedLocator> own = mapping_of(claim->record).locators;
        if (!claim->nat) {
            mapping.locators.insert(mapping.locators.end(), own.begin(), own.end());
            continue;
        }
        const wire::Endpoint& outside = bindings_.way_to(*claim).outside;
        mapping.locators.push_back({.address = outside.address,
                                    .gpe = !own.empty() && own.front().gpe,
                                    .nat_port = outside.port,
                                    .token = claim->identity ? port_token(*claim->identity) : 0});
    }
    std::ranges::sort(mapping.locators, {},
                      [](const auto& each) { return std::pair(each.address, each.nat_port); });
    return mapping;
}

forward::MappingChanges MapServer::take_relay_changes() {
    forward::MappingChanges changes;
    while (!unpublished_.empty() && changes.size() < relay_changes_for_one_turn) {
        const wire::Eid eid = unpublished_.extract(unpublished_.begin()).value();
        changes.emplace_back(eid, relay_mapping(claims_on(eid)));
    }
    return changes;
}

}  // namespace lispgped::mapping
