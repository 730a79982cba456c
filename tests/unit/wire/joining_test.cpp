#include <doctest/doctest.h>

#include "hex.hpp"
#include "lispgped/wire/control/messages.hpp"

// The octets here were laid out from the figures of RFC 8060 and draft-ermagan-lisp-nat-traversal-19.
namespace lispgped::wire {
namespace {

constexpr const char* segment_group =
    "4003 0000 0900 0018 000000c8 0000 0030 0006 000000000000 0006 ffffffffffff";
constexpr const char* two_members =
    "4003 0000 0d00 0020 00000080 0001 c0000201 00000080 0002 20010db8000000000000000000000002";
constexpr const char* info_reply_head = "78000000 0102030405060708 0001 0000 00000005 0010 0001 0a020000";

std::vector<std::uint8_t> segment_reply(const std::string& group, const std::string& list) {
    return test::hex("20000001 0102030405060708 0000000a 01 30 0000 0000" + group + "0164ff00 0001" + list);
}

std::optional<ControlError> fault_in(Bytes octets) {
    const ControlMessage message = parse_control(octets);
    const auto* error = std::get_if<ControlError>(&message);
    return error != nullptr ? std::optional(*error) : std::nullopt;
}

TEST_CASE("a segment's members are one replication list") {
    const auto octets = segment_reply(segment_group, two_members);
    const auto reply = std::get<MapReply>(parse_control(octets));
    CHECK(reply.records.at(0).eid == Eid::segment(Iid{200}));
    CHECK(reply.records[0].locators.at(1).address == IpAddress::parse("2001:db8::2"));
    CHECK(encode(reply) == octets);
}

TEST_CASE("a list may lie in an AFI List, and name its entries") {
    const auto octets = segment_reply(
        segment_group,
        "4003 0000 0100 0021 4003 0000 0d00 0019 00000080 0001 c0000201 0011 616200 00000080 0001 c0000202");
    const auto locators = std::get<MapReply>(parse_control(octets)).records.at(0).locators;
    REQUIRE(locators.size() == 2);
    CHECK(locators[1].address == IpAddress::parse("192.0.2.2"));
}

TEST_CASE("no other group passes for the segment") {
    for (const char* body :
         {"0000 0008 0006 000000000000 0006 010000000000", "0000 3030 0006 020000000001 0006 ffffffffffff"}) {
        CHECK(fault_in(segment_reply(std::string("4003 0000 0900 0018 000000c8") + body, two_members)) ==
              ControlError::unknown_lcaf);
    }
}

TEST_CASE("an Info-Reply tells how we were seen, and the relays") {
    const auto octets = test::hex(
        std::string(info_reply_head) +
        "4003 0000 0700 001e 10f6 9c40 0001 cb007109 0001 c000020a 0000 0001 c000020b 0001 c000020c");
    const auto info = std::get<NatInfo>(parse_control(octets));
    CHECK(info.reply.value().router.to_string() == "203.0.113.9:40000");
    CHECK(info.reply->relays.at(1) == IpAddress::parse("192.0.2.12"));
    CHECK(encode(info) == octets);
    for (std::size_t size = 0; size < octets.size(); ++size) CHECK(fault_in(Bytes(octets).first(size)));
}

TEST_CASE("an Info-Reply that does not say how we were seen is refused") {
    const auto with = [](const char* lcaf) {
        return fault_in(test::hex(std::string(info_reply_head) + lcaf));
    };
    CHECK(with("4003 0000 0700 000a 10f6 9c40 0000 0000 0000") == ControlError::unknown_afi);
    CHECK(with("4003 0000 0700 0008 10f6 9c40 0001 cb00") == ControlError::bad_lcaf_length);
    CHECK(with("4003 0000 0500 0000") == ControlError::unknown_lcaf);
}

}  // namespace
}  // namespace lispgped::wire
