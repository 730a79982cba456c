#include <algorithm>

#include "bits.hpp"
#include "lispgped/wire/control/lcaf.hpp"
#include "lispgped/wire/control/messages.hpp"
#include "lispgped/wire/data/lisp.hpp"

namespace lispgped::wire {
namespace {

EidField read_eid_prefix(FieldReader& in, unsigned length) {
    const EidField field = read_eid(in);
    // A group has lengths of its own.
    if (!field.eid || field.eid->is_segment()) return field;
    if (length > field.eid->bits()) return {.fault = ControlError::bad_mask_length};
    // VPP gives a whole MAC address the length 0.
    if (length == 0 && field.eid->is_mac() && field.eid->mac().bits != 0) return field;
    return {field.eid->widened(length), {}, field.mac_as_ieee802};
}

/// Ends a list of which `count` items could be read. An address of unknown length hides all that follows it.
void finish_list(FieldReader& in, std::size_t count, PassedOver& passed_over) {
    if (count == 0 && passed_over) {
        // That may only be what came of misreading the record before.
        if (in.error() == ControlError::unknown_afi) in.give_up();
        return in.fail(*passed_over);
    }
    if (count == 0 || in.error() != ControlError::unknown_afi) return;
    passed_over = in.error();
    in.give_up();
}

void read_locator_record(FieldReader& in, bool is_of_segment, std::vector<LocatorRecord>& locators) {
    LocatorRecord locator;
    locator.priority = in.read<std::uint8_t>();
    locator.weight = in.read<std::uint8_t>();
    locator.multicast_priority = in.read<std::uint8_t>();
    locator.multicast_weight = in.read<std::uint8_t>();
    const auto flags = in.read<std::uint16_t>();
    locator.local = (flags & control_bits::locator_local) != 0;
    locator.probed = (flags & control_bits::locator_probed) != 0;
    locator.reachable = (flags & control_bits::locator_reachable) != 0;
    if (!is_of_segment) {
        read_locator_address(in, locator);
        if (!in.error()) locators.push_back(locator);
        return;
    }
    // An entry cannot say so, but only LISP-GPE carries Ethernet.
    for (const IpAddress& member : read_replication_list(in))
        locators.push_back({.address = member, .local = locator.local, .data_planes = data_plane_gpe});
}

std::optional<MapRecord> read_map_record(FieldReader& in, PassedOver& passed_over) {
    MapRecord record;
    record.ttl_minutes = in.read<std::uint32_t>();
    const auto locator_count = in.read<std::uint8_t>();
    const auto length = in.read<std::uint8_t>();
    const auto flags = in.read<std::uint16_t>();
    record.action = static_cast<MapAction>(flags >> control_bits::action_shift);
    record.authoritative = (flags & control_bits::record_authoritative) != 0;
    record.version = in.read<std::uint16_t>() & control_bits::map_version;
    const EidField field = read_eid_prefix(in, length);
    for (unsigned read = 0; read < locator_count && !in.error(); ++read)
        read_locator_record(in, field.eid && field.eid->is_segment(), record.locators);
    if (!field.eid) passed_over = field.fault.value_or(ControlError::unknown_afi);
    // One that lost all its locators must not pass for a negative record.
    if (!field.eid || (in.error() && record.locators.empty())) return std::nullopt;
    record.eid = *field.eid;
    record.mac_as_ieee802 = field.mac_as_ieee802;
    return record;
}

std::vector<MapRecord> read_map_records(FieldReader& in, std::uint32_t word, PassedOver& passed_over) {
    std::vector<MapRecord> records;
    for (unsigned read = 0; read < (word & control_bits::record_count) && !in.error(); ++read) {
        if (auto record = read_map_record(in, passed_over)) records.push_back(std::move(*record));
    }
    finish_list(in, records.size(), passed_over);
    return records;
}

MapRequest read_map_request(FieldReader& in, std::uint32_t word) {
    MapRequest request{.authoritative = (word & control_bits::request_authoritative) != 0,
                       .probe = (word & control_bits::request_probe) != 0,
                       .solicit = (word & control_bits::request_solicit) != 0,
                       .proxy_itr = (word & control_bits::request_proxy_itr) != 0,
                       .solicited = (word & control_bits::request_solicited) != 0,
                       .dont_reply = (word & control_bits::request_dont_reply) != 0};
    request.nonce = in.read<std::uint64_t>();
    request.source = read_eid(in).eid;
    const unsigned rloc_count =
        (word >> control_bits::itr_rloc_count_shift & control_bits::itr_rloc_count) + 1;
    for (unsigned i = 0; i < rloc_count; ++i) {
        LocatorRecord rloc;
        read_locator_address(in, rloc);
        if (rloc.address) request.itr_rlocs.push_back(*rloc.address);
    }
    for (unsigned read = 0; read < (word & control_bits::record_count) && !in.error(); ++read) {
        in.take(1);
        const EidField field = read_eid_prefix(in, in.read<std::uint8_t>());
        if (field.eid) request.eids.push_back(*field.eid);
        request.mac_as_ieee802 |= field.mac_as_ieee802;
        // A probe need not name an EID.
        if (!field.eid && !request.probe)
            request.passed_over = field.fault.value_or(ControlError::unknown_afi);
    }
    if ((word & control_bits::request_map_data) != 0)
        request.source_record = read_map_record(in, request.passed_over);
    finish_list(in, request.eids.size(), request.passed_over);
    return request;
}

MapReply read_map_reply(FieldReader& in, std::uint32_t word) {
    MapReply reply{.probe = (word & control_bits::reply_probe) != 0,
                   .echo_nonce = (word & control_bits::reply_echo_nonce) != 0};
    reply.nonce = in.read<std::uint64_t>();
    reply.records = read_map_records(in, word, reply.passed_over);
    return reply;
}

template <typename Message>
void read_authentication(FieldReader& in, Message& message) {
    message.nonce = in.read<std::uint64_t>();
    message.key_id = in.read<std::uint8_t>();
    message.algorithm = in.read<std::uint8_t>();
    message.authentication_length = in.read<std::uint16_t>();
    in.take(message.authentication_length);
}

NatInfo read_nat_info(FieldReader& in, std::uint32_t word) {
    NatInfo info;
    read_authentication(in, info);
    info.ttl_minutes = in.read<std::uint32_t>();
    in.take(1);
    const EidField field = read_eid_prefix(in, in.read<std::uint8_t>());
    if (!field.eid) in.fail(field.fault.value_or(ControlError::unknown_afi));
    info.eid = field.eid.value_or(Eid{});
    if ((word & control_bits::info_reply) != 0) info.reply = read_nat_lcaf(in);
    return info;
}

Registration read_registration(FieldReader& in, std::uint32_t word, std::size_t datagram_size) {
    Registration message{.type = static_cast<ControlType>(word >> control_bits::type_shift)};
    const bool is_register = message.type == ControlType::map_register;
    if (is_register) {
        message.proxy_reply = (word & control_bits::register_proxy_reply) != 0;
        message.use_ttl = (word & control_bits::register_use_ttl) != 0;
        message.merge = (word & control_bits::register_merge) != 0;
        message.want_notify = (word & control_bits::register_want_notify) != 0;
    }
    read_authentication(in, message);
    message.records = read_map_records(in, word, message.passed_over);
    message.records_end = datagram_size - in.remaining();

    if ((word & (is_register ? control_bits::register_identity : control_bits::notify_identity)) == 0) {
        return message;
    }
    XtrIdentity identity;
    message.identity_missing = in.remaining() < identity.xtr_id.size() + sizeof identity.site_id;
    if (message.identity_missing) return message;
    std::ranges::copy(in.take(identity.xtr_id.size()), identity.xtr_id.begin());
    identity.site_id = in.read<std::uint64_t>();
    message.identity = identity;
    return message;
}

void read_inner_ip(FieldReader& in, EncapsulatedControl& inner) {
    const auto first = in.read<std::uint8_t>();
    const bool ipv4 = first >> 4 == 4;
    const std::size_t size = ipv4 ? (first & 0xfU) * 4 : 40;
    if ((!ipv4 && first >> 4 != 6) || size < control_bits::inner_ipv4_size) {
        return in.fail(ControlError::bad_encapsulation);
    }
    FieldReader header{in.take(size - 1)};
    if (in.error()) return;

    header.take(5);
    const bool fragment = ipv4 && (header.read<std::uint16_t>() & 0x3fff) != 0;
    if (ipv4) header.take(1);
    if (header.read<std::uint8_t>() != control_bits::inner_protocol || fragment) {
        in.fail(ControlError::bad_encapsulation);
    }
    header.take(ipv4 ? 2 : 1);
    inner.source.address = IpAddress::from_bytes(header.take(ipv4 ? 4 : 16));
    inner.destination.address = IpAddress::from_bytes(header.take(ipv4 ? 4 : 16));
}

EncapsulatedControl read_encapsulated(FieldReader& in) {
    EncapsulatedControl inner;
    read_inner_ip(in, inner);
    inner.source.port = in.read<std::uint16_t>();
    inner.destination.port = in.read<std::uint16_t>();
    const auto length = in.read<std::uint16_t>();
    in.take(2);  // the outer checksum has covered all of this
    if (length <= control_bits::inner_udp_size) in.fail(ControlError::bad_encapsulation);
    inner.message = in.take(length - control_bits::inner_udp_size);
    if (!in.error() && static_cast<ControlType>(inner.message[0] >> 4) == ControlType::encapsulated) {
        in.fail(ControlError::bad_encapsulation);
    }
    return inner;
}

}  // namespace

ControlMessage parse_control(Bytes datagram) {
    FieldReader in{datagram};
    const auto word = in.read<std::uint32_t>();
    ControlMessage message = ControlError::unknown_type;
    switch (static_cast<ControlType>(word >> control_bits::type_shift)) {
        case ControlType::map_request:
            message = read_map_request(in, word);
            break;
        case ControlType::map_reply:
            message = read_map_reply(in, word);
            break;
        case ControlType::map_register:
        case ControlType::map_notify:
        case ControlType::map_notify_ack:
            message = read_registration(in, word, datagram.size());
            break;
        case ControlType::encapsulated:
            if ((word & control_bits::encapsulated_security) != 0) in.fail(ControlError::lisp_sec);
            message = read_encapsulated(in);
            break;
        case ControlType::nat_info:
            message = read_nat_info(in, word);
            break;
    }
    if (in.error()) return *in.error();
    return message;
}

ControlMessage parse_data_control(Bytes datagram) {
    FieldReader in{datagram};
    in.take(lisp_header_size);
    const EncapsulatedControl message = read_encapsulated(in);
    if (in.error()) return *in.error();
    return message;
}

}  // namespace lispgped::wire
