#include "lispgped/dissect/dissect.hpp"

#include <doctest/doctest.h>
#include <nlohmann/json.hpp>
#include <rapidcheck.h>

#include "hex.hpp"

namespace {

using lispgped::dissect::Link;
using lispgped::test::hex;

const std::string inner_ping = "4500001c 00004000 40010000 0a020001 0a010001 0800f7ff 00000000";

/// IPv4 and UDP to port 4341 around a payload, without checksums.
std::vector<std::uint8_t> datagram_of(const std::string& payload) {
    auto packet = hex("45000000 00004000 40110000 c0000202 c0000201 c00010f5 00000000" + payload);
    lispgped::wire::store16(packet, 2, packet.size());
    lispgped::wire::store16(packet, 24, packet.size() - 20);
    return packet;
}

/// The layers' names, then the notes and the error.
std::string outline(const std::vector<std::uint8_t>& packet, std::size_t captured = SIZE_MAX) {
    const std::vector<std::uint8_t> cut(packet.begin(), packet.begin() + std::min(captured, packet.size()));
    const auto fields = lispgped::dissect::dissect({Link::raw_ip, cut, packet.size()}, {});
    if (fields.is_null()) return "none";
    std::string text;
    for (const auto& layer : fields.at("layers")) text += layer.at("layer").get<std::string>() + ' ';
    for (const auto& note : fields.at("notes")) text += '(' + note.get<std::string>() + ')';
    return fields.contains("error") ? text + "! " + fields.at("error").get<std::string>() : text;
}

std::string repeated(const std::string& text, int times) {
    std::string all;
    while (times-- > 0) all += text;
    return all;
}

const std::string layered =
    "0c000081 00006400 030300fe 00018000 00000000 00000007 01000003"
    "020000000001 020000000002 8100000a 894f 0fc30201 000007fe 00010200" +
    inner_ping;

}  // namespace

TEST_CASE("each way for a datagram to be malformed is named") {
    const std::vector<std::pair<std::string, std::string>> rows{
        {"0c000001 00006400" + inner_ping, "lisp-gpe ipv4 "},
        {"08000000 00006400" + inner_ping, "lisp ipv4 "},
        {"0c0000", "! the LISP header needs 8 octets, and 3 are left"},
        {"08000000 00006400", "lisp ! the payload is missing"},
        {"08000000 00006400 50", "lisp ! P is 0, so IP must follow, but the version is 5"},
        {"0c000002 00006400" + inner_ping, "lisp-gpe ! IPv6 should follow, but the version is 4"},
        {"0c000001 00006400" + inner_ping.substr(0, 53),
         "lisp-gpe ipv4 ! the IPv4 packet needs 28 octets, and 24 are left"},
        {"0c000001 00006400 44" + inner_ping.substr(2),
         "lisp-gpe ! the IPv4 header's two lengths contradict each other"},
        {"0e000001 00006400" + inner_ping, "lisp-gpe (the payload is encrypted (RFC 8061))"},
        {"0c00007e 00006400 abcd", "lisp-gpe (2 octets of a protocol that is not known)"},
        {"0c0000fe 00006400 01020001 00000000", "lisp-gpe ! a shim needs 12 octets, and 8 are left"},
        {"0c0000fe 00006400" + repeated("010000fe", 15) + "01000001" + inner_ping,
         "lisp-gpe " + repeated("shim ", 16) + "ipv4 "},
        {"0c0000fe 00006400" + repeated("010000fe", 16) + "01000001" + inner_ping,
         "lisp-gpe " + repeated("shim ", 16) + "! more than 16 shims"},
        {"0c000081 00006400 03010001 00018000" + inner_ping,
         "lisp-gpe shim ipv4 ! the IOAM option's flags do not agree with its fields"},
        {"0c000003 00006400 020000000001", "lisp-gpe ! the Ethernet header needs 14 octets, and 6 are left"},
        {"0c000004 00006400 0fc20101 000007fe",
         "lisp-gpe ! NSH version 0, MD type 1 and a length of 2 words do not go together"},
        {"0c000004 00006400 0fc30201 000007fe 00010204" + inner_ping,
         "lisp-gpe nsh ipv4 ! an NSH context header runs past the NSH header"},
        {"0c000004 00006400" + repeated("0fc20204 000007fe", 100),
         "lisp-gpe " + repeated("nsh ", 8) + "(deeper layers are not shown)"},
        {repeated("0c000001 00006400" + inner_ping, 3),
         "lisp-gpe ipv4 (the first of 3 datagrams that an offload has joined)"},
    };
    for (const auto& row : rows) CHECK(outline(datagram_of(row.first)) == row.second);
}

TEST_CASE("a packet that the capture cut short is never called malformed") {
    const auto packet = datagram_of(layered);
    CHECK(outline(packet) == "lisp-gpe ioam shim ethernet nsh ipv4 ");
    for (std::size_t captured = 28; captured < packet.size(); ++captured) {
        const std::string text = outline(packet, captured);
        CAPTURE(captured);
        CHECK(text.find("(the capture ends inside") != std::string::npos);
        CHECK(text.find('!') == std::string::npos);
    }
}

TEST_CASE("a damaged packet is explained in valid text, or skipped") {
    const auto packet = datagram_of(layered);
    CHECK(rc::check([&](const std::vector<std::pair<std::uint8_t, std::uint8_t>>& damage, std::uint8_t cut) {
        auto octets = packet;
        for (const auto& [at, octet] : std::span(damage).first(damage.size() % 8))
            octets[at % octets.size()] = octet;
        octets.resize(std::min<std::size_t>(cut, octets.size()));
        const auto fields = lispgped::dissect::dissect({Link::raw_ip, octets, packet.size()}, {});
        RC_ASSERT(nlohmann::ordered_json::parse(fields.dump()) == fields);
    }));
}
