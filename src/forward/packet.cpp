#include "lispgped/forward/packet.hpp"

namespace lispgped::forward {

config::Eid Payload::source_eid() const {
    return ethernet ? config::Eid(ethernet->source) : wire::Prefix::host(ip->source);
}

config::Eid Payload::destination_eid() const {
    return ethernet ? config::Eid(ethernet->destination) : wire::Prefix::host(ip->destination);
}

bool read_ip_payload(wire::MutableBytes bytes, Payload& payload) {
    payload.ip = wire::read_ip_header(bytes);
    if (!payload.ip) return false;
    payload.bytes = bytes.first(payload.ip->length);
    payload.protocol = payload.ip->source.is_ipv4() ? wire::NextProtocol::ipv4 : wire::NextProtocol::ipv6;
    return true;
}

bool read_ethernet_payload(wire::MutableBytes bytes, Payload& payload) {
    payload.ethernet = wire::read_ethernet_header(bytes);
    if (!payload.ethernet) return false;
    payload.bytes = bytes;
    payload.protocol = wire::NextProtocol::ethernet;
    payload.ip_at = payload.ethernet->payload_at;
    const wire::Bytes packet = bytes.subspan(payload.ip_at);
    const auto version = wire::ip_version(packet);
    const auto type = version == wire::Family::ipv4 ? wire::ether_type::ipv4 : wire::ether_type::ipv6;
    payload.ip = payload.ethernet->type == type ? wire::read_ip_header(packet) : std::nullopt;
    return true;
}

}  // namespace lispgped::forward
