#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "lispgped/dissect/layers.hpp"

// The tunnel header.
namespace lispgped::dissect {
namespace {

using Json = nlohmann::ordered_json;

/// The letters of the flags that are set, high bit first. A space stands for a bit without a letter.
std::string flag_letters(std::uint8_t flags, std::string_view letters) {
    std::string set;
    for (std::size_t bit = 0; bit < letters.size(); ++bit) {
        if ((flags << bit & 0x80) != 0 && letters[bit] != ' ') set += letters[bit];
    }
    return set;
}

NextLayer payload_by_version(Dissection& walk) {
    if (!walk.has(1, "the payload")) return std::nullopt;
    const auto family = wire::ip_version(walk.rest);
    if (family) return family == wire::Family::ipv4 ? wire::NextProtocol::ipv4 : wire::NextProtocol::ipv6;
    walk.malformed(fmt::format("P is 0, so IP must follow, but the version is {}", walk.rest[0] >> 4));
    return std::nullopt;
}

}  // namespace

std::string add_optional_fields(Json& fields, const wire::LispHeader& header) {
    std::string text;
    if (header.nonce) {
        fields["nonce"] = *header.nonce;
        fields["echo-request"] = header.echo_request;
        text += fmt::format(", nonce {:#x}{}", *header.nonce, header.echo_request ? " to be echoed" : "");
    }
    if (const auto& versions = header.map_versions) {
        fields["source-map-version"] = versions->source;
        fields["destination-map-version"] = versions->destination;
        text += fmt::format(", map versions {} > {}", versions->source, versions->destination);
    }
    if (header.locator_status) {
        fields["locator-status"] = *header.locator_status;
        text += fmt::format(", locator status {:#x}", *header.locator_status);
    }
    if (header.key_id != 0) {
        fields["key-id"] = header.key_id;
        text += fmt::format(", key {}", header.key_id);
    }
    if (header.oam) {
        fields["oam"] = true;
        text += ", OAM";
    }
    return text;
}

NextLayer dissect_lisp(Dissection& walk, wire::Dialect dialect) {
    if (!walk.has(wire::lisp_header_size, "the LISP header")) return std::nullopt;
    const wire::Bytes octets = walk.rest.first(wire::lisp_header_size);
    const wire::LispHeader header = wire::read_lisp_header(octets, dialect);
    const bool gpe = header.next_protocol.has_value();
    const std::string flags = flag_letters(octets[0], header.oam ? "NLEVIP O" : "NLEVIP");
    Json fields{{"header", wire::to_hex(octets)},
                {"flags", flags},
                {"iid", header.iid ? Json(value(*header.iid)) : Json()},
                {"next-protocol", gpe ? Json(value(*header.next_protocol)) : Json()}};
    std::string summary = fmt::format("{} [{}] {}", gpe ? "LISP-GPE" : "LISP", flags,
                                      header.iid ? fmt::format("IID {}", value(*header.iid)) : "no IID");
    summary += add_optional_fields(fields, header);
    if (gpe) summary += ", next " + protocol_name(*header.next_protocol);
    walk.add_layer(gpe ? "lisp-gpe" : "lisp", fields, summary);
    walk.skip(wire::lisp_header_size);

    const wire::LispHeader as_draft07 = wire::read_lisp_header(octets, wire::Dialect::draft07);
    if ((as_draft07.nonce || as_draft07.map_versions) && !header.nonce && !header.map_versions) {
        walk.note("with P=1, N and V are ignored; --dialect draft-07 reads them");
    }
    if (header.version != 0) {
        walk.malformed(fmt::format("draft-lewis-02 version {} is unknown", header.version));
        return std::nullopt;
    }
    if (header.key_id == 0) return gpe ? header.next_protocol : payload_by_version(walk);
    walk.note(gpe && header.key_id == 1
                  ? "the payload is encrypted (RFC 8061), or is OAM in --dialect draft-lewis-02"
                  : "the payload is encrypted (RFC 8061)");
    return std::nullopt;
}

NextLayer dissect_vxlan_gpe(Dissection& walk) {
    constexpr std::uint8_t version_bits = 0x30, p_flag = 0x04;
    if (!walk.has(wire::lisp_header_size, "the VXLAN-GPE header")) return std::nullopt;
    const wire::Bytes octets = walk.rest.first(wire::lisp_header_size);
    const auto next =
        (octets[0] & p_flag) != 0 ? wire::NextProtocol{octets[3]} : wire::NextProtocol::ethernet;
    const std::string flags = flag_letters(octets[0], "    IPBO");
    const std::uint32_t vni = wire::load24(octets, 4);
    walk.add_layer(
        "vxlan-gpe",
        {{"header", wire::to_hex(octets)}, {"flags", flags}, {"vni", vni}, {"next-protocol", value(next)}},
        fmt::format("VXLAN-GPE [{}] VNI {}, next {}", flags, vni, protocol_name(next)));
    walk.skip(wire::lisp_header_size);
    if ((octets[0] & version_bits) == 0) return next;
    walk.malformed(fmt::format("VXLAN-GPE version {} is unknown", (octets[0] & version_bits) >> 4));
    return std::nullopt;
}

std::string protocol_name(wire::NextProtocol protocol) {
    constexpr std::array names{"reserved", "IPv4", "IPv6", "Ethernet", "NSH"};
    if (value(protocol) < names.size()) return names[value(protocol)];
    return fmt::format("{} {:#04x}",
                       is_shim(protocol)           ? "shim"
                       : is_experimental(protocol) ? "experimental"
                                                   : "unassigned",
                       value(protocol));
}

}  // namespace lispgped::dissect
