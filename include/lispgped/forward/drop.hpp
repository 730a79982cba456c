#pragma once

#include <array>
#include <cstdint>
#include <string_view>

// Every way to lose a packet. The names are a promise: add to them, and never change one.
// clang-format off
#define LISPGPED_DROP_REASONS(X)                                                                              \
    X(short_packet, "short", "the datagram ends before its LISP header and payload")                          \
    X(unknown_iid, "unknown-iid", "no tunnel has this destination address, port and IID")                     \
    X(unknown_source, "unknown-source", "the outer source is not an RLOC of any peer of the tunnel")          \
    X(spoofed_source, "spoofed-source", "the inner source does not belong to the peer that sent it")          \
    X(router_advertisement, "router-advertisement", "a peer of a tun sent one, which could reconfigure us")   \
    X(encrypted, "encrypted", "the KK bits are set; LISP encryption is not supported")                        \
    X(unknown_version, "unknown-version", "a draft-lewis-02 header has a version other than 0")               \
    X(oam, "oam", "a draft-lewis-02 OAM packet, which is never delivered")                                    \
    X(unknown_protocol, "unknown-next-protocol", "the Next Protocol is reserved or unassigned")               \
    X(experimental_protocol, "experimental-protocol", "the Next Protocol is 0x7E or 0x7F")                    \
    X(bad_shim, "bad-shim", "a shim runs past the datagram, or is malformed or repeated")                     \
    X(too_many_shims, "too-many-shims", "more than 16 shims")                                                 \
    X(wrong_mode, "wrong-mode", "the payload does not suit the tunnel's mode")                                \
    X(protocol_mismatch, "protocol-mismatch", "the payload's IP version contradicts the LISP header")         \
    X(bad_length, "bad-length", "the payload is shorter than its own header says")                            \
    X(bad_nsh, "bad-nsh", "the NSH header has an unknown version or MD type, or a wrong length")              \
    X(bad_source_mac, "bad-source-mac", "the frame's source is zero or a group address")                      \
    X(vlan_mismatch, "vlan-mismatch", "the frame's tag would put it in the VLAN of another IID")              \
    X(zero_checksum, "zero-checksum", "zero UDP checksum over IPv6, and zero-checksum.accept is off")         \
    X(ecn_not_ect, "ecn-not-ect", "the underlay marked congestion on a payload that cannot carry the mark")   \
    X(map_version, "map-version", "a map version in the header is stale, or newer than our own")              \
    X(group_policy, "group-policy", "the destination's group does not accept the source's")                   \
    X(unprotected, "unprotected", "IPsec is required, and the datagram came or would have left without it")   \
    X(not_relayed, "not-relayed", "it came to the relay, but not between registered sites, one behind NAT")   \
    X(bad_device_packet, "bad-device-packet", "the device gave us a malformed packet")                        \
    X(no_route, "no-route", "no peer has this destination")                                                   \
    X(no_rloc, "no-rloc", "the peer has no RLOC to send to: a name has not resolved, or all are unused")      \
    X(not_gpe, "not-gpe", "the payload is not IP and the learned locator does not speak LISP-GPE")            \
    X(unresolved, "unresolved", "the mapping system had not answered, and the packet could not wait")         \
    X(negative_mapping, "negative-mapping", "the mapping system knows no locator for this destination")       \
    X(loop, "loop", "one of our own outer packets was routed into a tunnel")                                  \
    X(too_big, "too-big", "too big for the path; the sender is told the size that fits")                      \
    X(rate_limit, "rate-limit", "over the configured rate-limit")                                             \
    X(flood_overflow, "flood-overflow", "frames to be flooded came faster than they could go to every peer")  \
    X(underlay_unreachable, "underlay-unreachable", "no route or ARP answer for the RLOC, or no local address") \
    X(underlay_busy, "underlay-busy", "the underlay does not take packets as fast as they come")              \
    X(send_failed, "send-failed", "the kernel refused the datagram, as a firewall rule makes it do")          \
    X(device_refused, "device-refused", "the device is down or gone, or refused the packet")                  \
    X(socket_drop, "socket-drop", "the kernel dropped it at our socket: buffer full, or wrong UDP checksum")  \
    X(device_overflow, "device-overflow", "the kernel dropped it before we read it: the device's queue was full")

// Things worth counting that lose no packet.
#define LISPGPED_EVENTS(X)                                                                                    \
    X(ecn_unexpected, "ecn-unexpected", "inner and outer ECN fields in a combination that RFC 6040 flags")    \
    X(unknown_shim, "unknown-shim", "a shim that we do not know was skipped")                                 \
    X(group_omitted, "group-omitted", "a member's packet left without its group, for a plain LISP locator")   \
    X(mac_table_full, "mac-table-full", "a station was not learned, so frames to it are flooded")             \
    X(mac_moved, "mac-moved", "a learned station appeared at another site")                                   \
    X(mac_flapped, "mac-flapped", "a station kept moving between sites; `lispgped doctor` names it") \
    X(flooded, "flooded", "a frame went to every peer")                                                       \
    X(fragmented, "fragmented", "an outer packet was sent in fragments")                                      \
    X(too_big_sent, "too-big-sent", "an ICMP too-big answer was given to an inner sender")                    \
    X(keepalive_sent, "keepalive-sent", "a keepalive was sent from the data port")                            \
    X(keepalive_received, "keepalive-received", "a peer's keepalive came")                                    \
    X(indistinct_sender, "indistinct-sender", "peers share an address, and need source-port: fixed there")    \
    X(unrouted_multicast, "unrouted-multicast", "a packet counted as no-route was multicast or broadcast")    \
    X(relayed, "relayed", "the relay sent a datagram on, to or from a site behind NAT")                       \
    X(fast_path_sent, "fast-path-sent", "the kernel sent a packet, and the daemon never saw it")              \
    X(fast_path_received, "fast-path-received", "the kernel delivered a packet, and the daemon never saw it") \
    X(segmented_send, "segmented-send", "several datagrams left in one send")                                 \
    X(coalesced_write, "coalesced-write", "several packets went to a device in one write")                    \
    X(offload_fallback, "offload-fallback", "the kernel refused an offload, and the packets went singly")
// clang-format on

namespace lispgped::forward {

struct CounterName {
    std::string_view name;
    std::string_view help;
};

#define LISPGPED_AS_ENUMERATOR(id, name, help) id,
#define LISPGPED_AS_NAME(id, name, help) CounterName{name, help},
enum class Drop : std::uint8_t { LISPGPED_DROP_REASONS(LISPGPED_AS_ENUMERATOR) };
enum class Event : std::uint8_t { LISPGPED_EVENTS(LISPGPED_AS_ENUMERATOR) };
inline constexpr std::array drop_names{LISPGPED_DROP_REASONS(LISPGPED_AS_NAME)};
inline constexpr std::array event_names{LISPGPED_EVENTS(LISPGPED_AS_NAME)};
#undef LISPGPED_AS_ENUMERATOR
#undef LISPGPED_AS_NAME

constexpr const CounterName& describe(Drop drop) {
    return drop_names[static_cast<std::size_t>(drop)];
}
constexpr const CounterName& describe(Event event) {
    return event_names[static_cast<std::size_t>(event)];
}

}  // namespace lispgped::forward
