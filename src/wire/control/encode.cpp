#include "bits.hpp"
#include "lispgped/wire/checksum.hpp"
#include "lispgped/wire/control/lcaf.hpp"
#include "lispgped/wire/control/messages.hpp"
#include "lispgped/wire/data/lisp.hpp"

namespace lispgped::wire {
namespace {

constexpr std::uint32_t bit_if(bool set, std::uint32_t bit) {
    return set ? bit : 0;
}

void write_first_word(FieldWriter& out, ControlType type, std::size_t flags, std::size_t record_count) {
    out.put(static_cast<std::uint32_t>(type) << control_bits::type_shift | flags | record_count, 4);
}

void write_map_record(FieldWriter& out, const MapRecord& record) {
    out.put(record.ttl_minutes, 4);
    const bool is_segment = record.eid.is_segment();
    const std::size_t count = is_segment && !record.locators.empty() ? 1 : record.locators.size();
    out.put(count, 1);
    out.put(record.eid.length(), 1);
    out.put(static_cast<unsigned>(record.action) << control_bits::action_shift |
                bit_if(record.authoritative, control_bits::record_authoritative),
            2);
    out.put(record.version & control_bits::map_version, 2);
    write_eid(out, record.eid, record.mac_as_ieee802);
    for (const LocatorRecord& locator : std::span(record.locators).first(count)) {
        out.put(locator.priority, 1);
        out.put(locator.weight, 1);
        out.put(locator.multicast_priority, 1);
        out.put(locator.multicast_weight, 1);
        out.put(bit_if(locator.local, control_bits::locator_local) |
                    bit_if(locator.probed, control_bits::locator_probed) |
                    bit_if(locator.reachable, control_bits::locator_reachable),
                2);
        if (is_segment) return write_replication_list(out, record.locators);
        write_locator_address(out, locator.address, locator.data_planes);
    }
}

template <typename Message>
void write_authentication(FieldWriter& out, const Message& message) {
    out.put(message.nonce, 8);
    out.put(message.key_id, 1);
    out.put(message.algorithm, 1);
    out.put(message.authentication_length, 2);
    out.zeros(message.authentication_length);
}

/// `out` holds the header that goes before the inner IP header, at `ip_at`.
std::vector<std::uint8_t> finish_encapsulated(FieldWriter& out, std::size_t ip_at,
                                              const EncapsulatedControl& encapsulated) {
    constexpr std::uint8_t hop_limit = 64;
    const bool ipv4 = encapsulated.destination.address.is_ipv4();
    const std::size_t udp_length = control_bits::inner_udp_size + encapsulated.message.size();

    if (ipv4) {
        out.put(0x4500, 2);
        out.put(control_bits::inner_ipv4_size + udp_length, 2);
        out.zeros(4);
        out.put(hop_limit << 8 | control_bits::inner_protocol, 2);
        out.zeros(2);
    } else {
        out.put(0x60000000, 4);
        out.put(udp_length, 2);
        out.put(control_bits::inner_protocol << 8 | hop_limit, 2);
    }
    out.put(encapsulated.source.address);
    out.put(encapsulated.destination.address);
    out.put(encapsulated.source.port, 2);
    out.put(encapsulated.destination.port, 2);
    out.put(udp_length, 2);
    out.zeros(2);
    out.put(encapsulated.message);

    std::vector<std::uint8_t> octets = out.finish();
    const std::uint16_t pseudo_header =
        pseudo_header_sum(encapsulated.source.address, encapsulated.destination.address,
                          control_bits::inner_protocol, udp_length);
    store16(octets, octets.size() - encapsulated.message.size() - 2,
            transport_checksum(std::uint64_t{pseudo_header} + sum(Bytes{octets}.last(udp_length))));
    if (ipv4)
        store16(octets, ip_at + 10, negate(sum(Bytes{octets}.subspan(ip_at, control_bits::inner_ipv4_size))));
    return octets;
}

}  // namespace

std::vector<std::uint8_t> encode(const MapRequest& request) {
    FieldWriter out;
    write_first_word(out, ControlType::map_request,
                     bit_if(request.authoritative, control_bits::request_authoritative) |
                         bit_if(request.source_record.has_value(), control_bits::request_map_data) |
                         bit_if(request.probe, control_bits::request_probe) |
                         bit_if(request.solicit, control_bits::request_solicit) |
                         bit_if(request.proxy_itr, control_bits::request_proxy_itr) |
                         bit_if(request.solicited, control_bits::request_solicited) |
                         bit_if(request.dont_reply, control_bits::request_dont_reply) |
                         (request.itr_rlocs.size() - 1) << control_bits::itr_rloc_count_shift,
                     request.eids.size());
    out.put(request.nonce, 8);
    write_eid(out, request.source);
    for (const IpAddress& rloc : request.itr_rlocs) write_locator_address(out, rloc, std::nullopt);
    for (const Eid& eid : request.eids) {
        out.put(eid.length(), 2);
        write_eid(out, eid);
    }
    if (request.source_record) write_map_record(out, *request.source_record);
    return out.finish();
}

std::vector<std::uint8_t> encode(const MapReply& reply) {
    FieldWriter out;
    write_first_word(out, ControlType::map_reply,
                     bit_if(reply.probe, control_bits::reply_probe) |
                         bit_if(reply.echo_nonce, control_bits::reply_echo_nonce),
                     reply.records.size());
    out.put(reply.nonce, 8);
    for (const MapRecord& record : reply.records) write_map_record(out, record);
    return out.finish();
}

std::vector<std::uint8_t> encode(const Registration& registration) {
    const bool identity = registration.identity.has_value();
    const std::uint32_t flags =
        registration.type != ControlType::map_register
            ? bit_if(identity, control_bits::notify_identity)
            : bit_if(identity, control_bits::register_identity) |
                  bit_if(registration.proxy_reply, control_bits::register_proxy_reply) |
                  bit_if(registration.use_ttl, control_bits::register_use_ttl) |
                  bit_if(registration.merge, control_bits::register_merge) |
                  bit_if(registration.want_notify, control_bits::register_want_notify);
    FieldWriter out;
    write_first_word(out, registration.type, flags, registration.records.size());
    write_authentication(out, registration);
    for (const MapRecord& record : registration.records) write_map_record(out, record);
    if (identity) {
        out.put(registration.identity->xtr_id);
        out.put(registration.identity->site_id, 8);
    }
    return out.finish();
}

std::vector<std::uint8_t> encode(const EncapsulatedControl& encapsulated) {
    FieldWriter out;
    write_first_word(out, ControlType::encapsulated,
                     bit_if(encapsulated.is_for_relay, control_bits::encapsulated_for_relay), 0);
    return finish_encapsulated(out, sizeof(std::uint32_t), encapsulated);
}

std::vector<std::uint8_t> encode_data_control(const EncapsulatedControl& encapsulated) {
    FieldWriter out;
    write_lisp_header({.iid = control_instance}, Dialect::rfc9300, out.zeros(lisp_header_size));
    return finish_encapsulated(out, lisp_header_size, encapsulated);
}

std::vector<std::uint8_t> encode(const NatInfo& info) {
    FieldWriter out;
    write_first_word(out, ControlType::nat_info, bit_if(info.reply.has_value(), control_bits::info_reply), 0);
    write_authentication(out, info);
    out.put(info.ttl_minutes, 4);
    out.put(info.eid.length(), 2);
    write_eid(out, info.eid);
    if (info.reply) {
        write_nat_lcaf(out, *info.reply);
    } else {
        write_eid(out, std::nullopt);
    }
    return out.finish();
}

std::vector<std::uint8_t> encode_echo(ControlType type, const Registration& message, Bytes octets) {
    constexpr std::size_t word_size = 4, identity_size = 24;
    FieldWriter out;
    write_first_word(out, type, bit_if(message.identity.has_value(), control_bits::notify_identity),
                     load32(octets, 0) & control_bits::record_count);
    out.put(octets.first(message.records_end + (message.identity ? identity_size : 0)).subspan(word_size));
    return out.finish();
}

std::size_t encoded_size(const MapRecord& record) {
    FieldWriter out;
    write_map_record(out, record);
    return out.finish().size();
}

}  // namespace lispgped::wire
