#include "lispgped/mapping/control_plane.hpp"

namespace lispgped::mapping {
namespace {

/// A sender must send only one (RFC 9301 §5.2). These two limits keep us from being much of an amplifier.
constexpr std::size_t max_eids_answered = 8;
constexpr std::size_t max_reply_octets = 1200;

/// The ITR-RLOC that the request came from, or else the first that we can reach.
std::optional<Requester> requester_of(const Context& context, const Arrival& arrival,
                                      const wire::MapRequest& request, std::uint16_t port,
                                      const forward::Domain& domain) {
    if (port == 0 || port == wire::data_port) return std::nullopt;
    std::vector<wire::IpAddress> rlocs = request.itr_rlocs;
    std::erase_if(rlocs, [&](const wire::IpAddress& rloc) {
        return !rloc.is_unicast() || (rloc.is_loopback() && !arrival.to.is_loopback());
    });
    if (std::ranges::count(rlocs, arrival.from.address) > 0) rlocs = {arrival.from.address};

    const auto same_family = std::ranges::find(rlocs, arrival.to.family(), &wire::IpAddress::family);
    if (same_family != rlocs.end())
        return Requester{{*same_family, port}, arrival.to, request.source, domain, request.mac_as_ieee802};
    for (const wire::IpAddress& rloc : rlocs) {
        if (const auto from = context.route_source(rloc, domain))
            return Requester{{rloc, port}, from, request.source, domain, request.mac_as_ieee802};
    }
    return std::nullopt;
}

void refuse_malformed(Context& context, const Arrival& arrival, wire::ControlError error) {
    static_assert(static_cast<int>(wire::ControlError::lisp_sec) == static_cast<int>(Refusal::lisp_sec));
    context.refuse(static_cast<Refusal>(error), arrival.from.address);
}

void note_passed_over(Context& context, const Arrival& arrival, wire::PassedOver why) {
    if (why)
        context.refuse(static_cast<Refusal>(*why), arrival.from.address, "one record only; the others count");
}

}  // namespace

forward::Domain ControlPlane::domain_towards(const wire::IpAddress& remote, unsigned vrf) const {
    std::optional<forward::Domain> for_strangers;
    for (const forward::Tunnel* tunnel : steered_) {
        if (tunnel->domain.vrf != vrf) continue;
        if (const forward::Peer* peer = tunnel->peer_at({remote, 0}))
            return peer->locator_at(remote)->path().way().domain;
        if (tunnel->mapping && !for_strangers) for_strangers = tunnel->domain;
    }
    return for_strangers.value_or(forward::Domain{vrf});
}

void ControlPlane::receive(Context& context, const Arrival& arrival) {
    const std::size_t sent_before = context.datagrams.size();
    const wire::ControlMessage message = wire::parse_control(arrival.octets);
    if (const auto* error = std::get_if<wire::ControlError>(&message)) {
        refuse_malformed(context, arrival, *error);
    } else if (const auto* request = std::get_if<wire::MapRequest>(&message)) {
        on_request(context, arrival, *request, std::nullopt);
    } else if (const auto* reply = std::get_if<wire::MapReply>(&message)) {
        on_reply(context, arrival, *reply);
    } else if (const auto* registration = std::get_if<wire::Registration>(&message)) {
        on_registration(context, arrival, *registration);
    } else if (const auto* info = std::get_if<wire::NatInfo>(&message)) {
        on_info(context, arrival, *info);
    } else {
        on_encapsulated(context, arrival, std::get<wire::EncapsulatedControl>(message));
    }
    for (Datagram& answer : std::span(context.datagrams).subspan(sent_before)) {
        if (!answer.domain) answer.domain = domain_towards(answer.to.address, arrival.vrf);
    }
}

void ControlPlane::receive_data(Context& context, const Arrival& arrival) {
    wire::ControlMessage message = wire::parse_data_control(arrival.octets);
    Arrival inner = arrival;
    if (const auto* encapsulated = std::get_if<wire::EncapsulatedControl>(&message)) {
        inner.from = {encapsulated->source.address, wire::control_port};
        inner.octets = encapsulated->message;
        message = wire::parse_control(inner.octets);
    }
    if (const auto* error = std::get_if<wire::ControlError>(&message))
        return refuse_malformed(context, arrival, *error);
    const auto* notify = std::get_if<wire::Registration>(&message);
    if (notify == nullptr || notify->type != wire::ControlType::map_notify)
        return context.refuse(Refusal::bad_encapsulation, arrival.from.address);
    on_notify(context, inner, *notify);
}

void ControlPlane::on_info(Context& context, const Arrival& arrival, const wire::NatInfo& info) {
    if (!info.reply) {
        if (server_ && server_->listens_on(arrival.to))
            return server_->on_info_request(context, arrival, info);
        return context.refuse(Refusal::wrong_role, arrival.from.address, "an Info-Request");
    }
    for (auto& named : traversals_) {
        if (named.second.on_reply(context, arrival, info)) return;
    }
    context.refuse(Refusal::unknown_nonce, arrival.from.address);
}

void ControlPlane::on_notify(Context& context, const Arrival& arrival, const wire::Registration& notify) {
    const Registrar::Wish* segment = etr_.registrar().on_notify(context, arrival, notify);
    const auto itr = segment != nullptr ? itrs_.find(segment->tunnel) : itrs_.end();
    if (itr == itrs_.end()) return;
    const wire::Iid iid = segment->record.eid.iid();
    for (const wire::MapRecord& record : notify.records) {
        if (record.eid.iid() != iid || record.eid.length() != wire::Eid::mac_bits || !record.eid.is_mac() ||
            record.ttl_minutes == 0)
            continue;
        if (!record.eid.is_segment()) etr_.let_go(context, itr->first, record.eid);
        itr->second.on_news(context, arrival.from.address, record);
    }
}

void ControlPlane::on_encapsulated(Context& context, const Arrival& arrival,
                                   const wire::EncapsulatedControl& message) {
    const wire::ControlMessage inner = wire::parse_control(message.message);
    if (const auto* error = std::get_if<wire::ControlError>(&inner))
        return refuse_malformed(context, arrival, *error);
    const auto* registration = std::get_if<wire::Registration>(&inner);
    if (registration != nullptr && registration->type == wire::ControlType::map_register && server_ &&
        server_->relays_on(arrival.to) && arrival.from.port != 0) {
        note_passed_over(context, arrival, registration->passed_over);
        return server_->on_register(
            context, {arrival.from, arrival.to, message.message, arrival.vrf}, *registration,
            NatWay{arrival.from, message.source.address, message.destination.address});
    }
    const auto* request = std::get_if<wire::MapRequest>(&inner);
    if (request == nullptr || request->probe)
        return context.refuse(Refusal::bad_encapsulation, arrival.from.address);
    on_request(context, arrival, *request, message.source.port);
}

void ControlPlane::on_request(Context& context, const Arrival& arrival, const wire::MapRequest& request,
                              std::optional<std::uint16_t> inner_port) {
    const wire::IpAddress& sender = arrival.from.address;
    if (request.solicit) on_solicit(context, request);
    if (request.dont_reply || (request.solicit && !request.probe)) return;
    if (request.eids.empty() && !request.probe) return context.refuse(Refusal::truncated, sender);
    note_passed_over(context, arrival, request.passed_over);

    const auto requester = requester_of(context, arrival, request, inner_port.value_or(arrival.from.port),
                                        domain_towards(sender, arrival.vrf));
    if (!requester) return context.refuse(Refusal::no_itr_rloc, sender);
    // Probes have an allowance for each path and instance, so that neither a flood of lookups nor a peer's
    // other tunnels can make us look dead.
    const std::size_t probed =
        wire::mix(hash_value(arrival.to), request.eids.empty() ? 0 : value(request.eids.front().iid()));
    const std::size_t hash = wire::mix(hash_value(requester->itr.address), request.probe ? probed : 0);
    if (!replies_to_each_.allow(hash, context.now) || (!request.probe && !replies_.allow(context.now))) {
        return context.refuse(Refusal::reply_limit, sender);
    }
    if (request.probe) return on_probe(context, arrival, request, *requester);

    const bool as_server = inner_port && server_ && server_->listens_on(arrival.to);
    wire::MapReply reply{.nonce = request.nonce};
    std::size_t size = 0;
    for (const wire::Eid& eid :
         std::span{request.eids}.first(std::min(request.eids.size(), max_eids_answered))) {
        const Etr::Match ours = etr_.match(arrival.to, eid);
        std::optional<wire::MapRecord> record;
        if (as_server) {
            record = server_->on_request(context, arrival, request.nonce, *requester, eid, ours.record);
        } else if (ours.record != nullptr) {
            record = *ours.record;
        } else {
            context.refuse(Refusal::not_our_eid, sender, label(eid));
        }
        if (!record) continue;
        record->mac_as_ieee802 = request.mac_as_ieee802;
        if (record->authoritative) {
            etr_.answered(context, *record, *requester);
            reply.echo_nonce = ours.tunnel->policy.echo_nonce;
        }
        size += encoded_size(*record);
        if (reply.records.empty() || size <= max_reply_octets) reply.records.push_back(std::move(*record));
    }
    if (!reply.records.empty())
        context.send(Activity::reply_sent, {requester->asked, requester->itr, encode(reply)});
}

void ControlPlane::on_probe(Context& context, const Arrival& arrival, const wire::MapRequest& request,
                            const Requester& requester) {
    const bool has_eid = !request.eids.empty();
    const Etr::Match ours =
        has_eid ? etr_.match(arrival.to, request.eids.front()) : Etr::Match{etr_.any_at(arrival.to)};
    if (ours.tunnel == nullptr && !(server_ && server_->relays_on(arrival.to)))
        return context.refuse(Refusal::wrong_role, arrival.from.address,
                              has_eid ? "a probe for " + label(request.eids.front()) : "a probe");
    // A tunnel with configured peers has no records, and answers with none.
    wire::MapReply reply{.probe = true,
                         .echo_nonce = ours.tunnel != nullptr && ours.tunnel->policy.echo_nonce,
                         .nonce = request.nonce};
    if (ours.record != nullptr) {
        reply.records = {*ours.record};
        reply.records[0].mac_as_ieee802 = request.mac_as_ieee802;
        for (wire::LocatorRecord& locator : reply.records[0].locators)
            locator.probed = locator.address == context.public_address(arrival.to);
    }
    context.send(Activity::probe_answered, {requester.asked, requester.itr, encode(reply)});
}

void ControlPlane::on_solicit(Context& context, const wire::MapRequest& request) {
    ++context.counters[Activity::smr_received];
    for (auto& named : itrs_) {
        // Implementations differ on which of the two names the mapping that changed.
        if (request.source) named.second.on_solicit(context, *request.source);
        if (!request.eids.empty()) named.second.on_solicit(context, request.eids.front());
    }
}

void ControlPlane::on_reply(Context& context, const Arrival& arrival, const wire::MapReply& reply) {
    note_passed_over(context, arrival, reply.passed_over);
    if (reply.probe && server_ && server_->on_probe_reply(context, reply.nonce)) return;
    if (const auto guest = guests_.extract(reply.nonce)) return guest.mapped()();
    if (reply.probe && prober_.on_reply(context, reply.nonce)) return;
    for (auto& named : itrs_) {
        if (!reply.probe && named.second.on_reply(context, arrival, reply)) return;
    }
    context.refuse(Refusal::unknown_nonce, arrival.from.address);
}

void ControlPlane::on_registration(Context& context, const Arrival& arrival,
                                   const wire::Registration& message) {
    if (message.type == wire::ControlType::map_notify) return on_notify(context, arrival, message);
    if (!server_ || !server_->listens_on(arrival.to))
        return context.refuse(Refusal::wrong_role, arrival.from.address, std::string{name(message.type)});
    if (message.type == wire::ControlType::map_notify_ack)
        return server_->on_notify_ack(context, arrival, message);
    note_passed_over(context, arrival, message.passed_over);
    server_->on_register(context, arrival, message);
}

}  // namespace lispgped::mapping
