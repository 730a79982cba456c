#pragma once

#include <nlohmann/json_fwd.hpp>

#include <optional>
#include <string>

#include "lispgped/wire/data/ip.hpp"
#include "lispgped/wire/data/lisp.hpp"

// The steps of dissect(). Each reads one header, adds a layer, and says what comes next.
namespace lispgped::dissect {

/// A packet part of the way through being explained.
struct Dissection {
    nlohmann::ordered_json& packet;
    /// Captured, and not yet explained.
    wire::Bytes rest;
    /// Octets behind `rest` that the packet has and the capture lacks.
    std::size_t missing = 0;

    void add_layer(const char* name, const nlohmann::ordered_json& fields, const std::string& summary);
    void note(const std::string& text);
    void malformed(const std::string& text);
    /// Whether `rest` has this many octets. If not, blames the capture or the packet.
    bool has(std::size_t size, std::string_view what);
    void skip(std::size_t size) { rest = rest.subspan(size); }
};

/// None: nothing more can be read.
using NextLayer = std::optional<wire::NextProtocol>;

NextLayer dissect_lisp(Dissection& walk, wire::Dialect dialect);
NextLayer dissect_vxlan_gpe(Dissection& walk);
NextLayer dissect_shim(Dissection& walk, wire::NextProtocol protocol);

/// Shims and payloads, to the end. Leaves in `rest` what follows an IP packet, and nothing otherwise.
void dissect_payload(Dissection& walk, NextLayer next);

/// As wire::read_ip_header(), for a packet of which only the header need be there.
std::optional<wire::IpHeader> read_partial_ip_header(wire::Bytes captured);
/// TTL, DSCP and ECN as fields, and as text that leaves out what is zero.
std::string add_marks(nlohmann::ordered_json& fields, const wire::IpHeader& header);
/// Likewise the nonce, the map versions and the other fields that a header need not have.
std::string add_optional_fields(nlohmann::ordered_json& fields, const wire::LispHeader& header);
std::string protocol_name(wire::NextProtocol protocol);

}  // namespace lispgped::dissect
