#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>
#include <variant>
#include <vector>

#include "lispgped/wire/address.hpp"
#include "lispgped/wire/bytes.hpp"
#include "lispgped/wire/control/eid.hpp"

// The control messages of RFC 9301 §5, and those of draft-ermagan-lisp-nat-traversal-19 §4.
namespace lispgped::wire {

enum class ControlType : std::uint8_t {
    map_request = 1,
    map_reply = 2,
    map_register = 3,
    map_notify = 4,
    map_notify_ack = 5,
    nat_info = 7,
    encapsulated = 8,
};

enum class ControlError : std::uint8_t {
    truncated,
    unknown_type,
    unknown_afi,
    unknown_lcaf,
    nested_lcaf,
    bad_lcaf_length,
    bad_mask_length,
    bad_encapsulation,
    lisp_sec,
};

/// What to do with packets for a record without locators. 6 and 7 are unassigned, and do occur here.
enum class MapAction : std::uint8_t {
    no_action,
    natively_forward,
    send_map_request,
    drop,
    drop_policy_denied,
    drop_auth_failure,
};

std::string_view name(ControlType type);
std::string_view name(ControlError error);
std::string_view name(MapAction action);

/// Bits of the Multiple Data-Planes LCAF (RFC 8060 §5.6; the g-bit is from draft-ietf-lisp-gpe-07 §5.1).
inline constexpr std::uint32_t data_plane_lisp = 0x01;
inline constexpr std::uint32_t data_plane_gpe = 0x80;

struct LocatorRecord {
    /// None: not an IP address, or inside an LCAF that we do not read. Such a locator keeps its place,
    /// because locator status bits count places.
    std::optional<IpAddress> address;
    std::uint8_t priority = 1;
    std::uint8_t weight = 100;
    std::uint8_t multicast_priority = 255;
    std::uint8_t multicast_weight = 0;
    bool local = false;
    bool probed = false;
    bool reachable = true;
    /// None: a bare address.
    std::optional<std::uint32_t> data_planes;

    bool speaks_gpe() const { return (data_planes.value_or(0) & data_plane_gpe) != 0; }
    bool operator==(const LocatorRecord&) const = default;
};

struct MapRecord {
    Eid eid;
    std::uint32_t ttl_minutes = 0;
    MapAction action = MapAction::no_action;
    bool authoritative = false;
    std::uint16_t version = 0;
    /// A segment's are the entries of its replication list, which travel in one locator.
    std::vector<LocatorRecord> locators;
    /// A MAC address is spelt as AFI 6, and not as 16389.
    bool mac_as_ieee802 = false;
    bool operator==(const MapRecord&) const = default;
};

/// Why a record was left out of a message, whose other records count.
using PassedOver = std::optional<ControlError>;

struct MapRequest {
    bool authoritative = false;
    bool probe = false;
    bool solicit = false;
    bool proxy_itr = false;
    bool solicited = false;
    bool dont_reply = false;
    std::uint64_t nonce = 0;
    std::optional<Eid> source;
    /// To encode: 1 to 32 of them.
    std::vector<IpAddress> itr_rlocs;
    std::vector<Eid> eids;
    std::optional<MapRecord> source_record;
    // Set by parse_control().
    bool mac_as_ieee802 = false;
    PassedOver passed_over;
    bool operator==(const MapRequest&) const = default;
};

struct MapReply {
    bool probe = false;
    bool echo_nonce = false;
    std::uint64_t nonce = 0;
    std::vector<MapRecord> records;
    PassedOver passed_over;
    bool operator==(const MapReply&) const = default;
};

struct XtrIdentity {
    std::array<std::uint8_t, 16> xtr_id{};
    std::uint64_t site_id = 0;
    auto operator<=>(const XtrIdentity&) const = default;
};

/// Map-Register, Map-Notify and Map-Notify-Ack, which share a layout.
struct Registration {
    static constexpr std::size_t authentication_offset = 16;

    ControlType type = ControlType::map_register;
    bool proxy_reply = false;
    bool use_ttl = false;
    bool merge = false;
    bool want_notify = false;
    std::uint64_t nonce = 0;
    std::uint8_t key_id = 0;
    std::uint8_t algorithm = 0;
    /// encode() writes this many zeros, for the signer to fill.
    std::uint16_t authentication_length = 0;
    std::vector<MapRecord> records;
    std::optional<XtrIdentity> identity;
    /// Set by parse_control(): the I bit promised an xTR-ID that is not there. Some routers do that.
    bool identity_missing = false;
    /// Set by parse_control(): the offset after the last record.
    std::size_t records_end = 0;
    PassedOver passed_over;
};

/// Info-Request and Info-Reply. The authentication data lies where a Registration has it.
struct NatInfo {
    /// What the map server saw of the request, and offers.
    struct Reply {
        Endpoint router, server;
        std::vector<IpAddress> relays;
    };

    std::uint64_t nonce = 0;
    std::uint8_t key_id = 0;
    std::uint8_t algorithm = 0;
    std::uint16_t authentication_length = 0;
    std::uint32_t ttl_minutes = 0;
    Eid eid;
    std::optional<Reply> reply;
};

/// An Encapsulated Control Message. The endpoints are those of the inner headers.
struct EncapsulatedControl {
    Endpoint source;
    Endpoint destination;
    /// Points into the parsed datagram. Never another encapsulated message.
    Bytes message;
    /// To encode: the R bit.
    bool is_for_relay = false;
};

/// A data packet in this instance holds a control message, in IP and UDP, from a relay.
inline constexpr Iid control_instance{0xffffff};

using ControlMessage =
    std::variant<ControlError, MapRequest, MapReply, Registration, EncapsulatedControl, NatInfo>;

/// Reads a UDP payload. A record that we cannot read is an error only if there is no other.
/// Octets after the message are ignored. Memory used is bounded by the input's size.
ControlMessage parse_control(Bytes datagram);
/// Reads a data packet of the control_instance. Gives an EncapsulatedControl, or an error.
ControlMessage parse_data_control(Bytes datagram);

// Each list holds at most 255 items.
std::vector<std::uint8_t> encode(const MapRequest& request);
std::vector<std::uint8_t> encode(const MapReply& reply);
std::vector<std::uint8_t> encode(const Registration& registration);
/// The two endpoints are of one family.
std::vector<std::uint8_t> encode(const EncapsulatedControl& encapsulated);
std::vector<std::uint8_t> encode_data_control(const EncapsulatedControl& encapsulated);
std::vector<std::uint8_t> encode(const NatInfo& info);
/// A message of this type that repeats one that was parsed from `octets`, as it was spelt (§5.7).
std::vector<std::uint8_t> encode_echo(ControlType type, const Registration& message, Bytes octets);
std::size_t encoded_size(const MapRecord& record);

}  // namespace lispgped::wire
