#include "lispgped/mapping/eid_search.hpp"
#include "lispgped/mapping/records.hpp"
#include "lispgped/mapping/server/map_server.hpp"

namespace lispgped::mapping {
namespace {

// RFC 9301 §8.3.
constexpr std::uint32_t unregistered_ttl_minutes = 1;
constexpr std::uint32_t foreign_ttl_minutes = 15;

/// Longer than a trip round a loop, and shorter than the wait before a retransmission.
constexpr std::chrono::milliseconds loop_memory{500};
/// Longer than a requester waits before it tries its next resolver. Some would take any answer for the last.
constexpr std::chrono::milliseconds unsure_after{1500};
constexpr std::size_t most_held_requests = 4096;

/// The locators to which requests may be passed, the likeliest first.
std::vector<wire::IpAddress> etr_addresses(const Claim& claim) {
    std::vector<wire::LocatorRecord> locators = claim.record.locators;
    std::erase_if(locators, [&](const wire::LocatorRecord& locator) {
        return !is_usable(locator) || locator.address->family() != claim.sender.family();
    });
    // With no locator of the family that is known to work, the registration's sender is the better bet.
    if (locators.empty()) return {claim.sender};

    std::ranges::sort(locators, {}, [&](const wire::LocatorRecord& locator) {
        return std::tuple{locator.address != claim.sender, !locator.reachable, locator.priority,
                          locator.address};
    });
    std::vector<wire::IpAddress> addresses;
    addresses.reserve(locators.size());
    for (const wire::LocatorRecord& locator : locators) addresses.push_back(*locator.address);
    return addresses;
}

}  // namespace

wire::MapRecord MapServer::current_record(const Context& context, wire::MapRecord record) const {
    // By then each member has registered twice since we started.
    const Time knows_all_from = warm_until_ - timeout_ + std::min<Interval>(timeout_, 5 * brisk_interval / 2);
    if (record.eid.is_segment() && context.now < knows_all_from)
        record.action = wire::MapAction::send_map_request;
    return record;
}

MapServer::Answer MapServer::answer_for(const Context& context, const wire::Eid& host,
                                        const wire::MapRecord* own) const {
    Answer answer;
    if (const auto found = longest_match(registrations_, host); found != registrations_.end()) {
        Standing now = standing(found->second);
        const auto site = sites_.index()->sites.find(now.members[0]->site);
        const bool is_proxied = site != sites_.index()->sites.end() && site->second->proxy_reply;
        answer = {current_record(context, std::move(now.record)), is_proxied ? nullptr : now.answerer};
        // The router in this daemon does not know what the site's others have registered.
        const unsigned length = answer.record.eid.length() + (now.members.size() > 1 ? 1 : 0);
        if (own != nullptr && own->eid.length() >= length) answer = {*own};
    } else {
        answer = {own != nullptr ? *own : negative_record(context, host)};
    }
    // A prefix with another registration inside it would draw that one's traffic. The ETR does not know of
    // it, so we answer, with the part that is safe.
    const wire::Eid safe = widest_clear(registrations_, host, answer.record.eid.length());
    if (std::exchange(answer.record.eid, safe) != safe) answer.forward_to = nullptr;
    return answer;
}

std::optional<wire::MapRecord> MapServer::on_request(Context& context, const Arrival& arrival,
                                                     std::uint64_t nonce, const Requester& requester,
                                                     const wire::Eid& eid, const wire::MapRecord* own) {
    Answer answer = answer_for(context, eid.first_host(), own);
    wire::MapRecord& record = answer.record;
    const bool is_unsure = record.locators.empty() && record.action == wire::MapAction::send_map_request;
    // One that asks in vain may still hold what an earlier run gave it.
    const unsigned repeats = requesters_.remember(context, record.eid, requester,
                                                  lifetime(record) + (is_unsure ? timeout_ : Interval{}));
    if (answer.forward_to != nullptr) {
        forward(context, arrival, nonce, *answer.forward_to, repeats);
    } else if (!is_unsure) {
        return std::move(record);
    } else if (held_.size() < most_held_requests) {
        held_.push_back({context.now + unsure_after, nonce, requester, eid.first_host()});
    }
    return std::nullopt;
}

void MapServer::answer_held(Context& context) {
    for (; !held_.empty() && held_.front().due <= context.now; held_.pop_front()) {
        const Held& held = held_.front();
        wire::MapReply reply{.nonce = held.nonce,
                             .records = {answer_for(context, held.host, nullptr).record}};
        reply.records[0].mac_as_ieee802 = held.requester.mac_as_ieee802;
        requesters_.remember(context, reply.records[0].eid, held.requester,
                             lifetime(reply.records[0]) + timeout_);
        context.send(Activity::reply_sent, {.from = held.requester.asked,
                                            .to = held.requester.itr,
                                            .octets = encode(reply),
                                            .domain = held.requester.domain});
    }
}

wire::MapRecord MapServer::negative_record(const Context& context, const wire::Eid& host) const {
    const auto site = longest_match(sites_.eids(), host);
    const bool in_site = site != sites_.eids().end();
    wire::MapRecord record{.eid = host,
                           .ttl_minutes = in_site ? unregistered_ttl_minutes : foreign_ttl_minutes,
                           .action = wire::MapAction::natively_forward};
    if (!host.is_mac()) record.eid = in_site ? site->first : widest_clear(sites_.eids(), host, 0);
    if (!in_site || context.now >= warm_until_) return record;
    // RFC 9301 §8.3 has this action for a state that will pass.
    const auto ended = longest_match(ended_, host);
    if (ended == ended_.end()) record.action = wire::MapAction::send_map_request;
    if (ended != ended_.end() && record.eid.contains(*ended)) record.eid = *ended;
    return record;
}

void MapServer::forward(Context& context, const Arrival& arrival, std::uint64_t nonce, const Claim& claim,
                        unsigned turn) {
    Forwarded& last = forwarded_[wire::mix(0, nonce) % forwarded_.size()];
    if (last.nonce == nonce && last.eid == claim.record.eid && context.now < last.until) {
        return context.refuse(Refusal::forwarding_loop, arrival.from.address, label(claim.record.eid));
    }
    last = {nonce, claim.record.eid, context.now + loop_memory};

    const std::vector<wire::IpAddress> etrs = etr_addresses(claim);
    context.send(Activity::request_forwarded, {claim.receiver,
                                               {etrs[turn % etrs.size()], wire::control_port},
                                               {arrival.octets.begin(), arrival.octets.end()}});
}

}  // namespace lispgped::mapping
