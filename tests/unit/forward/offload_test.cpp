#include <rapidcheck.h>

#include <random>

#include "hex.hpp"
#include "site.hpp"

using namespace lispgped;
using forward::Offload;
using test::Flow;
using test::joined;
using test::Octets;
using test::Site;

namespace {

// The peer owns both ends of a Flow, so that what a site sends it also lets in.
constexpr const char* mirror = R"(
tunnels:
  blue:
    iid: 100
    peers:
      paris: {rlocs: 192.0.2.2, prefixes: [10.0.0.0/8, "fd00::/8"]}
)";

Octets carried(const Flow& flow, std::span<const std::uint8_t> data) {
    return joined(test::hex(flow.ipv6 ? "0c000002 00006400" : "0c000001 00006400"), flow.packet(data));
}

// What a sender without offloads would have made of the data. Only the last segment is pushed.
std::vector<Octets> segments_of(Flow flow, std::span<const std::uint8_t> data, std::size_t segment_size) {
    std::vector<Octets> datagrams;
    const std::uint8_t flags = flow.flags;
    while (!data.empty()) {
        const auto piece = data.first(std::min(segment_size, data.size()));
        data = data.subspan(piece.size());
        flow.flags = data.empty() ? flags : flags & 0xf7;
        datagrams.push_back(carried(flow, piece));
        flow.sequence += static_cast<std::uint32_t>(piece.size());
        flow.id += 1;
    }
    return datagrams;
}

Offload offload_of(const Flow& flow, std::size_t segment_size) {
    using enum Offload::Segments;
    return {.segments = flow.tcp ? (flow.ipv6 ? tcp6 : tcp4) : udp,
            .segment_size = static_cast<std::uint16_t>(segment_size),
            .needs_checksum = true,
            .checksum_start = static_cast<std::uint16_t>(flow.transport_at()),
            .checksum_offset = static_cast<std::uint16_t>(flow.tcp ? 16 : 6)};
}

// As the kernel does for a packet that it forwards to a plain device.
Octets with_checksum_finished(Site::Write write) {
    const int checksum =
        0xffff - test::reference_sum(std::span(write.packet).subspan(write.offload.checksum_start));
    wire::store16(write.packet, write.offload.checksum_start + write.offload.checksum_offset, checksum);
    return write.packet;
}

std::vector<std::size_t> data_sizes_written(const Site& site) {
    std::vector<std::size_t> sizes;
    sizes.reserve(site.written.size());
    for (const Site::Write& write : site.written) sizes.push_back(write.packet.size() - 44);
    return sizes;
}

}  // namespace

TEST_CASE("segmenting gives the packets of a plain sender, and coalescing them gives the super-packet back") {
    Site site(mirror);
    CHECK(rc::check([&](bool ipv6, bool tcp, bool pushed, std::uint32_t seed) {
        std::mt19937 random(seed);
        const auto segment_size = *rc::gen::inRange<std::size_t>(1, 1401);
        const auto count = *rc::gen::inRange<std::size_t>(2, 45);
        Octets data((count - 1) * segment_size + 1 + random() % segment_size);
        for (auto& octet : data) octet = static_cast<std::uint8_t>(random());
        // Both counters wrap within the run now and then.
        const Flow flow{.ipv6 = ipv6,
                        .tcp = tcp,
                        .id = static_cast<std::uint16_t>(-(random() % 90)),
                        .sequence = static_cast<std::uint32_t>(-(random() % 90'000)),
                        .flags = static_cast<std::uint8_t>(pushed ? 0x18 : 0x10)};
        site.sent.clear();
        site.written.clear();
        site.sends = 0;

        Octets super_packet = flow.packet(data);
        site.encapsulator.encapsulate(site.tunnel(), super_packet, offload_of(flow, segment_size));
        site.encapsulator.flush();
        RC_ASSERT(site.sent == segments_of(flow, data, segment_size));
        RC_ASSERT(site.sends == 1U);

        site.receive(site.sent);
        RC_ASSERT(site.written.size() == 1U);
        RC_ASSERT(site.written[0].offload.segment_size == segment_size);
        RC_ASSERT(with_checksum_finished(site.written[0]) == flow.packet(data));
    }));
}

TEST_CASE("a super-packet with more segments than a batch holds is sent whole and in order") {
    Site site(mirror);
    const Octets data(6000, 7);
    Octets super_packet = Flow{}.packet(data);
    site.encapsulator.encapsulate(site.tunnel(), super_packet, offload_of({}, 8));
    site.encapsulator.flush();
    CHECK(site.sent == segments_of({}, data, 8));
    CHECK(site.sends == 12);
}

TEST_CASE("only what segmenting would give back is joined") {
    Site site(mirror);
    const Octets hundred(100, 1);
    std::vector<Octets> run = segments_of({}, Octets(500, 1), 100);
    Flow third{.id = 2, .sequence = 200};
    SUBCASE("a damaged payload") {
        run[2].back() ^= 1;
    }
    SUBCASE("a damaged IPv4 header checksum") {
        run[2][8 + 11] ^= 1;
    }
    SUBCASE("a gap") {
        third.sequence = 900, run[2] = carried(third, hundred);
    }
    SUBCASE("a congestion mark") {
        third.traffic_class = 3, run[2] = carried(third, hundred);
    }
    SUBCASE("another TTL") {
        third.ttl = 63, run[2] = carried(third, hundred);
    }
    SUBCASE("FIN") {
        third.flags = 0x11, run[2] = carried(third, hundred);
    }
    site.receive(run);
    REQUIRE(data_sizes_written(site) == std::vector<std::size_t>{200, 100, 200});
    CHECK(site.written[1].packet == Octets(run[2].begin() + 8, run[2].end()));
    CHECK(!site.written[1].offload.needs_checksum);
}

TEST_CASE("a datagram in the middle of a run is judged for itself wherever it differs") {
    Site site(mirror);
    std::vector<Octets> run = segments_of({}, Octets(300), 100);
    auto reason = forward::Drop::unknown_iid;
    SUBCASE("IID") {
        run[1][6] = 101;
    }
    SUBCASE("inner source") {
        run[1][8 + 12] = 11, reason = forward::Drop::spoofed_source;
    }
    SUBCASE("inner length") {
        run[1][8 + 3] += 1, reason = forward::Drop::bad_length;
    }
    site.receive(run);
    CHECK(data_sizes_written(site) == std::vector<std::size_t>{100, 100});
    CHECK(site.totals()[reason] == 1);
    CHECK(site.totals().from_sockets == 3);
}

TEST_CASE("a congestion mark on a run reaches all of it") {
    Site site(mirror);
    const Octets data(300);
    site.receive(segments_of({.traffic_class = 2}, data, 100), {3});
    REQUIRE(site.written.size() == 1);
    CHECK(with_checksum_finished(site.written[0]) == Flow{.traffic_class = 3}.packet(data));
}

TEST_CASE("interleaved flows are joined each with its own") {
    Site site(mirror);
    const auto one = segments_of({}, Octets(200), 100),
               other = segments_of({.source_port = 1001}, Octets(60), 30);
    site.receive({one[0], other[0], one[1], other[1]});
    CHECK(data_sizes_written(site) == std::vector<std::size_t>{200, 60});
}

TEST_CASE("when the device refuses a super-packet, its packets are written singly and unchanged") {
    Site site(mirror);
    site.refuses_super_packets = true;
    const auto run = segments_of({}, Octets(250, 5), 100);
    site.receive(run);
    REQUIRE(site.written.size() == run.size());
    for (std::size_t index = 0; index < run.size(); ++index) {
        CHECK(site.written[index].packet == Octets(run[index].begin() + 8, run[index].end()));
    }
    CHECK(site.totals()[forward::Event::offload_fallback] == 1);
    CHECK(site.tunnel().state->traffic.totals().rx_packets == 3);
}

TEST_CASE("a virtio header that contradicts its packet is a named drop") {
    Site site(mirror);
    Octets packet = Flow{}.packet(Octets(300));
    Offload offload = offload_of({}, 100);
    SUBCASE("no segment size") {
        offload.segment_size = 0;
    }
    SUBCASE("UDP for TCP") {
        offload.segments = Offload::Segments::udp;
    }
    SUBCASE("a checksum outside the packet") {
        offload = {.needs_checksum = true, .checksum_start = 400};
    }
    site.encapsulator.encapsulate(site.tunnel(), packet, offload);
    site.encapsulator.flush();
    CHECK(site.sent.empty());
    CHECK(site.totals()[forward::Drop::bad_device_packet] == 1);
}

TEST_CASE("packets that wait for tokens leave in order, when the tokens have come") {
    Site site(std::string(mirror) + "    rate-limit: {rate: 8mbit, burst: 2000b}\n");
    // 1000 octets each with the outer headers: a millisecond's worth.
    const Octets data(1000 - 36 - 44);
    for (std::uint32_t number = 0; number < 30; ++number) {
        Octets packet = Flow{.sequence = number}.packet(data);
        site.encapsulator.encapsulate(site.tunnel(), packet, {});
        site.encapsulator.flush();
    }
    CHECK(site.sent.size() == 2);
    CHECK(site.totals()[forward::Drop::rate_limit] == 7);
    for (std::uint32_t number = 2; number < 23; ++number) {
        site.context.now.steady += std::chrono::milliseconds(1);
        CHECK(site.encapsulator.next_deadline() == site.context.now.steady);
        site.encapsulator.release_shaped();
        REQUIRE(site.sent.size() == number + 1);
        CHECK(site.sent.back() == carried({.sequence = number}, data));
    }
    CHECK(!site.encapsulator.next_deadline());
}
