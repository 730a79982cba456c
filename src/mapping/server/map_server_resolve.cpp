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

/// The locators to which requests may be passed, the likeliest first.
std::vector<wire::IpAddress> etr_addresses(const MapServer::Claim& claim) {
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

wire::MapRecord as_proxy(wire::MapRecord record) {
    record.authoritative = false;
    for (wire::LocatorRecord& locator : record.locators) locator.local = locator.probed = false;
    return record;
}

}  // namespace

std::optional<wire::MapRecord> MapServer::on_request(Context& context, const Arrival& arrival,
                                                     std::uint64_t nonce, const Requester& requester,
                                                     const wire::Eid& eid, const wire::MapRecord* own) {
    const wire::Eid host = eid.first_host();
    const auto found = longest_match(registrations_, host);
    const Claim* claim = found == registrations_.end() ? nullptr : &found->second.back();
    if (own != nullptr && (claim == nullptr || own->eid.length() >= claim->record.eid.length()))
        claim = nullptr;

    wire::MapRecord answer;
    if (claim != nullptr) {
        answer = as_proxy(claim->record);
    } else {
        answer = own != nullptr ? *own : negative_record(host);
    }
    // A prefix with another registration inside it would draw that one's traffic. The ETR does not know of
    // it, so we answer, with the part that is safe.
    answer.eid = widest_clear(registrations_, host, answer.eid.length());
    const unsigned repeats = requesters_.remember(context, answer.eid, requester, lifetime(answer));

    if (claim == nullptr || claim->proxy_reply || answer.locators.empty() ||
        answer.eid != claim->record.eid) {
        return answer;
    }
    forward(context, arrival, nonce, *claim, repeats);
    return std::nullopt;
}

wire::MapRecord MapServer::negative_record(const wire::Eid& host) const {
    const auto site = longest_match(sites_.eids(), host);
    const bool in_site = site != sites_.eids().end();
    wire::MapRecord record{.eid = host,
                           .ttl_minutes = in_site ? unregistered_ttl_minutes : foreign_ttl_minutes,
                           .action = wire::MapAction::natively_forward};
    if (!host.is_mac()) record.eid = in_site ? site->first : widest_clear(sites_.eids(), host, 0);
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
