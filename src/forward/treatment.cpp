#include "lispgped/forward/treatment.hpp"

#include "lispgped/wire/data/ioam.hpp"
#include "lispgped/wire/data/shim.hpp"
#include "lispgped/wire/data/signals_shim.hpp"

namespace lispgped::forward {
namespace {

// Plain LISP copies DSCP and TTL (RFC 9300 section 5.3); LISP-GPE prefers the pipe (RFC 9305 section 4.4).
bool is_uniform(std::optional<config::Model> model, bool gpe) {
    return model ? model == config::Model::uniform : !gpe;
}

wire::Dscp dscp_on_entry(const Treatment& treatment, const Outbound& packet, bool gpe) {
    const auto& ip = packet.payload.ip;
    if (ip && is_uniform(treatment.policy.dscp.model, gpe)) return ip->traffic_class.dscp();
    if (packet.vlan_priority) {
        if (const auto dscp = treatment.dscp_of_priority[*packet.vlan_priority]) return *dscp;
    }
    if (ip) return treatment.outer_dscp[wire::value(ip->traffic_class.dscp())];
    return treatment.policy.dscp.value.value_or(wire::Dscp{0});
}

void append_shim(Treatment& treatment, std::uint8_t protocol, std::uint8_t type, wire::Bytes data) {
    const wire::Shim shim{.protocol = wire::NextProtocol{protocol}, .type = type, .data = data};
    auto& chain = treatment.shims;
    if (chain.empty()) {
        treatment.first_shim = shim.protocol;
    } else {
        wire::set_next_protocol(std::span(chain).subspan(treatment.last_shim_at), shim.protocol);
    }
    treatment.last_shim_at = chain.size();
    chain.resize(chain.size() + shim.size());
    wire::write_shim(shim, std::span(chain).subspan(treatment.last_shim_at));
}

}  // namespace

Treatment::Treatment(config::Policy from) : policy(std::move(from)) {
    for (std::size_t inner = 0; inner < outer_dscp.size(); ++inner) {
        outer_dscp[inner] = policy.dscp.value.value_or(static_cast<wire::Dscp>(inner));
    }
    for (const auto& [inner, outer] : policy.dscp.map) outer_dscp.at(wire::value(inner)) = outer;
    for (const auto& [priority, outer] : policy.dscp.pcp) dscp_of_priority.at(priority) = outer;
    if (const auto& limit = policy.rate_limit) {
        rate = Rate::of(static_cast<double>(limit->bits_per_second) / 8,
                        static_cast<double>(limit->burst_octets));
    }
    if (policy.signals) {
        const std::array<std::uint8_t, wire::signals_size> blank{};
        append_shim(*this, policy.signals->protocol, wire::signals_type, blank);
    }
    for (const config::Shim& shim : policy.shims) append_shim(*this, shim.protocol, shim.type, shim.data);
    if (policy.ioam) {
        const std::array<std::uint8_t, wire::edge_to_edge_size> blank{};
        append_shim(*this, policy.ioam->protocol, wire::ioam_edge_to_edge, blank);
    }
}

Marks marks_on_entry(const Treatment& treatment, const Outbound& packet, bool gpe) {
    const config::Policy& policy = treatment.policy;
    const auto& ip = packet.payload.ip;
    const wire::Ecn ecn =
        ip && policy.ecn == config::EcnMode::normal ? ip->traffic_class.ecn() : wire::Ecn::not_ect;
    // A frame is switched, not routed, so the TTL of a packet inside it is none of our business.
    const bool copy_ttl = packet.payload.is_bare_ip() && is_uniform(policy.ttl.model, gpe);
    return {wire::TrafficClass::of(dscp_on_entry(treatment, packet, gpe), ecn),
            copy_ttl ? std::max<std::uint8_t>(ip->ttl, 1) : policy.ttl.value};
}

EcnExit ecn_on_exit(wire::Ecn inner, wire::Ecn outer) {
    using enum wire::Ecn;
    if (outer == not_ect) return {inner};
    if (inner == not_ect) return {outer == ce ? std::nullopt : std::optional(not_ect), true};
    if (outer == ce) return {ce};
    if (outer == ect0) return {inner, inner == ect1};
    return inner == ce ? EcnExit{ce, true} : EcnExit{ect1};
}

Marks marks_on_exit(const Treatment& treatment, const Payload& payload, const Arrival& outer, wire::Ecn ecn,
                    bool gpe) {
    const wire::IpHeader& inner = *payload.ip;
    const bool copy_dscp = is_uniform(treatment.policy.dscp.model, gpe);
    const bool copy_ttl = payload.is_bare_ip() && is_uniform(treatment.policy.ttl.model, gpe);
    return {wire::TrafficClass::of((copy_dscp ? outer.traffic_class : inner.traffic_class).dscp(), ecn),
            copy_ttl ? std::min(inner.ttl, outer.ttl) : inner.ttl};
}

}  // namespace lispgped::forward
