// The part of MapServer that sends Map-Notifies: to confirm, and to tell of moves and of a segment's members.
#include "lispgped/mapping/authentication.hpp"
#include "lispgped/mapping/server/map_server.hpp"

namespace lispgped::mapping {
namespace {

/// draft-ermagan-lisp-nat-traversal-19 §4.5.
Datagram through_nat(const wire::IpAddress& relay, const NatWay& way, wire::Bytes notify) {
    return {relay, way.outside,
            wire::encode_data_control(
                {{way.server, wire::control_port}, {way.inside, wire::control_port}, notify})};
}

}  // namespace

void MapServer::confirm(Context& context, const Arrival& arrival, const std::optional<NatWay>& nat,
                        std::vector<std::uint8_t> notify) {
    Datagram datagram =
        nat ? through_nat(arrival.to, *nat, notify)
            : Datagram{arrival.to, {arrival.from.address, wire::control_port}, std::move(notify)};
    datagram.follows_memos = true;
    context.datagrams.push_back(datagram);
    // RFC 9301 §5.7 says 4342, but behind NAT only the port that it came from may lead to the router.
    if (nat || arrival.from.port == wire::control_port || arrival.from.port == wire::data_port) return;
    datagram.to = arrival.from;
    context.datagrams.push_back(std::move(datagram));
}

// The relay makes the copies for those behind NAT, so they need no list.
void MapServer::owe_notices(Context& context, const Claims& claims, bool has_changed) {
    for (const Claim& claim : claims) {
        const bool has_lost_it = claim.is_station && &claim != &claims.back();
        if (has_lost_it || (has_changed && claim.record.eid.is_segment() && !claim.nat))
            notices_.owe(claim, context.now);
    }
}

const Claim* MapServer::claim_named(const Notices::Key& key) const {
    const Claims& claims = claims_on(std::get<wire::Eid>(key));
    const auto found = std::ranges::find(claims, key, Notices::key_of);
    const bool has_it_again = found != claims.end() && found->is_station && &*found == &claims.back();
    return found == claims.end() || has_it_again ? nullptr : &*found;
}

void MapServer::send_notices(Context& context) {
    while (const auto due = notices_.take(context)) {
        const Claim* claim = claim_named(due->first);
        const config::Secret* key =
            claim != nullptr ? sites_.key_of(claim->site, claim->signing.key) : nullptr;
        wire::Registration notify{.type = wire::ControlType::map_notify, .nonce = due->second};
        if (key != nullptr) {
            notify.key_id = claim->signing.key_id;
            notify.algorithm = claim->signing.algorithm;
            notify.authentication_length = claim->signing.length;
        }
        if (key == nullptr || !has_known_algorithm(notify)) {
            notices_.drop(due->first);
            continue;
        }
        notify.records = {current_record(context, standing(claims_on(claim->record.eid)).record)};
        notify.records[0].mac_as_ieee802 = claim->record.mac_as_ieee802;
        notify.identity = claim->identity;
        std::vector<std::uint8_t> octets = encode_signed(notify, key->octets);
        Datagram datagram =
            claim->nat ? through_nat(claim->receiver, bindings_.way_to(*claim), octets)
                       : Datagram{claim->receiver, {claim->sender, wire::control_port}, std::move(octets)};
        datagram.domain = {claim->vrf};
        context.send(Activity::notify_sent, std::move(datagram));
    }
}

void MapServer::on_notify_ack(Context& context, const Arrival& arrival, const wire::Registration& ack) {
    const auto notice = notices_.sent_with(ack.nonce);
    if (!notice) return context.refuse(Refusal::unknown_nonce, arrival.from.address);
    // A router that lets go of a station also withdraws it, which may have come first.
    const Claim* claim = claim_named(*notice);
    const config::Secret* key = claim != nullptr ? sites_.key_of(claim->site, claim->signing.key) : nullptr;
    if (key == nullptr) return;
    if (verify(ack, arrival.octets, key->octets) == Authenticity::forged)
        return context.refuse(Refusal::wrong_key, arrival.from.address);
    notices_.drop(*notice);
    if (!claim->is_station) return;
    // It has let go, so its next registration means that the station is back.
    const wire::Eid eid = claim->record.eid;
    Claims claims = claims_on(eid);
    std::erase_if(claims, [&](const Claim& each) { return Notices::key_of(each) == *notice; });
    put(context, eid, std::move(claims));
}

}  // namespace lispgped::mapping
