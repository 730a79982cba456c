#include "lispgped/forward/inbound/admit.hpp"

#include <algorithm>

#include "lispgped/forward/inbound/icmp_errors.hpp"
#include "lispgped/forward/inbound/known_shims.hpp"
#include "lispgped/forward/keepalive.hpp"
#include "lispgped/forward/routers/on_link.hpp"
#include "lispgped/wire/data/nsh.hpp"
#include "lispgped/wire/data/shim.hpp"

namespace lispgped::forward {
namespace {

using config::Mode;
using config::SourceCheck;
using wire::NextProtocol;

// RFC 9305 section 4.3.1, requirement 3: both addresses must be those of a tunnel set up for it.
bool accepts_zero_checksum(const Tunnel& tunnel, const Peer* sender) {
    return sender != nullptr && sender->treatment->policy.zero_checksum.accept &&
           !tunnel.settings->local.empty();
}

std::optional<Drop> header_fault(const wire::LispHeader& header) {
    if (header.version != 0) return Drop::unknown_version;
    if (header.oam) return Drop::oam;
    if (header.key_id != 0) return Drop::encrypted;
    return std::nullopt;
}

// Hosts look through priority tags (VID 0), so the first tag with a VID decides the frame's VLAN.
bool would_enter_mapped_vlan(const Tunnel& tunnel, wire::Bytes frame) {
    for (std::size_t depth = 0; const auto tag = wire::read_vlan_tag(frame, depth); ++depth) {
        if (tag->vid != wire::Vid{0}) return tunnel.settings->vlans.contains(tag->vid);
    }
    return false;
}

std::optional<Drop> read_frame(const Admission& admission, wire::MutableBytes bytes, Payload& payload) {
    if (!read_ethernet_payload(bytes, payload)) return Drop::bad_length;
    const wire::MacAddress source = payload.ethernet->source;
    if (source.is_group() || source.bits == 0) return Drop::bad_source_mac;
    // A frame of a mapped IID gets its own VID outermost, which hides whatever tags it has.
    if (admission.vid == wire::Vid{0} && would_enter_mapped_vlan(*admission.tunnel, bytes))
        return Drop::vlan_mismatch;
    return std::nullopt;
}

// `protocol` is none for P=0, where the version nibble decides.
std::optional<Drop> read_payload(const Admission& admission, std::optional<NextProtocol> protocol,
                                 wire::MutableBytes bytes, Payload& payload) {
    const Mode mode = admission.tunnel->settings->mode;
    if (!protocol || protocol == NextProtocol::ipv4 || protocol == NextProtocol::ipv6) {
        if (mode != Mode::tun) return Drop::wrong_mode;
        const auto version = wire::ip_version(bytes);
        if (!version || (protocol && (protocol == NextProtocol::ipv4) != (version == wire::Family::ipv4))) {
            return Drop::protocol_mismatch;
        }
        return read_ip_payload(bytes, payload) ? std::nullopt : std::optional(Drop::bad_length);
    }
    if (protocol == NextProtocol::ethernet) {
        return mode == Mode::tap ? read_frame(admission, bytes, payload) : Drop::wrong_mode;
    }
    if (protocol == NextProtocol::nsh) {
        if (mode != Mode::nsh) return Drop::wrong_mode;
        payload = {.bytes = bytes, .protocol = NextProtocol::nsh};
        return wire::read_nsh_header(bytes) ? std::nullopt : std::optional(Drop::bad_nsh);
    }
    return wire::is_experimental(*protocol) ? Drop::experimental_protocol : Drop::unknown_protocol;
}

const Peer* owner_of_address(const Tunnel& tunnel, const Arrival& arrival, const wire::IpAddress& address) {
    if (const auto* route = tunnel.kernel_routes ? kernel_route_for(tunnel, address) : nullptr) {
        if (const Peer* peer =
                next_hop_with(tunnel, tunnel.kernel_routes->hops_of(*route), arrival.source.address))
            return peer;
    }
    const Peer* configured = tunnel.configured->by_prefix(address);
    return configured != nullptr ? configured : tunnel.learned->by_prefix(address);
}

// The peer that the inner source belongs to. Stations move, so only a mapping speaks for one.
const Peer* owner_of_source(const Admission& admission, const Arrival& arrival, const Payload& payload) {
    const Tunnel& tunnel = *admission.tunnel;
    if (payload.ethernet) {
        const bool from_configured = admission.peer != nullptr && admission.peer->settings != nullptr;
        return from_configured ? nullptr
                               : tunnel.learned->by_station({admission.vid, payload.ethernet->source});
    }
    return payload.ip ? owner_of_address(tunnel, arrival, payload.ip->source) : nullptr;
}

// The peer that the quoted packet was for, if this ICMP error comes from one of its RLOCs.
const Peer* peer_that_reports(const Tunnel& tunnel, const Arrival& arrival, const Payload& payload) {
    const auto destination = quoted_destination(payload);
    const Peer* peer = destination ? owner_of_address(tunnel, arrival, *destination) : nullptr;
    return peer != nullptr && peer->locator_at(arrival.source.address) != nullptr ? peer : nullptr;
}

bool is_resolvable(const Tunnel& tunnel, const Payload& payload) {
    if (!tunnel.mapping || tunnel.settings->mapping->resolvers.empty() || tunnel.relay() != nullptr)
        return false;
    return payload.ethernet || (payload.ip && tunnel.mapping->resolve.find(payload.ip->source));
}

// Only configured peers share the link. False leaves another sender to the usual check.
bool settles_link_local(const Admission& admission, const Arrival& arrival, Verdict& verdict) {
    const Peer* sender = neighbour_at(*admission.tunnel, verdict.payload.ip->source);
    if (sender == nullptr || sender->locator_at(arrival.source.address) == nullptr)
        sender = admission.peer != nullptr && admission.peer->settings != nullptr ? admission.peer : nullptr;
    verdict.drop = link_local_fault(*admission.tunnel, sender, verdict.payload);
    verdict.peer = sender;
    return verdict.drop || sender != nullptr;
}

void check_source(const Admission& admission, const Arrival& arrival, Verdict& verdict) {
    const Tunnel& tunnel = *admission.tunnel;
    if (has_link_local_source(verdict.payload) && settles_link_local(admission, arrival, verdict))
        [[unlikely]]
        return;
    const Peer* owner = owner_of_source(admission, arrival, verdict.payload);
    if (owner != nullptr && owner->locator_at(arrival.source.address) != nullptr) {
        owner->mark_used();
        verdict.peer = owner;
        return;
    }
    verdict.peer = admission.peer;
    const SourceCheck check = tunnel.settings->source_check;
    const bool checks_inner = check == SourceCheck::strict && tunnel.settings->mode == Mode::tun;
    if (const Peer* reporter = peer_that_reports(tunnel, arrival, verdict.payload)) {
        verdict.peer = reporter;
        verdict.is_routers_error = true;
        return;
    }
    // The station has moved, or its mapping is older than its registration.
    if (owner != nullptr && tunnel.own_stations && !owner->negative) verdict.question = Query::Kind::source;
    if (check == SourceCheck::off || (admission.peer != nullptr && !checks_inner)) return;

    const bool resolvable = is_resolvable(tunnel, verdict.payload);
    // A proxy speaks for the addresses that no LISP site has.
    const bool has_no_site = owner != nullptr ? owner->negative : !resolvable;
    if (has_no_site && tunnel.mapping) {
        verdict.peer = tunnel.mapping->proxy.by_rloc({arrival.source.address, 0});
        if (verdict.peer != nullptr) return;
    }
    verdict.drop = admission.peer != nullptr ? Drop::spoofed_source : Drop::unknown_source;
    if (resolvable && (owner == nullptr || owner->settings == nullptr)) {
        verdict.question = Query::Kind::source;
        // A site that has just joined the segment may be heard before the list that has it.
        verdict.may_wait = owner == nullptr || tunnel.own_stations;
    }
}

}  // namespace

const Tables::Entrance* entrance_for(const Tables& tables, const Arrival& arrival, wire::Iid iid) {
    const wire::Endpoint& destination = arrival.destination;
    const auto found = tables.entrances.find(entrance_key(destination.port, iid));
    if (found == tables.entrances.end()) return nullptr;
    for (const Tables::Entrance& entrance : found->second) {
        const Tunnel& tunnel = tables.tunnels[entrance.tunnel];
        if (tunnel.domain.vrf != arrival.vrf) continue;
        const auto& local = tunnel.settings->local;
        if (local.empty() || std::ranges::find(local, destination.address) != local.end()) return &entrance;
    }
    return nullptr;
}

std::optional<Drop> skip_shims(NextProtocol& protocol, wire::MutableBytes& rest) {
    for (std::size_t count = 0; wire::is_shim(protocol); ++count) {
        if (count == wire::max_shims) return Drop::too_many_shims;
        const auto shim = wire::read_shim(protocol, rest);
        if (!shim) return Drop::bad_shim;
        protocol = shim->next_protocol;
        rest = rest.subspan(shim->size());
    }
    return rest.empty() ? std::optional(Drop::short_packet) : std::nullopt;
}

Admission admit(const Tables& tables, const Arrival& arrival, wire::Bytes datagram) {
    if (datagram.size() <= wire::lisp_header_size && !read_keepalive(datagram))
        return {.drop = Drop::short_packet};

    const Tables::Entrance* entrance = entrance_for(tables, arrival, wire::read_iid(datagram));
    if (entrance == nullptr) return {.drop = Drop::unknown_iid};

    const Tunnel& tunnel = tables.tunnels[entrance->tunnel];
    Admission admission{.tunnel = &tunnel, .vid = entrance->vid, .peer = tunnel.peer_at(arrival.source)};
    admission.dialect =
        (admission.peer != nullptr ? admission.peer->treatment : tunnel.treatment)->policy.dialect;
    admission.header = wire::read_lisp_header(datagram, admission.dialect);
    const bool may_yet_be_known = tunnel.settings->source_check == SourceCheck::off || tunnel.mapping;
    admission.drop = admission.peer == nullptr && !may_yet_be_known ? Drop::unknown_source
                                                                    : header_fault(admission.header);
    if (!admission.drop && tunnel.is_unguarded(admission.peer, arrival.source.address))
        admission.drop = Drop::unprotected;
    return admission;
}

Verdict examine(const Admission& admission, const Arrival& arrival, wire::MutableBytes datagram) {
    Verdict verdict;
    wire::MutableBytes rest = datagram.subspan(wire::lisp_header_size);
    std::optional<NextProtocol> protocol = admission.header.next_protocol;
    if (protocol && wire::is_shim(*protocol)) {
        const wire::Bytes with_shims = rest;
        verdict.drop = skip_shims(*protocol, rest);
        verdict.shims = with_shims.first(with_shims.size() - rest.size());
    }
    if (!verdict.drop) verdict.drop = read_payload(admission, protocol, rest, verdict.payload);
    if (!verdict.drop) check_source(admission, arrival, verdict);
    if (!verdict.drop && admission.tunnel->is_unguarded(verdict.peer, arrival.source.address))
        verdict.drop = Drop::unprotected;
    if (!verdict.drop && arrival.zero_checksum && !accepts_zero_checksum(*admission.tunnel, verdict.peer)) {
        verdict.drop = Drop::zero_checksum;
    }
    if (!verdict.drop && !verdict.shims.empty()) read_signals_shim(admission, verdict);
    if (admission.tunnel->groups) apply_group_policy(admission, verdict);
    return verdict;
}

}  // namespace lispgped::forward
