#include "lispgped/forward/inbound/decapsulate.hpp"

#include "lispgped/forward/clamp.hpp"
#include "lispgped/forward/inbound/icmp_errors.hpp"
#include "lispgped/forward/inbound/known_shims.hpp"
#include "lispgped/forward/inbound/unfinished.hpp"
#include "lispgped/forward/keepalive.hpp"
#include "lispgped/forward/outbound/keepalives.hpp"
#include "lispgped/forward/outbound/route.hpp"
#include "lispgped/forward/reachability.hpp"
#include "lispgped/forward/routers/on_link.hpp"
#include "lispgped/wire/control/messages.hpp"
#include "lispgped/wire/data/tcp.hpp"

namespace lispgped::forward {
namespace {

bool is_registered(const Admission& admission, const Payload& payload, Time now) {
    const Tunnel& tunnel = *admission.tunnel;
    const MappingScope& scope = *tunnel.mapping;
    if (!payload.ethernet) {
        return !payload.ip->destination.is_unicast() ||
               scope.registered_prefixes.find(payload.ip->destination);
    }
    const wire::MacAddress destination = payload.ethernet->destination;
    return destination.is_group() || std::ranges::binary_search(scope.registered_macs, destination) ||
           (tunnel.own_stations && tunnel.own_stations->find({admission.vid, destination}, now));
}

bool is_from_relays_control(const Tables& tables, const Arrival& arrival, wire::Bytes datagram) {
    return arrival.source.port == wire::control_port && datagram.size() > wire::lisp_header_size &&
           wire::read_iid(datagram) == wire::control_instance &&
           std::ranges::count(tables.relays_in_use, arrival.source.address) != 0;
}

// False if the packet had these marks already.
bool remark(const Marks& marks, Payload& payload) {
    wire::IpHeader& ip = *payload.ip;
    if (marks == Marks{ip.traffic_class, ip.ttl}) return false;
    if (marks.traffic_class != ip.traffic_class)
        wire::set_traffic_class(payload.ip_bytes(), marks.traffic_class);
    if (marks.ttl != ip.ttl) wire::set_ttl(payload.ip_bytes(), marks.ttl);
    ip.traffic_class = marks.traffic_class;
    ip.ttl = marks.ttl;
    return true;
}

// The tag goes where the end of the LISP header, or of the last shim, was.
void restore_vlan_tag(Payload& payload, wire::Vid vid) {
    const wire::MutableBytes room(payload.bytes.data() - wire::vlan_tag_size,
                                  payload.bytes.size() + wire::vlan_tag_size);
    wire::push_vlan_tag(room, vid);
    payload.bytes = room;
    payload.ip_at += wire::vlan_tag_size;
}

bool starts_alike(wire::Bytes datagram, std::uint64_t header) {
    return datagram.size() > wire::lisp_header_size && wire::load64(datagram, 0) == header;
}

const wire::LispHeader& signals_of(const Admission& admission, const Verdict& verdict) {
    return verdict.signals ? *verdict.signals : admission.header;
}

Verdict verdict_on(const Admission& admission, const Arrival& arrival, wire::MutableBytes datagram) {
    return admission.drop ? Verdict{.drop = admission.drop} : examine(admission, arrival, datagram);
}

// False if it is none, or is to be dropped.
bool take_keepalive(Context& context, const Arrival& arrival, wire::MutableBytes datagram) {
    const auto kind = read_keepalive(datagram);
    if (!kind) return false;
    const Admission admission = admit(*context.tables, arrival, datagram);
    if (admission.drop) return false;
    context.counters.count(Event::keepalive_received);
    if (admission.peer == nullptr) return true;
    if (kind == Keepalive::echo) {
        answer_echo(context, *admission.tunnel, *admission.peer, arrival, datagram);
        return true;
    }
    Contact& contact = admission.peer->state->contact;
    contact.heard.mark(context.now.steady);
    if (kind != Keepalive::challenge || !contact.challenged.mark(context.now.steady)) return true;
    // The answer goes where traffic would, and so never to whoever forged the challenge.
    if (const Locator* locator = choose_locator(*admission.peer, 0, false, context.now.steady))
        send_keepalive(context, *admission.tunnel, *admission.peer, *locator, locator->path());
    return true;
}

// Only the source port tells apart the peers that share an address.
bool is_indistinct(const Directory& directory, const wire::Endpoint& source) {
    return !directory.shared_addresses.empty() && directory.shared_addresses.contains(source.address) &&
           directory.by_rloc(source) == nullptr;
}

}  // namespace

void Decapsulator::decapsulate(const Arrival& arrival, wire::MutableBytes run, std::size_t datagram_size) {
    Admission admission;
    std::optional<std::uint64_t> admitted_header;
    do {
        const wire::MutableBytes datagram = run.first(std::min(datagram_size, run.size()));
        run = run.subspan(datagram.size());
        if (take_keepalive(context_, arrival, datagram)) continue;
        if (is_from_relays_control(*context_.tables, arrival, datagram)) {
            if (!context_.io.pass_to_control(arrival, datagram)) context_.counters.count(Drop::socket_drop);
            continue;
        }
        context_.counters.from_sockets.add();
        if (!admitted_header || !starts_alike(datagram, *admitted_header)) {
            admission = admit(*context_.tables, arrival, datagram);
            admitted_header = admission.drop ? std::nullopt : std::optional(wire::load64(datagram, 0));
        }
        Verdict verdict = verdict_on(admission, arrival, datagram);
        if (verdict.question) ask_about(*verdict.question, admission, arrival, verdict.payload);
        if (verdict.may_wait &&
            held_.hold(verdict.payload.source_eid(), arrival, datagram, context_.now.steady))
            continue;
        if (conclude(admission, verdict, arrival, datagram))
            run = take_alike(admission, verdict, run, datagram_size);
    } while (!run.empty());
}

// The segments of a super-packet are judged once: those that follow a delivered one, and differ from it only
// as segments do, share its verdict. Returns the rest of the run.
wire::MutableBytes Decapsulator::take_alike(const Admission& admission, const Verdict& verdict,
                                            wire::MutableBytes run, std::size_t datagram_size) {
    const std::size_t payload_at = wire::lisp_header_size + verdict.shims.size();
    const wire::Bytes tunnel_headers(verdict.payload.bytes.data() - payload_at, payload_at);
    while (run.size() > payload_at) {
        const wire::Bytes datagram = run.first(std::min(datagram_size, run.size()));
        if (!std::ranges::equal(datagram.first(payload_at), tunnel_headers) ||
            !coalescer_.extend(datagram.subspan(payload_at)))
            break;
        context_.counters.from_sockets.add();
        if (!verdict.shims.empty()) read_shims(admission, verdict);
        if (verdict.group != nullptr)
            verdict.group->state->traffic.received(context_.worker, 1, datagram.size() - payload_at);
        run = run.subspan(datagram.size());
    }
    return run;
}

void Decapsulator::retry_held() {
    // What is held may have come in clear, before that was forbidden.
    const bool is_stricter =
        std::exchange(tightenings_seen_, context_.tables->tightenings) != context_.tables->tightenings;
    held_.retry(context_.now.steady,
                [&](const Arrival& arrival, wire::MutableBytes datagram, bool last_chance) {
                    const Admission admission = admit(*context_.tables, arrival, datagram);
                    Verdict verdict = verdict_on(admission, arrival, datagram);
                    if (is_stricter && admission.tunnel != nullptr && admission.tunnel->guard &&
                        admission.tunnel->guard->covers(arrival.source.address, arrival.destination.port))
                        verdict = {.drop = Drop::unprotected};
                    if (verdict.may_wait && !last_chance) return false;
                    conclude(admission, verdict, arrival, datagram);
                    return true;
                });
    flush();
}

void Decapsulator::ask_about(Query::Kind kind, const Admission& admission, const Arrival& arrival,
                             const Payload& payload) {
    context_.ask({.kind = kind,
                  .tunnel = admission.tunnel->state->id,
                  .iid = admission.header.iid.value_or(wire::Iid{0}),
                  .remote = payload.source_eid(),
                  .local = payload.destination_eid(),
                  .rloc = arrival.source.address});
}

bool Decapsulator::conclude(const Admission& admission, Verdict& verdict, const Arrival& arrival,
                            wire::Bytes datagram) {
    if (verdict.drop == Drop::group_policy) note_refusal(admission, verdict, arrival);
    if (!verdict.drop && !verdict.shims.empty()) verdict.drop = read_shims(admission, verdict);
    if (!verdict.drop && verdict.peer != nullptr) verdict.drop = hear_sender(admission, verdict, arrival);
    EcnExit exit;
    if (!verdict.drop) {
        const auto& ip = verdict.payload.ip;
        exit = ecn_on_exit(ip ? ip->traffic_class.ecn() : wire::Ecn::not_ect, arrival.traffic_class.ecn());
        if (exit.unexpected) context_.counters.count(Event::ecn_unexpected);
        if (!exit.ecn) verdict.drop = Drop::ecn_not_ect;
    }
    if (context_.observer != nullptr) {
        Observation seen = observation_of(arrival, datagram, verdict.drop, context_.now);
        seen.tunnel = admission.tunnel;
        seen.dialect = admission.dialect;
        context_.observer->observe(seen);
    }
    if (verdict.drop) {
        context_.counters.count(*verdict.drop);
        return false;
    }
    return deliver(admission, verdict, arrival, *exit.ecn) && !exit.unexpected &&
           context_.observer == nullptr;
}

std::optional<Drop> Decapsulator::read_shims(const Admission& admission, const Verdict& verdict) {
    for (wire::ShimChain shims{*admission.header.next_protocol, verdict.shims};
         const auto shim = shims.take();) {
        if (is_group_shim_in_force(*shim, *admission.tunnel) || is_signals_shim(*shim, verdict.peer))
            continue;
        ShimOutcome outcome = ShimOutcome::not_mine;
        for (const ShimReader reader : shim_readers) {
            if (outcome == ShimOutcome::not_mine && verdict.peer != nullptr)
                outcome = reader(*shim, *verdict.peer, context_.now);
        }
        if (outcome == ShimOutcome::malformed) return Drop::bad_shim;
        if (outcome == ShimOutcome::not_mine) context_.counters.count(Event::unknown_shim);
    }
    return std::nullopt;
}

// Nothing is learned of a refused packet's hosts. But it has shown that the path works, and may hold the only
// echo of our nonce.
void Decapsulator::note_refusal(const Admission& admission, const Verdict& verdict, const Arrival& arrival) {
    admission.tunnel->groups->count_refusal(*verdict.group, verdict.source_group);
    if (verdict.peer != nullptr) hear_locator(admission, verdict, arrival);
}

void Decapsulator::hear_locator(const Admission& admission, const Verdict& verdict, const Arrival& arrival) {
    const Peer& peer = *verdict.peer;
    if (!peer.treatment->policy.echo_nonce && !peer.treatment->policy.locator_status) return;
    note_reachability(peer, *peer.locator_at(arrival.source.address), signals_of(admission, verdict),
                      context_.now.steady);
}

// What the packet tells us about the peer that sent it.
std::optional<Drop> Decapsulator::hear_sender(const Admission& admission, const Verdict& verdict,
                                              const Arrival& arrival) {
    const Peer& peer = *verdict.peer;
    peer.state->contact.heard.mark(context_.now.steady);
    hear_locator(admission, verdict, arrival);
    if (peer.settings != nullptr) {
        if (!verdict.payload.ethernet && !has_link_local_source(verdict.payload)) return std::nullopt;
        if (is_indistinct(*admission.tunnel->configured, arrival.source)) {
            context_.counters.count(Event::indistinct_sender);
        } else if (verdict.payload.ethernet) {
            learn_station(admission, verdict);
        } else {
            const Tunnel& tunnel = *admission.tunnel;
            tunnel.link_locals->learn(tunnel.configured->peers, peer, verdict.payload.ip->source);
        }
        return std::nullopt;
    }
    if (&peer == admission.tunnel->relay()) {
        if (verdict.payload.ethernet) learn_station(admission, verdict);
        return std::nullopt;
    }
    if (!is_registered(admission, verdict.payload, context_.now.steady)) {
        ask_about(Query::Kind::not_ours, admission, arrival, verdict.payload);
    }
    return check_map_versions(admission, verdict, arrival);
}

// RFC 9302 section 7.
std::optional<Drop> Decapsulator::check_map_versions(const Admission& admission, const Verdict& verdict,
                                                     const Arrival& arrival) {
    const wire::LispHeader& header = signals_of(admission, verdict);
    const std::uint16_t our_version = admission.tunnel->settings->mapping->map_version;
    if (!header.map_versions || our_version == 0) return std::nullopt;
    const Age ours = compare_versions(header.map_versions->destination, our_version, header);
    const Age theirs = compare_versions(header.map_versions->source, verdict.peer->map_version, header);
    if (ours == Age::newer || theirs == Age::older) return Drop::map_version;
    if (ours == Age::older) ask_about(Query::Kind::stale_version, admission, arrival, verdict.payload);
    if (theirs == Age::newer) ask_about(Query::Kind::newer_version, admission, arrival, verdict.payload);
    return std::nullopt;
}

void Decapsulator::learn_station(const Admission& admission, const Verdict& verdict) {
    const Tunnel& tunnel = *admission.tunnel;
    const wire::MacAddress source = verdict.payload.ethernet->source;
    if (tunnel.configured->by_station({wire::Vid{0}, source}) != nullptr) return;
    const auto lesson =
        tunnel.stations->learn({admission.vid, source}, verdict.peer->state->id, context_.now.steady);
    if (lesson == MacTable::Lesson::moved) {
        context_.counters.count(Event::mac_moved);
        if (tunnel.state->flaps.note_move({admission.vid, source}, verdict.peer->state->id,
                                          context_.now.steady))
            context_.counters.count(Event::mac_flapped);
    }
    if (lesson == MacTable::Lesson::full) context_.counters.count(Event::mac_table_full);
}

bool Decapsulator::deliver(const Admission& admission, Verdict& verdict, const Arrival& arrival,
                           wire::Ecn ecn) {
    Payload& payload = verdict.payload;
    bool remarked = false;
    if (payload.ip) {
        const Treatment& treatment =
            verdict.peer != nullptr ? *verdict.peer->treatment : *admission.tunnel->treatment;
        remarked = remark(
            marks_on_exit(treatment, payload, arrival, ecn, admission.header.next_protocol.has_value()),
            payload);
    }
    if (admission.tunnel->clamps_mss && payload.ip && wire::is_syn(*payload.ip, payload.ip_bytes())) {
        clamp_mss(*admission.tunnel, verdict.peer, payload,
                  !has_unfinished_checksum(*payload.ip, payload.ip_bytes()), context_.now.steady);
    }
    if (verdict.is_routers_error && admission.tunnel->filters_reverse_path) reattribute_error(payload);
    if (admission.vid != wire::Vid{0}) restore_vlan_tag(payload, admission.vid);
    if (verdict.group != nullptr)
        verdict.group->state->traffic.received(context_.worker, 1, payload.bytes.size());
    coalescer_.add(*admission.tunnel, verdict.peer, payload);
    return !remarked && admission.vid == wire::Vid{0};
}

}  // namespace lispgped::forward
