#include "lispgped/wire/data/ip.hpp"

#include <doctest/doctest.h>
#include <rapidcheck.h>

#include <random>

#include "hex.hpp"
#include "lispgped/wire/checksum.hpp"
#include "lispgped/wire/data/ethernet.hpp"
#include "reference.hpp"

using namespace lispgped::wire;
using lispgped::test::Flow;
using lispgped::test::hex;
using lispgped::test::Octets;
using lispgped::test::reference_sum;

TEST_CASE("the sum of RFC 1071's example") {
    CHECK(sum(hex("0001 f203 f4f5 f6f7")) == 0xddf2);
}

TEST_CASE("the vector and the portable sum agree with a plain one at every length and alignment") {
    std::mt19937 random(1071);
    Octets octets(70'000);
    for (auto& octet : octets) octet = static_cast<std::uint8_t>(random());
    const Octets ones(1 << 20, 0xff);
    std::vector<Bytes> cases{octets, ones};
    for (std::size_t size = 0; size < 600; ++size) cases.push_back(Bytes(octets).subspan(size % 33, size));
    for (const Bytes bytes : cases) {
        CAPTURE(bytes.size());
        CHECK(sum(bytes) == reference_sum(bytes));
        CHECK(portable_sum(bytes) == reference_sum(bytes));
    }
}

TEST_CASE("changing the class and the TTL gives the packet that would have been built with them") {
    CHECK(rc::check([](bool ipv6, std::uint8_t traffic_class, std::uint8_t ttl, std::uint16_t id) {
        const Octets data{1, 2, 3};
        Octets packet = Flow{.ipv6 = ipv6, .traffic_class = 0xb9, .id = id}.packet(data);
        set_traffic_class(packet, {traffic_class});
        set_ttl(packet, ttl);
        RC_ASSERT(packet ==
                  (Flow{.ipv6 = ipv6, .traffic_class = traffic_class, .ttl = ttl, .id = id}.packet(data)));
        const auto header = read_ip_header(packet);
        RC_ASSERT((header && header->traffic_class.octet == traffic_class && header->ttl == ttl));
    }));
}

TEST_CASE("a wrong IPv4 header checksum stays wrong") {
    Octets packet = Flow{}.packet({});
    packet.at(11) ^= 1;
    set_ttl(packet, 3);
    CHECK(reference_sum(Bytes(packet).first(20)) != 0xffff);
}

TEST_CASE("no part of a packet reads as a packet") {
    for (const bool ipv6 : {false, true}) {
        const Octets packet = Flow{.ipv6 = ipv6}.packet(Octets(9));
        for (std::size_t size = 0; size < packet.size(); ++size)
            CHECK(!read_ip_header(Bytes(packet).first(size)));
    }
}

TEST_CASE("ports are found behind extension headers, and not in later fragments") {
    const std::string start = "60000000 0018 00 40" + std::string(64, '1') + "2c00 0104 00000000";
    const Octets first = hex(start + "1100 0001 00000007" + "0035 0036 0008 0000");
    const auto header = read_ip_header(first);
    REQUIRE(header);
    CHECK((header->protocol == 17 && header->transport_at == 56 && header->fragment));
    CHECK(read_ports(*header, first).value().destination == 0x36);
    const Octets later = hex(start + "1100 0008 00000007" + "0035 0036 0008 0000");
    CHECK(!read_ports(read_ip_header(later).value(), later));
}

TEST_CASE("a VLAN tag comes off and goes on in place") {
    Octets frame = hex("020000000001 020000000002 8100 a00a 88a8 0014 0800 45");
    const auto header = read_ethernet_header(frame);
    REQUIRE(header);
    CHECK((header->tag->vid == Vid{10} && header->tag->priority == 5));
    CHECK((header->type == 0x0800 && header->payload_at == 22));
    CHECK(to_hex(pop_vlan_tag(frame)) == "02000000000102000000000288a80014080045");
    push_vlan_tag(frame, Vid{4094});
    CHECK(frame == hex("020000000001 020000000002 8100 0ffe 88a8 0014 0800 45"));
}
