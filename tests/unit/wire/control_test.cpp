#include <doctest/doctest.h>
#include <rapidcheck.h>

#include "hex.hpp"
#include "lispgped/wire/control/messages.hpp"

// The octets here were laid out from the figures of RFC 9301 and RFC 8060.
namespace lispgped::wire {
namespace {

Eid control_eid(std::uint32_t iid, std::string_view prefix) {
    return {Iid{iid}, Prefix::parse(prefix).value()};
}

IpAddress control_rloc(std::string_view text) {
    return IpAddress::parse(text).value();
}

template <typename Message>
Message parsed_as(Bytes octets) {
    const ControlMessage message = parse_control(octets);
    REQUIRE(std::holds_alternative<Message>(message));
    return std::get<Message>(message);
}

/// A Map-Reply with one record of one locator.
std::vector<std::uint8_t> reply_with(const std::string& length, const std::string& eid,
                                     const std::string& locator) {
    return test::hex("20000001 0102030405060708 0000000a 01" + length + "1000 0000" + eid + "0164ff00 0001" +
                     locator);
}

constexpr const char* request_octets =
    "11402101 0102030405060708"
    "4003 0000 0220 000a 00000064 0001 0a010001"
    "0001 c0000201  0002 20010db8000000000000000000000001"
    "0020 4003 0000 0220 000a 00000064 0001 0a020005";

constexpr const char* reply_octets =
    "2c000002 0102030405060708"
    "000005a0 02 30 1000 0045 0002 fd000002000000000000000000000000"
    "0132ff00 0007 4003 0000 1000 000a 00000081 0001 c0000201"
    "ff00ff00 0000 0001 c0000202"
    "0000000f 00 09 2000 0000 0001 0a800000";

constexpr const char* register_octets =
    "3a000901 0000000000000007 00 02 0010 00000000000000000000000000000000"
    "0000000a 01 30 1000 0000 4003 0000 0220 000c 00001392 4005 020000000002"
    "0164ff00 0005 0001 c0000202"
    "000102030405060708090a0b0c0d0e0f 0000000000000009";

// With the checksums that scapy computes for these headers.
constexpr const char* encapsulated_ipv4_octets =
    "80000000 45000066 00000000 4011667f 0a010001 0a020005 c35010f6 00524b99";
constexpr const char* encapsulated_ipv6_octets =
    "80000000 60000000 00521140 fd000001 00000000 00000000 00000001 fd000002 00000000 00000000 00000005 "
    "c35010f6 00526597";

TEST_CASE("a Map-Request has one more ITR-RLOC than its count says") {
    const MapRequest request{.solicit = true,
                             .solicited = true,
                             .dont_reply = true,
                             .nonce = 0x0102030405060708,
                             .source = control_eid(100, "10.1.0.1"),
                             .itr_rlocs = {control_rloc("192.0.2.1"), control_rloc("2001:db8::1")},
                             .eids = {control_eid(100, "10.2.0.5")}};
    CHECK(parsed_as<MapRequest>(test::hex(request_octets)) == request);
    CHECK(encode(request) == test::hex(request_octets));
}

TEST_CASE("a Map-Reply carries versions, locator flags, the g-bit and negative records") {
    const MapRecord positive{
        .eid = control_eid(0, "fd00:2::/48"),
        .ttl_minutes = 1440,
        .authoritative = true,
        .version = 69,
        .locators = {
            {.address = control_rloc("192.0.2.1"),
             .weight = 50,
             .local = true,
             .probed = true,
             .data_planes = 0x81},
            {.address = control_rloc("192.0.2.2"), .priority = 255, .weight = 0, .reachable = false}}};
    const MapRecord negative{
        .eid = control_eid(0, "10.128.0.0/9"), .ttl_minutes = 15, .action = MapAction::natively_forward};
    const MapReply reply{
        .probe = true, .echo_nonce = true, .nonce = 0x0102030405060708, .records = {positive, negative}};
    CHECK(parsed_as<MapReply>(test::hex(reply_octets)) == reply);
    CHECK(encode(reply) == test::hex(reply_octets));
    CHECK(positive.locators[0].speaks_gpe());
    CHECK_FALSE(positive.locators[1].speaks_gpe());
}

TEST_CASE("a Map-Register carries a MAC EID and an xTR-ID") {
    const auto octets = test::hex(register_octets);
    const auto message = parsed_as<Registration>(octets);
    CHECK(message.type == ControlType::map_register);
    CHECK((message.proxy_reply && message.use_ttl && message.want_notify));
    CHECK(message.nonce == 7);
    CHECK(message.algorithm == 2);
    CHECK(message.records.at(0).eid == Eid{Iid{5010}, MacAddress{0x020000000002}});
    CHECK(message.identity.value().site_id == 9);
    CHECK(message.records_end == octets.size() - 24);
    CHECK(encode(message) == octets);

    const auto without = parsed_as<Registration>(Bytes{octets}.first(message.records_end));
    CHECK(without.identity_missing);
    CHECK(without.records == message.records);
}

TEST_CASE("an Encapsulated Control Message has whole inner headers") {
    const auto inner = test::hex(request_octets);
    const auto check = [&](const char* headers, const char* source, const char* destination) {
        const auto octets = test::hex(std::string{headers} + request_octets);
        const EncapsulatedControl expected{
            {control_rloc(source), 50000}, {control_rloc(destination), 4342}, inner};
        CHECK(encode(expected) == octets);
        const auto message = parsed_as<EncapsulatedControl>(octets);
        CHECK(message.source == expected.source);
        CHECK(message.destination == expected.destination);
        CHECK(test::copy_of(message.message) == inner);
    };
    check(encapsulated_ipv4_octets, "10.1.0.1", "10.2.0.5");
    check(encapsulated_ipv6_octets, "fd00:1::1", "fd00:2::5");
}

TEST_CASE("other spellings of an address are read") {
    const auto record = [](const char* length, const char* eid, const char* locator) {
        return parsed_as<MapReply>(reply_with(length, eid, locator)).records.at(0);
    };
    CHECK(record("30", "0006 020000000002", "0001 c0000202").eid.to_string() == "02:00:00:00:00:02");
    CHECK(record("10", "0001 0a020304", "0001 c0000202").eid == control_eid(0, "10.2.0.0/16"));
    CHECK(record("10", "0001 0a020000", "4003 0000 0100 0008 0000 0001 c0000202").locators.at(0).address ==
          control_rloc("192.0.2.2"));
    CHECK_FALSE(
        record("10", "0001 0a020000", "4003 0000 0a00 0008 0000 0001 c0000202").locators.at(0).address);
}

TEST_CASE("each malformed control message has a named error") {
    const std::string eid = "0001 0a020000";
    const std::string rloc = "0001 c0000202";
    const std::string addresses = "0000 0a010001 0a020005";
    const std::vector<std::pair<std::string_view, std::vector<std::uint8_t>>> rows{
        {"unknown-type", test::hex("60000000 0102030405060708")},
        {"unknown-afi", reply_with("10", "0011 6100", rloc)},
        {"unknown-afi", reply_with("00", "0000", rloc)},
        {"unknown-afi", reply_with("10", eid, "0003 c0000202")},
        {"unknown-lcaf", reply_with("10", "4003 0000 0c00 000a 00000000" + eid, rloc)},
        {"nested-lcaf",
         reply_with("10", "4003 0000 0220 0016 00000064 4003 0000 0220 000a 00000064" + eid, rloc)},

        {"bad-lcaf-length", reply_with("10", "4003 0000 0220 0009 00000064" + eid, rloc)},
        {"bad-lcaf-length", reply_with("10", "4003 0000 0220 000b 00000064" + eid, rloc)},

        {"bad-mask-length", reply_with("21", eid, rloc)},
        {"truncated", test::hex("200000ff 0102030405060708")},
        {"lisp-sec", test::hex("88000000 01000000")},
        {"bad-encapsulation", test::hex("80000000 55000000")},
        {"bad-encapsulation",
         test::hex("80000000 45000020 00000000 4006" + addresses + "10f610f6 000c0000 10000000")},
        {"bad-encapsulation",
         test::hex("80000000 45000020 00002000 4011" + addresses + "10f610f6 000c0000 10000000")},
        {"bad-encapsulation",
         test::hex("80000000 45000020 00000000 4011" + addresses + "10f610f6 00040000 10000000")},
        {"bad-encapsulation",
         test::hex("80000000 45000020 00000000 4011" + addresses + "10f610f6 000c0000 80000000")},
    };
    for (const auto& row : rows) {
        const std::string octets = to_hex(row.second);
        CAPTURE(octets);
        CHECK(name(parsed_as<ControlError>(row.second)) == row.first);
    }
}

TEST_CASE(
    "a locator's address is found within nested LCAFs, and an LCAF that lacks one costs only its locator") {
    const auto locator_of = [](const std::string& octets) {
        return parsed_as<MapReply>(reply_with("10", "0001 0a020000", octets)).records.at(0).locators.at(0);
    };
    CHECK(locator_of("4003 0000 0100 0012 4003 0000 1000 000a 00000081 0001 c0000202").address ==
          IpAddress::parse("192.0.2.2"));
    CHECK_FALSE(locator_of("4003 0000 1000 0000").address);
}

TEST_CASE("a control message cut anywhere is truncated") {
    for (const std::string& text : {std::string{request_octets}, std::string{reply_octets},
                                    std::string{encapsulated_ipv6_octets} + request_octets}) {
        const auto octets = test::hex(text);
        for (std::size_t size = 0; size < octets.size(); ++size) {
            CHECK(parsed_as<ControlError>(Bytes{octets}.first(size)) == ControlError::truncated);
        }
    }
}

TEST_CASE("a damaged Map-Reply is refused, or means the same when written again") {
    CHECK(rc::check([](std::uint16_t at, std::uint8_t octet) {
        auto octets = test::hex(reply_octets);
        octets[at % octets.size()] = octet;
        const ControlMessage message = parse_control(octets);
        if (const auto* reply = std::get_if<MapReply>(&message)) {
            MapReply again = std::get<MapReply>(parse_control(encode(*reply)));
            again.passed_over = reply->passed_over;
            RC_ASSERT(again == *reply);
        }
    }));
}

TEST_CASE("an EID contains only its own instance and kind") {
    const Eid wide = control_eid(100, "10.0.0.0/8");
    CHECK(wide.contains(control_eid(100, "10.2.0.5")));
    CHECK_FALSE(wide.contains(control_eid(101, "10.2.0.5")));
    CHECK_FALSE(wide.contains(control_eid(100, "10.0.0.0/7")));
    CHECK_FALSE(control_eid(100, "::/0").contains(wide));
    CHECK(control_eid(0, "2001:db8::ffff").widened(120).to_string() == "2001:db8::ff00/120");
}

}  // namespace
}  // namespace lispgped::wire
