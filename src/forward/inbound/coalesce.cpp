#include "lispgped/forward/inbound/coalesce.hpp"

#include <algorithm>
#include <cstring>

#include "lispgped/forward/inbound/unfinished.hpp"
#include "lispgped/forward/outbound/classify.hpp"
#include "lispgped/wire/checksum.hpp"

namespace lispgped::forward {
namespace {

// Ethernet with three tags, IPv6, and TCP with options.
constexpr std::size_t max_joined_headers = 26 + 40 + 60;
constexpr std::size_t udp_length_field = 4, ipv4_id_field = 4;

bool same_range(wire::Bytes one, wire::Bytes other, std::size_t from, std::size_t to) {
    return std::memcmp(one.data() + from, other.data() + from, to - from) == 0;
}

// All but the length, the identification and the checksum.
bool same_ip_header(wire::Bytes one, wire::Bytes other, wire::Family family) {
    if (family == wire::Family::ipv6) return same_range(one, other, 0, 4) && same_range(one, other, 6, 40);
    return same_range(one, other, 0, 2) && same_range(one, other, 6, 10) && same_range(one, other, 12, 20);
}

// All but the sequence number, PSH and the checksum.
bool same_tcp_header(wire::Bytes one, wire::Bytes other, std::size_t length) {
    return same_range(one, other, 0, 4) && same_range(one, other, 8, 13) &&
           ((one[wire::tcp_flags_at] ^ other[wire::tcp_flags_at]) & ~wire::tcp_flag::psh) == 0 &&
           same_range(one, other, 14, 16) && same_range(one, other, 18, length);
}

// The kernel takes a super-packet's checksums on trust, so joining a damaged packet would launder it.
bool has_right_checksums(wire::Bytes packet, std::size_t ip_at, const Cut& cut) {
    const wire::Bytes ip = packet.subspan(ip_at, cut.transport_at - ip_at),
                      transport = packet.subspan(cut.transport_at);
    if (wire::ip_version(ip) == wire::Family::ipv4 && wire::sum(ip) != wire::valid_sum) return false;
    return wire::fold(cut.pseudo_header + transport.size() + wire::sum(transport)) == wire::valid_sum;
}

// A datagram without a checksum would come out of a super-packet with one.
bool is_plain_udp(wire::Bytes udp) {
    return wire::load16(udp, udp_length_field) == udp.size() && wire::load16(udp, wire::udp_checksum_at) != 0;
}

bool fills_its_length(wire::Bytes packet, wire::Family family) {
    return packet.size() ==
           (family == wire::Family::ipv4 ? wire::load16(packet, 2) : 40U + wire::load16(packet, 4));
}

bool is_pushed(wire::Bytes packet, const Cut& cut) {
    return cut.tcp && (packet[cut.transport_at + wire::tcp_flags_at] & wire::tcp_flag::psh) != 0;
}

// The device's own address, and a sender that is nobody, so that a bridge does not take the frame for a loop.
std::array<std::uint8_t, wire::ethernet_header_size> nsh_ethernet_header(const Tunnel& tunnel) {
    std::array<std::uint8_t, wire::ethernet_header_size> header{};
    wire::write_ethernet_header(tunnel.mac, {tunnel.mac.bits ^ 0x0000'ff00'0000}, wire::ether_type::nsh,
                                header);
    return header;
}

}  // namespace

Coalescer::Coalescer(Context& context) : context_(context) {
    packets_.reserve(max_packets);
    runs_.reserve(max_packets);
}

// A cut without headers if the packet cannot be part of a super-packet.
Cut Coalescer::joinable_shape(const Payload& payload, Joining joining) {
    const auto& ip = payload.ip;
    if (!ip || ip->fragment || ip->has_options() || payload.ip_at + ip->length != payload.bytes.size())
        return {};
    const wire::Bytes transport = payload.ip_bytes().subspan(ip->transport_at);
    const bool tcp = ip->protocol == wire::ip_protocol::tcp;
    std::size_t header_size = wire::udp_header_size;
    if (tcp) {
        if (!joining.tcp || transport.size() <= wire::tcp_header_size) return {};
        header_size = wire::tcp_header_length(transport);
        const int other_flags = transport[wire::tcp_flags_at] & ~(wire::tcp_flag::psh | wire::tcp_flag::ece);
        if (other_flags != wire::tcp_flag::ack || header_size < wire::tcp_header_size) return {};
    }
    if (transport.size() <= header_size) return {};
    if (!tcp && (!joining.udp || ip->protocol != wire::ip_protocol::udp || !is_plain_udp(transport)))
        return {};
    const std::size_t transport_at = payload.ip_at + ip->transport_at;
    return {.transport_at = transport_at,
            .headers_size = transport_at + header_size,
            .segment_size = transport.size() - header_size,
            .tcp = tcp,
            .pseudo_header = wire::pseudo_header_sum(ip->source, ip->destination, ip->protocol, 0)};
}

// `next` need not have been parsed: it is compared, octet for octet, with a packet that has.
bool Coalescer::continues(const Run& run, wire::Bytes next) {
    const Cut& cut = run.cut;
    const wire::Bytes first = run.first->bytes;
    if (next.size() <= cut.headers_size || next.size() > cut.longest() || cut.count == max_run ||
        run.data_size + next.size() > 0xffff || (run.ip_at != 0 && !same_range(first, next, 0, run.ip_at)) ||
        !same_ip_header(first.subspan(run.ip_at), next.subspan(run.ip_at), run.ip.family()) ||
        !fills_its_length(next.subspan(run.ip_at), run.ip.family())) {
        return false;
    }
    // Segmenting numbers the packets one by one. With DF the number means nothing (RFC 6864).
    const std::size_t id_at = run.ip_at + ipv4_id_field;
    if (!run.ip.dont_fragment &&
        wire::load16(next, id_at) != ((wire::load16(first, id_at) + cut.count) & 0xffff))
        return false;

    const wire::Bytes ours = first.subspan(cut.transport_at), theirs = next.subspan(cut.transport_at);
    if (!cut.tcp) return same_range(ours, theirs, 0, 4) && is_plain_udp(theirs);
    return wire::load32(theirs, wire::tcp_sequence_at) - wire::load32(ours, wire::tcp_sequence_at) ==
               run.data_size &&
           same_tcp_header(ours, theirs, cut.headers_size - cut.transport_at);
}

bool Coalescer::try_join(Run& run, wire::Bytes bytes) {
    if (!run.open || !continues(run, bytes)) return false;
    // A packet that stays alone is checked by the kernel, so the first is checked only now.
    if (run.cut.count == 1 && !has_right_checksums(run.first->bytes, run.ip_at, run.cut)) return false;
    if (!has_right_checksums(bytes, run.ip_at, run.cut)) return false;
    run.last = run.last->next = &packets_.emplace_back(Packet{bytes});
    run.cut.count += 1;
    run.data_size += bytes.size() - run.cut.headers_size;
    run.open = bytes.size() == run.cut.longest() && !is_pushed(bytes, run.cut);
    last_run_ = &run;
    return true;
}

bool Coalescer::extend(wire::Bytes packet) {
    return last_run_ != nullptr && packets_.size() < max_packets && try_join(*last_run_, packet);
}

void Coalescer::add(const Tunnel& tunnel, const Peer* peer, const Payload& payload) {
    if (packets_.size() == max_packets) flush();
    if (payload.ip && !payload.ip->fragment) {
        std::uint16_t& newest = newest_run_[flow_hash(*payload.ip, payload.ip_bytes()) % newest_run_.size()];
        if (newest >= barrier_ && newest < runs_.size()) {
            Run& run = runs_[newest];
            if (run.tunnel == &tunnel && run.peer == peer && try_join(run, payload.bytes)) return;
        }
        newest = static_cast<std::uint16_t>(runs_.size());
    } else {
        // Its flow is unknown, so nothing may overtake it.
        barrier_ = runs_.size();
    }
    Packet& packet = packets_.emplace_back(Packet{payload.bytes});
    const Cut shape = joinable_shape(payload, context_.io.joining(tunnel));
    last_run_ = &runs_.emplace_back(Run{.tunnel = &tunnel,
                                        .peer = peer,
                                        .first = &packet,
                                        .last = &packet,
                                        .cut = shape,
                                        .ip_at = payload.ip_at,
                                        .data_size = shape.segment_size,
                                        .ip = payload.ip.value_or(wire::IpHeader{}),
                                        .open = shape.headers_size != 0 && !is_pushed(packet.bytes, shape)});
}

bool Coalescer::write_joined(const Run& run) {
    const Cut& cut = run.cut;
    std::array<std::uint8_t, max_joined_headers> room;
    const wire::MutableBytes headers = std::span(room).first(cut.headers_size);
    std::ranges::copy(run.first->bytes.first(cut.headers_size), headers.begin());
    wire::set_ip_length(headers.subspan(run.ip_at), cut.headers_size - run.ip_at + run.data_size);

    const wire::MutableBytes transport = headers.subspan(cut.transport_at);
    const std::size_t length = transport.size() + run.data_size;
    const std::size_t checksum_at = cut.tcp ? wire::tcp_checksum_at : wire::udp_checksum_at;
    if (!cut.tcp) wire::store16(transport, udp_length_field, length);
    if (is_pushed(run.last->bytes, cut)) transport[wire::tcp_flags_at] |= wire::tcp_flag::psh;
    wire::store16(transport, checksum_at, wire::fold(cut.pseudo_header + length));

    std::array<wire::Bytes, max_run + 1> parts{headers};
    std::size_t count = 1;
    for (const Packet* packet = run.first; packet != nullptr; packet = packet->next) {
        parts[count++] = packet->bytes.subspan(cut.headers_size);
    }
    using enum Offload::Segments;
    const Offload offload{.segments = cut.tcp ? (run.ip.source.is_ipv4() ? tcp4 : tcp6) : udp,
                          .segment_size = static_cast<std::uint16_t>(cut.segment_size),
                          .headers_size = static_cast<std::uint16_t>(cut.headers_size),
                          .needs_checksum = true,
                          .checksum_start = static_cast<std::uint16_t>(cut.transport_at),
                          .checksum_offset = static_cast<std::uint16_t>(checksum_at)};
    if (!context_.io.write(*run.tunnel, offload, std::span(parts).first(count))) return false;
    context_.counters.count(Event::coalesced_write);
    count_delivered(run, cut.count, cut.count * cut.headers_size + run.data_size);
    return true;
}

void Coalescer::write_singly(const Run& run) {
    const bool is_nsh = run.tunnel->settings->mode == config::Mode::nsh;
    for (const Packet* packet = run.first; packet != nullptr; packet = packet->next) {
        const bool written =
            is_nsh ? context_.io.write(
                         *run.tunnel, {},
                         std::array<wire::Bytes, 2>{nsh_ethernet_header(*run.tunnel), packet->bytes})
                   : context_.io.write(*run.tunnel,
                                       unfinished_work(run.ip, packet->bytes, run.ip_at, run.tunnel->mtu),
                                       std::array{packet->bytes});
        if (!written) {
            context_.counters.count(Drop::device_refused);
            continue;
        }
        count_delivered(run, 1, packet->bytes.size());
        if (packet == run.first && run.cut.count > 1) context_.counters.count(Event::offload_fallback);
    }
}

void Coalescer::count_delivered(const Run& run, std::size_t packets, std::size_t bytes) {
    run.tunnel->state->traffic.received(context_.worker, packets, bytes);
    if (run.peer != nullptr) run.peer->state->traffic.received(context_.worker, packets, bytes);
}

void Coalescer::flush() {
    for (const Run& run : runs_) {
        if (run.cut.count == 1 || !write_joined(run)) write_singly(run);
    }
    runs_.clear();
    packets_.clear();
    barrier_ = 0;
    last_run_ = nullptr;
}

}  // namespace lispgped::forward
