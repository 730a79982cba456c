#pragma once

#include <array>
#include <vector>

#include "lispgped/config/settings.hpp"
#include "lispgped/forward/outbound/token_bucket.hpp"
#include "lispgped/forward/packet.hpp"

// DSCP, ECN and TTL at both ends of the tunnel (RFC 9305 section 4.4).
namespace lispgped::forward {

/// A policy, with what can be worked out ahead of the packets.
struct Treatment {
    explicit Treatment(config::Policy from);

    config::Policy policy;
    /// In the pipe model, by inner DSCP.
    std::array<wire::Dscp, 64> outer_dscp{};
    std::array<std::optional<wire::Dscp>, 8> dscp_of_priority{};
    /// In octets.
    std::optional<Rate> rate;

    /// The shims that every packet has, but for the last one's Next Protocol and what changes from packet to
    /// packet. The signals shim is first, and the IOAM shim last.
    std::vector<std::uint8_t> shims;
    std::size_t last_shim_at = 0;
    wire::NextProtocol first_shim{};

    /// The LISP header and the shims, with or without that of a group.
    std::size_t header_size(wire::Dialect dialect, bool has_group) const {
        if (dialect == wire::Dialect::rfc9300) return wire::lisp_header_size;
        return wire::lisp_header_size + shims.size() + (has_group ? wire::group_shim_size : 0);
    }
    /// The most that any packet has.
    std::size_t header_size(wire::Dialect dialect) const { return header_size(dialect, policy.has_groups); }
    /// Whether the header or a shim has room for a nonce and for map versions.
    bool can_signal(wire::Dialect dialect) const { return wire::has_nonce_field(dialect) || policy.signals; }
};

/// The outer IP and UDP headers.
constexpr std::size_t underlay_overhead(wire::Family family) {
    return wire::ip_header_size(family) + wire::udp_header_size;
}

struct Marks {
    wire::TrafficClass traffic_class;
    std::uint8_t ttl = 0;
    bool operator==(const Marks&) const = default;
};

/// For the outer header. `gpe` is the packet's P bit.
Marks marks_on_entry(const Treatment& treatment, const Outbound& packet, bool gpe);

struct EcnExit {
    /// None: drop the packet.
    std::optional<wire::Ecn> ecn;
    bool unexpected = false;
};

/// RFC 6040 figure 4.
EcnExit ecn_on_exit(wire::Ecn inner, wire::Ecn outer);

/// For the inner header of a payload that has one, whose ECN field is to become `ecn`.
Marks marks_on_exit(const Treatment& treatment, const Payload& payload, const Arrival& outer, wire::Ecn ecn,
                    bool gpe);

}  // namespace lispgped::forward
