#include "lispgped/forward/relay/relayer.hpp"

#include "lispgped/forward/keepalive.hpp"
#include "lispgped/forward/outbound/classify.hpp"
#include "lispgped/forward/outbound/route.hpp"

namespace lispgped::forward {
namespace {

/// A few wait for each address. The length sets its claims apart, or its first packets would crowd them out.
config::Eid queue_of(const Arrival& arrival, wire::Bytes datagram) {
    const bool is_claim = read_keepalive(datagram) == Keepalive::port_claim;
    return wire::Prefix{arrival.source.address, static_cast<std::uint8_t>(is_claim ? 0 : 1)};
}

}  // namespace

bool Relayer::takes(const Arrival& arrival) const {
    const Relay* relay = context_.tables->relay.get();
    // What comes from its own port 4342 has been relayed, to a tunnel of ours.
    return relay != nullptr && arrival.vrf == 0 &&
           arrival.destination == wire::Endpoint{relay->address, wire::data_port} &&
           arrival.source != wire::Endpoint{relay->address, wire::control_port};
}

void Relayer::relay(const Arrival& arrival, wire::MutableBytes run, std::size_t datagram_size) {
    do {
        const wire::MutableBytes datagram = run.first(std::min(datagram_size, run.size()));
        run = run.subspan(datagram.size());
        if (relay_one(arrival, datagram)) continue;
        // Decapsulating changes the octets that copies are sent from.
        flush();
        tunnels_.decapsulate(arrival, datagram, datagram.size());
    } while (!run.empty());
}

bool Relayer::relay_one(const Arrival& arrival, wire::MutableBytes datagram) {
    if (answer_echo(arrival, datagram)) return true;
    const Passage passage = find_passage(*context_.tables->relay, arrival, datagram);
    if (!passage.drop) send_on(passage, arrival, datagram);
    if (is_for_tunnel(passage, arrival, datagram)) return false;
    context_.counters.from_sockets.add();
    if (!passage.may_wait() ||
        !held_.hold(queue_of(arrival, datagram), arrival, datagram, context_.now.steady))
        conclude(passage, arrival, datagram);
    return true;
}

// A public site sends one copy of a flood to this address, for the relay and our tunnel both.
bool Relayer::is_for_tunnel(const Passage& passage, const Arrival& arrival, wire::Bytes datagram) const {
    const bool is_settled =
        !passage.drop && (passage.destination != nullptr || passage.origin->is_behind_nat());
    return !is_settled && read_keepalive(datagram) != Keepalive::port_claim &&
           arrival.source.address != arrival.destination.address &&
           datagram.size() >= wire::lisp_header_size &&
           entrance_for(*context_.tables, arrival, wire::read_iid(datagram)) != nullptr;
}

// So that `doctor` behind NAT can test its way to us. The answer is no larger, and only for our sites'
// addresses.
bool Relayer::answer_echo(const Arrival& arrival, wire::MutableBytes datagram) {
    if (read_keepalive(datagram) != Keepalive::echo) return false;
    const auto& instances = context_.tables->relay->instances;
    const auto instance = instances.find(wire::read_iid(datagram));
    const Peer* peer = instance != instances.end() ? instance->second.peer_at(arrival.source) : nullptr;
    const Locator* locator = peer != nullptr ? peer->locator_at(arrival.source.address) : nullptr;
    if (locator == nullptr || !locator->is_behind_nat()) return false;
    Path back(arrival.source, arrival.destination.address, locator->path().reach);
    write_echo(instance->first, datagram, Keepalive::echo_reply);
    context_.counters.count(Event::keepalive_received);
    const Envelope envelope{.tunnel = &instance->second,
                            .peer = peer,
                            .locator = locator,
                            .path = &back,
                            .marks = {.ttl = config::TtlPolicy{}.value}};
    if (!context_.io.send_from_data_port(envelope, datagram))
        context_.io.send_from_data_port(envelope,
                                        datagram.first(std::min(datagram.size(), least_padded_echo)));
    return true;
}

void Relayer::retry_held() {
    held_.retry(
        context_.now.steady, [this](const Arrival& arrival, wire::MutableBytes datagram, bool last_chance) {
            const Passage passage = takes(arrival) ? find_passage(*context_.tables->relay, arrival, datagram)
                                                   : Passage{Drop::not_relayed};
            if (passage.may_wait() && !last_chance) return false;
            if (!passage.drop) send_on(passage, arrival, datagram);
            conclude(passage, arrival, datagram);
            return true;
        });
    flush();
}

void Relayer::conclude(const Passage& passage, const Arrival& arrival, wire::Bytes datagram) {
    if (passage.claimed != nullptr) {
        passage.claimed->claimed.store(arrival.source.port, relaxed);
        context_.counters.count(Event::keepalive_received);
    }
    const bool is_lost = passage.drop && !passage.is_needless;
    if (is_lost) context_.counters.count(*passage.drop);
    if (context_.observer == nullptr) return;
    Observation seen = observation_of(arrival, datagram, passage.drop, context_.now);
    if (!is_lost) seen.drop.reset();
    context_.observer->observe(seen);
}

void Relayer::send_on(const Passage& passage, const Arrival& arrival, wire::Bytes datagram) {
    if (passage.destination != nullptr) return send_to(*passage.destination, passage, arrival, datagram);
    const Directory& sites = *passage.instance->learned;
    for (const auto& [index, vid] : sites.flood_list) {
        if (passage.floods_to(sites.peers[index].locators.front()))
            send_to(sites.peers[index], passage, arrival, datagram);
    }
}

void Relayer::send_to(const Peer& peer, const Passage& passage, const Arrival& arrival,
                      wire::Bytes datagram) {
    const std::uint64_t flow = flow_hash(passage.payload);
    const Time now = context_.now.steady;
    const Locator* locator = choose_locator(peer, flow, passage.payload.ethernet.has_value(), now);
    if (locator == nullptr)
        return context_.counters.count(choose_locator(peer, flow, false, now) != nullptr ? Drop::not_gpe
                                                                                         : Drop::no_rloc);
    if (context_.silent_hosts != nullptr && context_.silent_hosts->rests(locator->endpoint.address, now))
        return context_.counters.count(Drop::underlay_unreachable);

    if (!batch_.has_room(wire::lisp_header_size)) flush();
    // The sender cannot be told a size, since its ICMP would have to pass for the far site's.
    Datagram copy{.body = datagram, .may_fragment = true};
    const wire::LispHeader header = wire::read_lisp_header(datagram, wire::Dialect::rfc9305);
    if (locator->dialect == wire::Dialect::rfc9300 && header.next_protocol) {
        const wire::MutableBytes plain = batch_.allocate_head(wire::lisp_header_size);
        wire::write_lisp_header({.iid = header.iid}, wire::Dialect::rfc9300, plain);
        copy.head = plain;
        copy.body = passage.payload.bytes;
    }
    const bool from_control_port =
        locator->is_behind_nat() || locator->endpoint.address == arrival.destination.address;
    batch_.add({.tunnel = passage.instance,
                .peer = &peer,
                .locator = locator,
                .path = &locator->path(),
                .marks = {arrival.traffic_class, static_cast<std::uint8_t>(arrival.ttl - 1)},
                .lane = static_cast<std::uint8_t>((flow & 0xfff) * context_.lanes >> 12),
                .from_control_port = from_control_port},
               copy);
}

void Relayer::flush() {
    if (batch_.empty()) return;
    context_.io.send(batch_);
    for (const Train* train : batch_.trains()) {
        for (const Datagram* each = train->first; each != nullptr; each = each->next) {
            if (context_.observer != nullptr)
                context_.observer->observe(observation_of(*train, *each, context_.now));
            each->drop ? context_.counters.count(*each->drop) : context_.counters.count(Event::relayed);
            if (each->fragmented && !each->drop) context_.counters.count(Event::fragmented);
        }
    }
    batch_.clear();
}

}  // namespace lispgped::forward
