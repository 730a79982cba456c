#include "lispgped/wire/data/lisp.hpp"

#include <doctest/doctest.h>
#include <rapidcheck.h>

#include "hex.hpp"
#include "lispgped/wire/data/ioam.hpp"
#include "lispgped/wire/data/nsh.hpp"
#include "lispgped/wire/data/shim.hpp"

using namespace lispgped::wire;
using lispgped::test::hex;

namespace {

std::vector<std::uint8_t> written_as(Dialect dialect, const LispHeader& header) {
    std::vector<std::uint8_t> out(lisp_header_size, 0xaa);
    write_lisp_header(header, dialect, out);
    return out;
}

struct HeaderRow {
    const char* name;
    Dialect dialect;
    const char* octets;
    LispHeader header;
};

constexpr auto as_ipv4 = NextProtocol::ipv4;
constexpr Iid iid100{100};

}  // namespace

// The octets are worked out from RFC 9305 figures 1 to 3, and from the drafts' section 3.
TEST_CASE("headers are read and written as the figures show") {
    const std::vector<HeaderRow> rows{
        {"IPv4", Dialect::rfc9305, "0c 0000 01 000064 00", {as_ipv4, iid100}},
        {"IPv6 without an IID", Dialect::rfc9305, "04 0000 02 00000000", {NextProtocol::ipv6}},
        {"Ethernet", Dialect::rfc9305, "0c 0000 03 ffffff 00", {NextProtocol::ethernet, Iid{max_iid}}},
        {"NSH", Dialect::draft12, "0c 0000 04 000000 00", {NextProtocol::nsh, Iid{0}}},
        {"8 status bits", Dialect::rfc9305, "4c 0000 01 000064 05", {as_ipv4, iid100, {}, false, {}, 5}},
        {"P=0", Dialect::rfc9300, "08 000000 000064 00", {.iid = iid100}},
        {"P=0, echo request",
         Dialect::rfc9300,
         "a0 123456 00000000",
         {.nonce = 0x123456, .echo_request = true}},
        {"P=0, versions", Dialect::rfc9300, "10 123456 00000000", {.map_versions = {{0x123, 0x456}}}},
        {"P=0, 32 status bits", Dialect::rfc9300, "40 000000 80000001", {.locator_status = 0x80000001}},
        {"16-bit nonce", Dialect::draft07, "8c beef 01 000064 00", {as_ipv4, iid100, 0xbeef}},
        {"8-bit versions",
         Dialect::draft07,
         "1c 1234 01 000064 00",
         {as_ipv4, iid100, {}, false, {{0x12, 0x34}}}},
        {"version 0", Dialect::draft_lewis02, "0c 0000 01 000064 00", {as_ipv4, iid100}},
    };
    for (const HeaderRow& row : rows) {
        CAPTURE(row.name);
        CHECK(written_as(row.dialect, row.header) == hex(row.octets));
        CHECK(read_lisp_header(hex(row.octets), row.dialect) == row.header);
    }
}

TEST_CASE("each dialect ignores on receipt what it should") {
    const std::vector<HeaderRow> rows{
        {"N, E, V and bits 8-23", Dialect::rfc9305, "bc ffff 01 000064 ff", {as_ipv4, iid100}},
        {"P=1 from a plain router", Dialect::rfc9300, "bc ffff 01 000064 00", {as_ipv4, iid100}},
        {"L too", Dialect::draft12, "fc ffff 01 000064 ff", {as_ipv4, iid100}},
        {"N wins over V", Dialect::draft07, "94 1234 01 00000000", {as_ipv4, {}, 0x1234}},
        {"E without N", Dialect::draft07, "24 1234 01 00000000", {as_ipv4}},
        {"KK", Dialect::rfc9305, "06 0000 01 00000000", {.next_protocol = as_ipv4, .key_id = 2}},
        {"O and Ver",
         Dialect::draft_lewis02,
         "07 8000 01 00000000",
         {.next_protocol = as_ipv4, .oam = true, .version = 2}},
    };
    for (const HeaderRow& row : rows) {
        CAPTURE(row.name);
        CHECK(read_lisp_header(hex(row.octets), row.dialect) == row.header);
    }
}

TEST_CASE("a dialect never sends what it cannot say") {
    const LispHeader everything{as_ipv4, iid100, 0x123456, true, {{1, 2}}, 0x1ff};
    CHECK(written_as(Dialect::rfc9305, everything) == hex("4c 0000 01 000064 ff"));
    CHECK(written_as(Dialect::draft12, everything) == hex("0c 0000 01 000064 00"));
    CHECK(written_as(Dialect::draft07, everything) == hex("ec 3456 01 000064 ff"));
    CHECK(written_as(Dialect::rfc9300, everything) == hex("e8 123456 000064 ff"));
}

TEST_CASE("any header that was read is written so that it reads the same") {
    CHECK(rc::check([] {
        const auto dialect = static_cast<Dialect>(*rc::gen::inRange(0, 5));
        std::vector<std::uint8_t> octets(lisp_header_size);
        store64(octets, 0, *rc::gen::resize(rc::kNominalSize, rc::gen::arbitrary<std::uint64_t>()));
        // P as the dialect sends it; no KK, OAM or version.
        octets[0] = static_cast<std::uint8_t>((octets[0] & 0xf8) | (dialect == Dialect::rfc9300 ? 0 : 4));
        if (dialect == Dialect::draft_lewis02) octets[1] &= 0x3f;
        const LispHeader header = read_lisp_header(octets, dialect);
        RC_ASSERT(read_lisp_header(written_as(dialect, header), dialect) == header);
        RC_ASSERT(read_iid(octets) == header.iid.value_or(Iid{0}));
    }));
}

TEST_CASE("a shim's length counts words after the first") {
    const auto octets = hex("07 01 00 03 c0ffee00 99");
    const auto shim = read_shim(NextProtocol{0xfe}, octets);
    REQUIRE(shim);
    CHECK((shim->type == 7 && shim->next_protocol == NextProtocol::ethernet &&
           to_hex(shim->data) == "c0ffee00"));
    std::vector<std::uint8_t> out(shim->size());
    write_shim(*shim, out);
    CHECK(out == hex("07 01 00 03 c0ffee00"));
    for (std::size_t size = 0; size < 8; ++size)
        CHECK(!read_shim(NextProtocol{0xfe}, Bytes(octets).first(size)));
}

TEST_CASE("the edge-to-edge option has the fields that its flags name") {
    std::vector<std::uint8_t> out(edge_to_edge_size);
    write_edge_to_edge(1, 0x0102030405, std::chrono::microseconds(16'000'255), out);
    CHECK(out == hex("0001 b000 0000000102030405 00000010 000000ff"));
    const auto option = read_edge_to_edge(hex("0002 6000 00000009 00000010"));
    REQUIRE(option);
    CHECK((option->namespace_id == 2 && option->sequence == 9 && option->short_sequence));
    CHECK((option->seconds == 16 && !option->fraction));
    CHECK(!read_edge_to_edge(hex("0001 8000 00000009")));
    CHECK(!read_edge_to_edge(hex("0001 c000 0000000000000009 00000009")));
}

TEST_CASE("an NSH header's length must suit its type and its packet") {
    const std::string context(32, '0');
    const auto header = read_nsh_header(hex("0fc6 01 01 000007 fe" + context));
    REQUIRE(header);
    CHECK((header->ttl == 63 && header->length == 24 && header->spi == 7 && header->si == 254));
    CHECK(read_nsh_header(hex("0fc2 02 01 000007 fe")));
    for (const char* start : {"4fc6 01", "0fc5 01", "0fc1 02", "0fc7 02", "0fc6 00", "0fc6 0f"}) {
        CHECK_MESSAGE(!read_nsh_header(hex(start + ("01 000007 fe" + context))), start);
    }
}
