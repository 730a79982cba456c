#include "lispgped/wire/control/lcaf.hpp"

#include <variant>

namespace lispgped::wire {
namespace {

enum class Afi : std::uint16_t {
    none = 0,
    ipv4 = 1,
    ipv6 = 2,
    ieee802 = 6,
    name = 17,
    as_number = 18,
    lcaf = 16387,
    mac48 = 16389,
    mac64 = 16390
};
enum class LcafType : std::uint8_t {
    afi_list = 1,
    instance_id = 2,
    as_number = 3,
    geo = 5,
    nat = 7,
    multicast = 9,
    security_key = 11,
    replication_list = 13,
    data_planes = 16
};

using BareAddress = std::variant<std::monostate, IpAddress, MacAddress>;

constexpr std::size_t mac_octets = Eid::mac_bits / 8;

BareAddress read_bare_address(FieldReader& in, Afi afi) {
    switch (afi) {
        case Afi::none:
            return {};
        case Afi::ipv4:
        case Afi::ipv6:
            if (const Bytes octets = in.take(afi == Afi::ipv4 ? 4 : 16); !octets.empty()) {
                return IpAddress::from_bytes(octets);
            }
            return {};
        case Afi::ieee802:
        case Afi::mac48:
            if (const Bytes octets = in.take(mac_octets); !octets.empty())
                return MacAddress::from_bytes(octets);
            return {};
        case Afi::name:
            while (in.read<std::uint8_t>() != 0) {
            }
            return {};
        case Afi::as_number:
        case Afi::mac64:
            in.take(afi == Afi::mac64 ? 8 : 4);
            return {};
        case Afi::lcaf:
            in.fail(ControlError::nested_lcaf);
            return {};
    }
    in.fail(ControlError::unknown_afi);
    return {};
}

struct Lcaf {
    LcafType type;
    FieldReader body;
};

Lcaf open_lcaf(FieldReader& in) {
    in.take(2);  // reserved, flags
    const auto type = in.read<LcafType>();
    in.take(1);  // reserved, or the mask length of a range of instances
    return {type, FieldReader{in.take(in.read<std::uint16_t>())}};
}

EidField read_bare_eid(FieldReader& in, Afi afi, Iid iid) {
    const BareAddress address = read_bare_address(in, afi);
    if (const auto* ip = std::get_if<IpAddress>(&address)) return {Eid{iid, *ip}};
    if (const auto* mac = std::get_if<MacAddress>(&address)) return {Eid{iid, *mac}, {}, afi == Afi::ieee802};
    return {.fault = afi == Afi::none ? std::nullopt : std::optional(ControlError::unknown_afi)};
}

std::optional<IpAddress> read_bare_ip(FieldReader& in) {
    const BareAddress address = read_bare_address(in, in.read<Afi>());
    const auto* ip = std::get_if<IpAddress>(&address);
    return ip != nullptr ? std::optional(*ip) : std::nullopt;
}

/// Of all groups we know only broadcast from any source (draft-ietf-lisp-eid-mobility-09 §5.2.5).
EidField read_group(FieldReader& body) {
    const auto iid = body.read<Iid>();
    body.take(2);
    const auto source_length = body.read<std::uint8_t>(), group_length = body.read<std::uint8_t>();
    read_bare_address(body, body.read<Afi>());
    const EidField group = read_bare_eid(body, body.read<Afi>(), iid);
    const bool is_broadcast =
        source_length == 0 && group_length == Eid::mac_bits && group.eid == Eid::segment(iid);
    if (body.error() || !is_broadcast) return {.fault = ControlError::unknown_lcaf};
    return body.remaining() != 0 ? EidField{.fault = ControlError::bad_lcaf_length} : EidField{group.eid};
}

void read_entries(FieldReader& in, std::vector<IpAddress>& entries) {
    while (in.remaining() != 0 && !in.error()) {
        // Where an entry has reserved zeros, lispers.net may have a name for the one before.
        if (in.read<Afi>() == Afi::name) {
            read_bare_address(in, Afi::name);
            continue;
        }
        in.take(2);  // reserved, level
        if (const auto address = read_bare_ip(in)) entries.push_back(*address);
    }
}

void read_members(FieldReader& in, std::vector<IpAddress>& members, bool may_be_list) {
    if (FieldReader(in).read<Afi>() != Afi::lcaf) {
        if (const auto address = read_bare_ip(in)) members.push_back(*address);
        return;
    }
    in.read<Afi>();
    auto [type, body] = open_lcaf(in);
    if (type == LcafType::replication_list) read_entries(body, members);
    while (type == LcafType::afi_list && may_be_list && body.remaining() != 0 && !body.error())
        read_members(body, members, false);
}

void skip_keys(FieldReader& in) {
    const auto count = in.read<std::uint8_t>();
    in.take(3);  // reserved, cipher suite, flags
    for (unsigned key = 0; key < count; ++key) in.take(in.read<std::uint16_t>());
}

/// The first address counts. It gets the data planes that any LCAF gives for it.
void read_locator(FieldReader& in, LocatorRecord& locator, unsigned depth) {
    constexpr unsigned deepest = 4;
    constexpr std::size_t coordinates_size = 12;
    const auto afi = in.read<Afi>();
    if (afi != Afi::lcaf) {
        const BareAddress address = read_bare_address(in, afi);
        const auto* ip = std::get_if<IpAddress>(&address);
        if (ip != nullptr && !locator.address) locator.address = *ip;
        return;
    }
    auto [type, body] = open_lcaf(in);
    std::optional<std::uint32_t> data_planes;
    if (type == LcafType::data_planes) {
        data_planes = body.read<std::uint32_t>();
    } else if (type == LcafType::instance_id || type == LcafType::as_number) {
        body.take(4);
    } else if (type == LcafType::geo) {
        body.take(coordinates_size);
    } else if (type == LcafType::security_key) {
        skip_keys(body);
    } else if (type != LcafType::afi_list) {
        return;
    }
    LocatorRecord inner;
    while (depth < deepest && body.remaining() != 0 && !body.error()) read_locator(body, inner, depth + 1);
    if (!locator.address) locator.address = inner.address;
    if (inner.address && inner.address == locator.address && !locator.data_planes)
        locator.data_planes = data_planes ? data_planes : inner.data_planes;
}

void write_afi(FieldWriter& out, Afi afi) {
    out.put(static_cast<std::uint16_t>(afi), 2);
}

void write_bare_ip(FieldWriter& out, const IpAddress& address) {
    write_afi(out, address.is_ipv4() ? Afi::ipv4 : Afi::ipv6);
    out.put(address);
}

void write_lcaf_head(FieldWriter& out, LcafType type, std::size_t body_size) {
    write_afi(out, Afi::lcaf);
    out.zeros(2);
    out.put(static_cast<std::uint8_t>(type), 1);
    // An instance is matched on all its bits. RFC 8060 gives the field no meaning beside an address,
    // but Open Overlay Router compares it.
    out.put(type == LcafType::instance_id ? 32 : 0, 1);
    out.put(body_size, 2);
}

/// For an LCAF that holds one 32-bit word and one address.
void write_lcaf_head(FieldWriter& out, LcafType type, std::uint32_t word, std::size_t address_size) {
    write_lcaf_head(out, type, sizeof word + sizeof(Afi) + address_size);
    out.put(word, 4);
}

void write_lcaf(FieldWriter& out, LcafType type, FieldWriter& body) {
    const std::vector<std::uint8_t> octets = body.finish();
    write_lcaf_head(out, type, octets.size());
    out.put(octets);
}

void write_group(FieldWriter& out, Iid iid) {
    FieldWriter body;
    body.put(value(iid), 4);
    body.put(Eid::mac_bits, 4);  // after two reserved octets, and the source's length of 0
    for (const MacAddress address : {MacAddress{}, broadcast_mac}) {
        write_afi(body, Afi::ieee802);
        body.put(address.bits, mac_octets);
    }
    write_lcaf(out, LcafType::multicast, body);
}

}  // namespace

EidField read_eid(FieldReader& in) {
    const auto afi = in.read<Afi>();
    if (afi != Afi::lcaf) return read_bare_eid(in, afi, Iid{});

    auto [type, body] = open_lcaf(in);
    if (type == LcafType::multicast) return read_group(body);
    if (type != LcafType::instance_id) return {.fault = ControlError::unknown_lcaf};
    const auto iid = body.read<Iid>();
    const EidField field = read_bare_eid(body, body.read<Afi>(), iid);
    if (body.error() && body.error() != ControlError::truncated) return {.fault = body.error()};
    return body.error() || body.remaining() != 0 ? EidField{.fault = ControlError::bad_lcaf_length} : field;
}

void read_locator_address(FieldReader& in, LocatorRecord& locator) {
    read_locator(in, locator, 0);
}

std::vector<IpAddress> read_replication_list(FieldReader& in) {
    std::vector<IpAddress> members;
    read_members(in, members, true);
    return members;
}

NatInfo::Reply read_nat_lcaf(FieldReader& in) {
    if (in.read<Afi>() != Afi::lcaf) in.fail(ControlError::unknown_afi);
    auto [type, body] = open_lcaf(in);
    if (type != LcafType::nat) in.fail(ControlError::unknown_lcaf);
    NatInfo::Reply reply;
    reply.server.port = body.read<std::uint16_t>();
    reply.router.port = body.read<std::uint16_t>();
    const std::optional<IpAddress> seen = read_bare_ip(body);
    reply.router.address = seen.value_or(IpAddress{});
    reply.server.address = read_bare_ip(body).value_or(IpAddress{});
    read_bare_ip(body);  // the router's private address, which it knows better
    while (body.remaining() != 0 && !body.error()) {
        if (const auto relay = read_bare_ip(body)) reply.relays.push_back(*relay);
    }
    if (body.error() == ControlError::truncated) in.fail(ControlError::bad_lcaf_length);
    if (body.error() || !seen) in.fail(ControlError::unknown_afi);
    return reply;
}

void write_eid(FieldWriter& out, const std::optional<Eid>& eid, bool mac_as_ieee802) {
    if (!eid) return write_afi(out, Afi::none);
    if (eid->is_segment()) return write_group(out, eid->iid());
    if (eid->iid() != Iid{}) write_lcaf_head(out, LcafType::instance_id, value(eid->iid()), eid->bits() / 8);
    if (!eid->is_mac()) return write_bare_ip(out, eid->prefix().address);
    write_afi(out, mac_as_ieee802 ? Afi::ieee802 : Afi::mac48);
    out.put(eid->mac().bits, mac_octets);
}

void write_locator_address(FieldWriter& out, const std::optional<IpAddress>& address,
                           std::optional<std::uint32_t> data_planes) {
    if (!address) return write_afi(out, Afi::none);
    if (data_planes) write_lcaf_head(out, LcafType::data_planes, *data_planes, address->size());
    write_bare_ip(out, *address);
}

void write_replication_list(FieldWriter& out, const std::vector<LocatorRecord>& entries) {
    constexpr std::uint8_t receiver_level = 128;  // RFC 8378 §5.1.2
    FieldWriter body;
    for (const LocatorRecord& entry : entries) {
        body.put(receiver_level, 4);
        write_locator_address(body, entry.address, std::nullopt);
    }
    write_lcaf(out, LcafType::replication_list, body);
}

void write_nat_lcaf(FieldWriter& out, const NatInfo::Reply& reply) {
    FieldWriter body;
    body.put(reply.server.port, 2);
    body.put(reply.router.port, 2);
    write_bare_ip(body, reply.router.address);
    write_bare_ip(body, reply.server.address);
    write_afi(body, Afi::none);
    for (const IpAddress& relay : reply.relays) write_bare_ip(body, relay);
    write_lcaf(out, LcafType::nat, body);
}

}  // namespace lispgped::wire
