#include "lispgped/forward/relay/passage.hpp"

#include "lispgped/forward/inbound/admit.hpp"
#include "lispgped/forward/inbound/icmp_errors.hpp"
#include "lispgped/forward/keepalive.hpp"

namespace lispgped::forward {
namespace {

std::optional<Drop> read_relayed_payload(wire::MutableBytes datagram, Payload& payload) {
    const wire::LispHeader header = wire::read_lisp_header(datagram, wire::Dialect::rfc9305);
    if (header.key_id != 0) return Drop::encrypted;
    wire::MutableBytes rest = datagram.subspan(wire::lisp_header_size);
    wire::NextProtocol protocol = header.next_protocol.value_or(wire::NextProtocol::ipv4);
    if (const auto fault = skip_shims(protocol, rest)) return fault;
    const bool is_ip = protocol == wire::NextProtocol::ipv4 || protocol == wire::NextProtocol::ipv6;
    if (!is_ip && protocol != wire::NextProtocol::ethernet) return Drop::not_relayed;
    const bool is_whole = is_ip ? read_ip_payload(rest, payload) : read_ethernet_payload(rest, payload);
    return is_whole ? std::nullopt : std::optional(Drop::bad_length);
}

const Locator* router_of(const Peer* site, const Arrival& arrival) {
    const Locator* router = site != nullptr ? site->locator_at(arrival.source.address) : nullptr;
    return router != nullptr && (!router->data_port || router->data_port->admits(arrival.source.port))
               ? router
               : nullptr;
}

void find_ip_ends(const Directory& sites, const Arrival& arrival, Passage& passage) {
    passage.origin = router_of(sites.by_prefix(passage.payload.ip->source), arrival);
    if (const auto quoted = passage.origin == nullptr ? quoted_destination(passage.payload) : std::nullopt)
        passage.origin = router_of(sites.by_prefix(*quoted), arrival);
    passage.destination = sites.by_prefix(passage.payload.ip->destination);
    if (passage.origin != nullptr && passage.destination == nullptr)
        passage.drop = passage.origin->is_behind_nat() ? Drop::negative_mapping : Drop::not_relayed;
}

void find_frames_ends(const Directory& sites, const Arrival& arrival, Passage& passage) {
    const wire::EthernetHeader& frame = *passage.payload.ethernet;
    if (!frame.destination.is_group()) passage.destination = sites.by_station({{}, frame.destination});
    passage.origin = router_of(sites.by_station({{}, frame.source}), arrival);
    if (passage.origin != nullptr || sites.by_rloc({arrival.source.address, 0}) == nullptr) return;
    // A station's first frame comes before its registration.
    for (const auto& [index, vid] : sites.flood_list) {
        const Locator* member = router_of(&sites.peers[index], arrival);
        if (member == nullptr) continue;
        passage.origin = member;
        passage.is_origin_vague = !member->data_port || member->data_port->claimed.load(relaxed) == 0;
        if (!passage.is_origin_vague) return;
    }
}

// The claim may come before the registration that it goes with.
void find_claimant(const Directory& sites, const Arrival& arrival, wire::Bytes claim, Passage& passage) {
    const auto found = claim.size() == port_claim_size
                           ? sites.data_ports.find(wire::load64(claim, port_token_at))
                           : sites.data_ports.end();
    const bool is_known = found != sites.data_ports.end() && found->second->address == arrival.source.address;
    passage.claimed = is_known ? found->second.get() : nullptr;
    passage.drop = Drop::not_relayed;
    passage.is_needless = is_known;
}

}  // namespace

// A site that gets its own frame back would learn its stations on the wrong port.
bool Passage::floods_to(const Locator& member) const {
    const bool may_be_origin = is_origin_vague ? member.endpoint.address == origin->endpoint.address
                                               : member.endpoint == origin->endpoint;
    return !may_be_origin && (origin->is_behind_nat() || member.is_behind_nat());
}

Passage find_passage(const Relay& relay, const Arrival& arrival, wire::MutableBytes datagram) {
    if (datagram.size() <= wire::lisp_header_size) return {Drop::short_packet};
    const auto instance = relay.instances.find(wire::read_iid(datagram));
    // A tap of our own floods to the relay too, whether or not it serves anyone.
    if (instance == relay.instances.end())
        return {.drop = Drop::not_relayed, .is_needless = arrival.source.address == relay.address};
    if (arrival.zero_checksum) return {Drop::zero_checksum};
    Passage passage{.instance = &instance->second};
    if (read_keepalive(datagram) == Keepalive::port_claim) {
        find_claimant(*instance->second.learned, arrival, datagram, passage);
        return passage;
    }
    passage.drop = read_relayed_payload(datagram, passage.payload);
    if (passage.drop) return passage;

    (passage.payload.ethernet ? find_frames_ends : find_ip_ends)(*instance->second.learned, arrival, passage);
    if (passage.origin == nullptr || arrival.ttl <= 1) passage.drop = Drop::not_relayed;
    if (passage.drop || passage.destination == nullptr) return passage;
    const std::vector<Locator>& targets = passage.destination->locators;
    const bool is_to_nat = !targets.empty() && targets.front().is_behind_nat();
    const bool turns_back =
        is_to_nat && !passage.is_origin_vague && targets.front().endpoint == passage.origin->endpoint;
    if (turns_back || (!is_to_nat && !passage.origin->is_behind_nat())) {
        passage.drop = turns_back ? Drop::no_route : Drop::not_relayed;
        passage.is_needless = passage.payload.ethernet.has_value();
    }
    return passage;
}

}  // namespace lispgped::forward
