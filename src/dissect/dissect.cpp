#include "lispgped/dissect/dissect.hpp"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <algorithm>

#include "lispgped/dissect/layers.hpp"
#include "lispgped/mapping/describe.hpp"
#include "lispgped/wire/checksum.hpp"
#include "lispgped/wire/data/ethernet.hpp"

// The outer headers: link, IP and UDP.
namespace lispgped::dissect {
namespace {

using Json = nlohmann::ordered_json;

constexpr std::uint16_t vxlan_gpe_port = 4790;

struct LinkPayload {
    /// Links without an EtherType carry IP, whose own first nibble tells the version.
    std::uint16_t type = wire::ether_type::ipv4;
    wire::Bytes bytes;
    std::vector<std::uint16_t> vids;
};

std::optional<LinkPayload> strip_link(const Frame& frame) {
    struct Layout {
        std::size_t size;
        std::optional<std::size_t> type_at;
    };
    constexpr std::array<Layout, 5> layouts{{{14, 12}, {0}, {16, 14}, {20, 0}, {4}}};  // in the order of Link
    const auto [size, type_at] = layouts[static_cast<std::size_t>(frame.link)];
    if (frame.captured.size() < size) return std::nullopt;
    LinkPayload payload{.bytes = frame.captured.subspan(size)};
    if (type_at) payload.type = wire::load16(frame.captured, *type_at);
    while (payload.type == wire::ether_type::vlan || payload.type == wire::ether_type::service_vlan) {
        if (payload.bytes.size() < wire::vlan_tag_size) return std::nullopt;
        payload.vids.push_back(wire::load16(payload.bytes, 0) & 0xfff);
        payload.type = wire::load16(payload.bytes, 2);
        payload.bytes = payload.bytes.subspan(wire::vlan_tag_size);
    }
    return payload;
}

Json start_packet(const char* kind, const Json& source, const Json& destination, Json outer,
                  std::string summary, const LinkPayload& link) {
    for (const std::uint16_t vid : link.vids) summary += fmt::format(", VLAN {}", vid);
    outer["vlans"] = link.vids;
    outer["summary"] = summary;
    return {{"kind", kind},
            {"source", source},
            {"destination", destination},
            {"outer", std::move(outer)},
            {"layers", Json::array()},
            {"notes", Json::array()}};
}

Json dissect_bare_nsh(const Frame& frame, const LinkPayload& link, std::size_t missing) {
    const auto mac_at = [&](std::size_t at) {
        return frame.link == Link::ethernet
                   ? Json(wire::MacAddress::from_bytes(frame.captured.subspan(at)).to_string())
                   : Json();
    };
    Json packet = start_packet("nsh", mac_at(6), mac_at(0), Json::object(), "Ethernet", link);
    Dissection walk{packet, link.bytes, missing};
    dissect_payload(walk, wire::NextProtocol::nsh);
    return packet;
}

enum class Service : std::uint8_t { lisp_data, vxlan_gpe, lisp_control };

std::optional<Service> service_on(std::uint16_t port, const Options& options) {
    if (port == wire::data_port || std::ranges::count(options.ports, port) != 0) return Service::lisp_data;
    if (port == vxlan_gpe_port) return options.dialect ? Service::lisp_data : Service::vxlan_gpe;
    return port == wire::control_port ? std::optional(Service::lisp_control) : std::nullopt;
}

std::string_view checksum_state(const wire::IpHeader& ip, wire::Bytes udp) {
    const std::size_t length = wire::load16(udp, 4);
    const std::uint16_t field = wire::load16(udp, wire::udp_checksum_at);
    const std::uint64_t pseudo_header =
        wire::pseudo_header_sum(ip.source, ip.destination, ip.protocol, length);
    if (field == 0) return "zero";
    if (length > udp.size()) return "unchecked";
    if (wire::fold(pseudo_header + wire::sum(udp.first(length))) == wire::valid_sum) return "good";
    // A capture on the sending host sees the packet before the device finishes the checksum.
    return field == pseudo_header ? "offloaded" : "bad";
}

/// Narrows the walk to the UDP payload.
void enter_udp(Dissection& walk, const wire::IpHeader& ip) {
    const std::size_t on_wire = walk.rest.size() + walk.missing;
    const std::size_t in_packet = std::min<std::size_t>(on_wire, ip.length - ip.transport_at);
    std::size_t length = wire::load16(walk.rest, 4);
    if (length < wire::udp_header_size || (length > in_packet && !ip.fragment)) {
        walk.malformed(fmt::format("the UDP length is {}, and {} octets are there", length, in_packet));
        length = in_packet;
    }
    if (ip.fragment && length > in_packet) walk.note("a first fragment; the others are not put together");
    walk.rest = walk.rest.first(std::min({length, in_packet, walk.rest.size()}));
    walk.missing = length - walk.rest.size();
    walk.skip(wire::udp_header_size);
}

void dissect_control(Dissection& walk) {
    Json message = mapping::describe(walk.rest);
    if (message.contains("error")) {
        const bool is_cut = walk.missing != 0 && !walk.has(walk.rest.size() + 1, "the control message");
        if (!is_cut) walk.malformed(message["error"]);
        message["summary"] = message["type"];
        message.erase("error");
    }
    if (const auto inner = message.find("message"); inner != message.end() && inner->contains("error")) {
        walk.malformed((*inner)["error"]);
    }
    walk.add_layer("lisp-control", message, message["summary"]);
}

void dissect_data(Dissection& walk, Service service, const Options& options) {
    const wire::Bytes whole = walk.rest;
    const std::size_t length = whole.size() + walk.missing;
    dissect_payload(walk, service == Service::vxlan_gpe
                              ? dissect_vxlan_gpe(walk)
                              : dissect_lisp(walk, options.dialect.value_or(wire::Dialect::rfc9305)));
    if (whole.size() > wire::lisp_header_size && wire::read_iid(whole) == wire::control_instance) {
        const wire::ControlMessage inner = wire::parse_data_control(whole);
        const auto* notify = std::get_if<wire::EncapsulatedControl>(&inner);
        if (notify != nullptr && notify->destination.port == wire::control_port) {
            walk.rest = notify->message;
            return dissect_control(walk);
        }
    }
    if (walk.rest.size() < wire::lisp_header_size) return;
    // Captures on either host see what UDP_SEGMENT has yet to cut, or UDP_GRO has joined.
    if (std::ranges::equal(walk.rest.first(wire::lisp_header_size), whole.first(wire::lisp_header_size))) {
        const std::size_t segment = whole.size() - walk.rest.size();
        walk.note(fmt::format("the first of {} datagrams that an offload has joined",
                              (length + segment - 1) / segment));
    }
}

Json dissect_udp(const LinkPayload& link, std::size_t missing, const Options& options) {
    const auto ip = read_partial_ip_header(link.bytes);
    if (!ip || ip->protocol != wire::ip_protocol::udp || ip->later_fragment) return nullptr;
    if (std::min<std::size_t>(ip->length, link.bytes.size()) < ip->transport_at + wire::udp_header_size)
        return nullptr;
    const wire::Bytes udp = link.bytes.subspan(ip->transport_at);
    const wire::Endpoint source{ip->source, wire::load16(udp, 0)};
    const wire::Endpoint destination{ip->destination, wire::load16(udp, 2)};
    auto service = service_on(destination.port, options);
    // A relay sends data from port 4342. No control message has type 0.
    const bool is_relayed = source.port == wire::control_port && udp.size() > wire::udp_header_size &&
                            udp[wire::udp_header_size] >> 4 == 0;
    if (!service) service = is_relayed ? Service::lisp_data : service_on(source.port, options);
    if (!service) return nullptr;

    const std::string_view checksum = checksum_state(*ip, udp);
    Json outer{{"length", ip->length}};
    std::string summary = fmt::format("{} bytes, {}", ip->length, add_marks(outer, *ip));
    outer["checksum"] = checksum;
    if (checksum == "zero" || checksum == "bad") summary += fmt::format(", {} UDP checksum", checksum);
    Json packet = start_packet(service == Service::lisp_control ? "control" : "data", source.to_string(),
                               destination.to_string(), std::move(outer), summary, link);
    Dissection walk{packet, udp, missing};
    enter_udp(walk, *ip);
    service == Service::lisp_control ? dissect_control(walk) : dissect_data(walk, *service, options);
    return packet;
}

}  // namespace

Json dissect(const Frame& frame, const Options& options) {
    const auto link = strip_link(frame);
    if (!link) return nullptr;
    const std::size_t missing = frame.length - std::min(frame.length, frame.captured.size());
    if (link->type == wire::ether_type::nsh) return dissect_bare_nsh(frame, *link, missing);
    if (link->type != wire::ether_type::ipv4 && link->type != wire::ether_type::ipv6) return nullptr;
    return dissect_udp(*link, missing, options);
}

void Dissection::add_layer(const char* name, const Json& fields, const std::string& summary) {
    Json layer{{"layer", name}};
    layer.update(fields);
    layer["summary"] = summary;
    packet["layers"].push_back(std::move(layer));
}

void Dissection::note(const std::string& text) {
    packet["notes"].push_back(text);
}

void Dissection::malformed(const std::string& text) {
    if (!packet.contains("error")) packet["error"] = text;
}

bool Dissection::has(std::size_t size, std::string_view what) {
    if (size <= rest.size()) return true;
    if (size <= rest.size() + missing) {
        note(fmt::format("the capture ends inside {}", what));
    } else if (rest.size() + missing == 0) {
        malformed(fmt::format("{} is missing", what));
    } else {
        malformed(fmt::format("{} needs {} octets, and {} are left", what, size, rest.size() + missing));
    }
    return false;
}

}  // namespace lispgped::dissect
