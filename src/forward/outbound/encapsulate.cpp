#include "lispgped/forward/outbound/encapsulate.hpp"

#include "lispgped/forward/clamp.hpp"
#include "lispgped/forward/outbound/classify.hpp"
#include "lispgped/forward/outbound/note_sending.hpp"
#include "lispgped/forward/outbound/route.hpp"
#include "lispgped/forward/outbound/segment.hpp"
#include "lispgped/forward/outbound/shims.hpp"
#include "lispgped/forward/reachability.hpp"
#include "lispgped/forward/routers/on_link.hpp"
#include "lispgped/wire/data/icmp.hpp"

namespace lispgped::forward {
namespace {

constexpr std::size_t max_queued_packets = 256;
constexpr Rate icmp_error_rate = Rate::of(100, 20);

// A bucket that peers share has a longer queue for those with little in it, or the busiest would fill it.
Nanoseconds queue_for(const Peer& peer, std::size_t octets_waiting) {
    constexpr std::size_t two_full_packets = 3000;
    constexpr Nanoseconds usual = TokenBucket::max_backlog;
    const Rate& rate = *peer.treatment->rate;
    const bool is_modest = !peer.own_rate_limit && rate.time_for(octets_waiting) < usual / 4;
    return is_modest ? 2 * usual + rate.time_for(two_full_packets) : usual;
}

Route route_of(const Tunnel& tunnel, const Outbound& packet, Time now) {
    const Payload& payload = packet.payload;
    if (payload.ethernet) return route_station(tunnel, {packet.vid, payload.ethernet->destination}, now);
    if (payload.ip) return route_address(tunnel, payload.ip->destination, packet.flow, now);
    return route_service_path(tunnel, packet.spi, packet.si);
}

bool can_tell_sender(const Outbound& packet) {
    if (!packet.payload.is_bare_ip()) return false;
    const wire::IpHeader& ip = *packet.payload.ip;
    if (!ip.source.is_ipv4() && packet.cut.longest() <= wire::ipv6_minimum_mtu) return false;
    return ip.dont_fragment && wire::may_answer(ip, packet.payload.bytes);
}

std::size_t overhead_of(const Peer& peer, const Locator& locator, const Group* group) {
    return underlay_overhead(locator.endpoint.address.family()) +
           peer.treatment->header_size(locator.dialect, group != nullptr);
}

// The largest payload that the path is known to take.
std::size_t room_on(const Path& path, std::size_t overhead, Time now) {
    const std::size_t mtu =
        path.narrowed(now < path.mtu_until.load(relaxed) ? path.mtu.load(relaxed) : 0xffff);
    return mtu - std::min(mtu, overhead);
}

// RFC 9301 section 5.4.
void answer_unreachable(Context& context, const Tunnel& tunnel, const Payload& payload) {
    if (!wire::may_answer(*payload.ip, payload.bytes) ||
        !tunnel.state->unreachable_answers.take(icmp_error_rate, 1, context.now.steady))
        return;
    std::array<std::uint8_t, wire::ipv6_minimum_mtu> room;
    context.io.write(tunnel, {}, std::array{wire::write_unreachable(*payload.ip, payload.bytes, room)});
}

}  // namespace

Encapsulator::Encapsulator(Context& context) : context_(context) {
    packets_.reserve(max_queued_packets);
}

void Encapsulator::encapsulate(const Tunnel& tunnel, wire::MutableBytes bytes, const Offload& offload) {
    Outbound& packet = next_packet();
    const auto fault = classify(tunnel, bytes, offload, packet);
    if (!fault && stays_on_link(packet.payload)) [[unlikely]]
        return send_on_link(tunnel, packet);
    context_.counters.from_devices.add(packet.cut.count);
    if (fault) return drop(*fault, packet);
    if (loop_guard_.is_our_outer_packet(context_, tunnel, packet.payload)) return drop(Drop::loop, packet);
    if (packet.payload.ethernet) note_sender(tunnel, {packet.vid, packet.payload.ethernet->source});
    if (!dispatch(tunnel, packet)) ask_and_hold(tunnel, packet);
}

void Encapsulator::note_sender(const Tunnel& tunnel, Station station) {
    // A station that sends from our side is no longer behind a peer.
    tunnel.stations->forget(station);
    if (!tunnel.own_stations || station.mac.is_group() || station.mac.bits == 0) return;
    const auto lesson = tunnel.own_stations->learn(station, PeerId{1}, context_.now.steady);
    if (lesson == MacTable::Lesson::full) context_.counters.count(Event::mac_table_full);
    if (lesson != MacTable::Lesson::added) return;
    context_.io.ask({.kind = Query::Kind::new_station,
                     .tunnel = tunnel.state->id,
                     .iid = tunnel.iid_of(station.vid).value_or(wire::Iid{0}),
                     .local = station.mac});
}

Outbound& Encapsulator::next_packet() {
    if (packets_.size() == max_queued_packets) flush();
    return packets_.emplace_back();
}

// False if only the mapping system can say where the packet goes.
bool Encapsulator::dispatch(const Tunnel& tunnel, const Outbound& packet) {
    const Route route = route_of(tunnel, packet, context_.now.steady);
    if (route.peer != nullptr) {
        if (floods_.may_hold_frames_like(packet)) send_waiting_frames(tunnel, *route.peer, packet);
        send_to(tunnel, *route.peer, packet);
    } else if (route.reason == Route::Reason::unresolved) {
        return false;
    } else if (route.reason == Route::Reason::negative_mapping) {
        drop(Drop::negative_mapping, packet);
        if (route.tells_sender) answer_unreachable(context_, tunnel, packet.payload);
    } else if (route.reason != Route::Reason::flood || !flood(tunnel, packet)) {
        drop(Drop::no_route, packet);
        if (packet.payload.ip && !packet.payload.ip->destination.is_unicast())
            context_.counters.count(Event::unrouted_multicast, packet.cut.count);
    }
    return true;
}

void Encapsulator::ask_and_hold(const Tunnel& tunnel, const Outbound& packet) {
    const auto& frame = packet.payload.ethernet;
    const bool lacks_segment = frame && awaits_segment(tunnel, packet.vid);
    const config::Eid destination = lacks_segment ? wire::broadcast_mac : packet.payload.destination_eid();
    context_.ask({.kind = Query::Kind::destination,
                  .tunnel = tunnel.state->id,
                  .iid = tunnel.iid_of(packet.vid).value_or(wire::Iid{0}),
                  .remote = destination,
                  .local = packet.payload.source_eid()});
    // The station may be silent, or behind a configured peer, and so unknown to the mapping system.
    const bool may_flood = !tunnel.configured->peers.empty() || (tunnel.own_stations && !lacks_segment);
    if (frame && may_flood && flood(tunnel, packet)) return;
    if (!held_.hold(destination, {TunnelRef(tunnel), packet}, packet.payload.bytes, context_.now.steady)) {
        drop(Drop::unresolved, packet);
    }
}

void Encapsulator::send_to(const Tunnel& tunnel, const Peer& peer, const Outbound& packet, bool has_paid) {
    const Time now = context_.now.steady;
    const Locator* locator = choose_locator(peer, packet.flow, !packet.payload.is_bare_ip(), now);
    if (locator == nullptr) {
        return drop(choose_locator(peer, packet.flow, false, now) != nullptr ? Drop::not_gpe : Drop::no_rloc,
                    packet);
    }
    Path& path = locator->path();
    if (packet.payload.ip && packet.payload.ip->fragment && path.way().is_wrapped &&
        storm_brake_.stops(*peer.state, now))
        return drop(Drop::loop, packet);
    if (context_.silent_hosts != nullptr && context_.silent_hosts->rests(path.remote.address, now)) {
        return drop(Drop::underlay_unreachable, packet);
    }
    const Group* group = tunnel.groups ? group_to_send(tunnel, *locator, packet) : nullptr;
    const std::size_t overhead = overhead_of(peer, *locator, group), room = room_on(path, overhead, now);
    note_sending(peer, path, packet, now);
    const bool fits = packet.cut.longest() <= room;
    if (!fits && can_tell_sender(packet)) {
        answer_too_big(tunnel, packet, room);
        return drop(Drop::too_big, packet);
    }
    if (!has_paid && peer.treatment->rate && !pay(tunnel, peer, packet, overhead)) return;

    // The copies of a flooded SYN share their octets, which may thus be lowered for another peer too.
    if (tunnel.clamps_mss) clamp_mss(tunnel, &peer, packet.payload, packet.cut.headers_size == 0, now);

    const bool by_flow = peer.treatment->policy.source_port == config::SourcePort::flow;
    const auto label = static_cast<std::uint32_t>(packet.flow >> 12 & 0xfffff);
    enqueue({.tunnel = &tunnel,
             .peer = &peer,
             .locator = locator,
             .path = &path,
             .group = group,
             .marks = marks_on_entry(*peer.treatment, packet, locator->dialect != wire::Dialect::rfc9300),
             .flow_label = locator->endpoint.address.is_ipv4() ? 0 : std::max(label, 1U),
             .lane = static_cast<std::uint8_t>(by_flow ? (packet.flow & 0xfff) * context_.lanes >> 12 : 0),
             .fragment = !fits},
            packet);
}

// Asked as the packet leaves, so that one which has waited over a reload gets the group that it has now.
const Group* Encapsulator::group_to_send(const Tunnel& tunnel, const Locator& locator,
                                         const Outbound& packet) {
    const Group* group = tunnel.groups->of_source(packet.payload);
    if (group == nullptr || locator.dialect != wire::Dialect::rfc9300) return group;
    context_.counters.count(Event::group_omitted, packet.cut.count);
    return nullptr;
}

// True if the packet may leave now. Otherwise it has been put aside or dropped.
bool Encapsulator::pay(const Tunnel& tunnel, const Peer& peer, const Outbound& packet, std::size_t overhead) {
    const Cut& cut = packet.cut;
    const std::size_t octets =
        packet.payload.bytes.size() + (cut.count - 1) * cut.headers_size + cut.count * overhead;
    TokenBucket& bucket = peer.own_rate_limit ? peer.state->bucket : tunnel.state->bucket;
    const Time now = context_.now.steady;
    const Rate& rate = *peer.treatment->rate;
    if (!shaper_.has_room(tunnel, peer, packet)) {
        if (bucket.take(rate, octets, now)) return true;
        drop(Drop::rate_limit, packet);
        return false;
    }
    const std::size_t each = cut.longest() + overhead;
    const auto grant =
        bucket.reserve(rate, octets, each, now, queue_for(peer, shaper_.octets_waiting(tunnel, peer)));
    if (grant.tokens == octets && grant.due == now) return true;

    // A super-packet fares as its segments would: the first ones pass.
    Outbound paid = packet;
    if (grant.tokens < octets) {
        paid.cut.count = grant.tokens / each;
        context_.counters.count(Drop::rate_limit, cut.count - paid.cut.count);
    }
    if (paid.cut.count != 0) shaper_.add(grant.due, tunnel, peer, paid);
    return false;
}

void Encapsulator::enqueue(const Envelope& envelope, const Outbound& packet) {
    const Peer& peer = *envelope.peer;
    const Locator& locator = *envelope.locator;
    wire::LispHeader header =
        header_for(*envelope.tunnel, peer, locator, packet.payload.protocol, packet.vid);
    if (envelope.group != nullptr) header.next_protocol = wire::group_shim_protocol;
    add_echo_nonce(peer, locator, context_.now.steady, header);
    std::array<std::uint8_t, wire::lisp_header_size> lisp{};
    wire::write_lisp_header(header, locator.dialect, lisp);

    const std::size_t tunnel_headers =
        peer.treatment->header_size(locator.dialect, envelope.group != nullptr);
    const std::size_t head_size = tunnel_headers + packet.cut.headers_size;
    const bool may_fragment = !can_tell_sender(packet);
    for (std::size_t index = 0; index < packet.cut.count; ++index) {
        if (!batch_.has_room(head_size)) send_batch();
        const wire::MutableBytes head = batch_.allocate_head(head_size);
        std::ranges::copy(lisp, head.begin());
        if (tunnel_headers > lisp.size()) {
            const wire::MutableBytes shims = head.first(tunnel_headers).subspan(lisp.size());
            write_shims(*peer.treatment, envelope.group, header, packet.payload.protocol, shims);
            if (peer.treatment->policy.ioam) stamp_ioam(peer, context_.now, shims);
        }
        const wire::Bytes body =
            write_segment(packet.payload, packet.cut, index, head.subspan(tunnel_headers));
        batch_.add(envelope, {.head = head, .body = body, .packet = &packet, .may_fragment = may_fragment});
    }
}

void Encapsulator::answer_too_big(const Tunnel& tunnel, const Outbound& packet, std::size_t fits) {
    if (!tunnel.state->too_big_answers.take(icmp_error_rate, 1, context_.now.steady)) return;
    const wire::IpHeader& ip = *packet.payload.ip;
    constexpr std::size_t ipv4_minimum_mtu = 68;
    const std::size_t mtu =
        std::max<std::size_t>(fits, ip.source.is_ipv4() ? ipv4_minimum_mtu : wire::ipv6_minimum_mtu);
    std::array<std::uint8_t, wire::ipv6_minimum_mtu> room;
    const std::array answer{wire::write_too_big(ip, packet.payload.bytes, mtu, room)};
    if (context_.io.write(tunnel, {}, answer)) context_.counters.count(Event::too_big_sent);
}

void Encapsulator::flush() {
    send_batch();
    packets_.clear();
    flooded_at_once_ = 0;
}

void Encapsulator::send_batch() {
    if (batch_.empty()) return;
    context_.io.send(batch_);
    for (const Train* train : batch_.trains()) settle(*train);
    batch_.clear();
}

// Counts what became of each datagram, and tells the senders of those that the kernel found too big.
void Encapsulator::settle(const Train& train) {
    const auto& [tunnel, peer, locator] =
        std::tie(*train.envelope.tunnel, *train.envelope.peer, *train.envelope.locator);
    const Group* group = train.envelope.group;
    const std::size_t tunnel_headers = peer.treatment->header_size(locator.dialect, group != nullptr);
    Counters& counters = context_.counters;
    std::size_t packets = 0, bytes = 0;
    const Outbound* answered = nullptr;
    for (const Datagram* datagram = train.first; datagram != nullptr; datagram = datagram->next) {
        if (context_.observer != nullptr)
            context_.observer->observe(observation_of(train, *datagram, context_.now));
        if (!datagram->drop) {
            packets += 1;
            bytes += datagram->size() - tunnel_headers;
            if (datagram->fragmented) counters.count(Event::fragmented);
            continue;
        }
        counters.count(*datagram->drop);
        if (datagram->drop == Drop::too_big && !datagram->may_fragment && datagram->packet != answered) {
            answered = datagram->packet;
            answer_too_big(
                tunnel, *answered,
                room_on(*train.envelope.path, overhead_of(peer, locator, group), context_.now.steady));
        }
    }
    if (train.sent == Train::Sent::segmented) counters.count(Event::segmented_send);
    if (train.sent == Train::Sent::after_fallback) counters.count(Event::offload_fallback);
    tunnel.state->traffic.sent(context_.worker, packets, bytes);
    peer.state->traffic.sent(context_.worker, packets, bytes);
    if (group != nullptr) group->state->traffic.sent(context_.worker, packets, bytes);
}

void Encapsulator::release_shaped() {
    while (const auto waiting = shaper_.take_due(context_.now.steady)) {
        const Outbound& packet = next_packet() = waiting->packet;
        const Tunnel* tunnel = waiting->tunnel.find(*context_.tables);
        const Peer* peer = tunnel != nullptr ? tunnel->peer_by_id(waiting->peer) : nullptr;
        if (peer != nullptr && tunnel->has_vlan(packet.vid)) {
            send_to(*tunnel, *peer, packet, true);
        } else {
            drop(Drop::no_route, packet);
        }
    }
    flush();
}

void Encapsulator::retry_held() {
    held_.retry(context_.now.steady,
                [this](const HeldPacket& held, wire::MutableBytes bytes, bool last_chance) {
                    Outbound& packet = next_packet() = held.packet;
                    packet.payload.bytes = bytes;
                    const Tunnel* tunnel = held.tunnel.find(*context_.tables);
                    const bool has_tunnel = tunnel != nullptr && tunnel->has_vlan(packet.vid);
                    if (has_tunnel && dispatch(*tunnel, packet)) return true;
                    if (has_tunnel && tunnel->own_stations && !awaits_segment(*tunnel, packet.vid) &&
                        flood(*tunnel, packet))
                        return true;
                    if (has_tunnel && !last_chance) return false;
                    drop(Drop::unresolved, packet);
                    return true;
                });
    flush();
}

}  // namespace lispgped::forward
