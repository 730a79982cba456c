#include <doctest/doctest.h>

#include <algorithm>
#include <thread>

#include "hex.hpp"
#include "lispgped/datapath/capture_ring.hpp"

namespace {

struct PoppedRecord {
    std::uint64_t number = 0;
    std::uint64_t lost = 0;
    std::vector<std::uint8_t> payload;
};

std::optional<PoppedRecord> pop_record(lispgped::datapath::CaptureRing& ring) {
    lispgped::datapath::CaptureRing::Header octets;
    if (!ring.peek(octets)) return std::nullopt;
    const auto header = lispgped::datapath::read_capture_header(octets);
    PoppedRecord record{static_cast<std::uint64_t>(header.time.count()), header.lost,
                        std::vector<std::uint8_t>(header.payload_size)};
    ring.pop(record.payload);
    return record;
}

std::vector<std::uint8_t> numbered_payload(std::uint64_t number) {
    std::vector<std::uint8_t> payload(number % 97, static_cast<std::uint8_t>(number));
    return payload;
}

}  // namespace

TEST_CASE("a capture header keeps every field") {
    using namespace lispgped;
    const forward::Arrival outer{{*wire::IpAddress::parse("2001:db8::2"), 50000},
                                 {*wire::IpAddress::parse("2001:db8::1"), 4341},
                                 {0xb9},
                                 63,
                                 true};
    datapath::CaptureRing::Header octets;
    datapath::write_capture_header({1400, forward::Nanoseconds(1LL << 60), 9, false, true, outer, 0xabcde,
                                    wire::Dialect::draft07, 0, "fifteen-letters"},
                                   octets);
    const datapath::CaptureHeader read = datapath::read_capture_header(octets);
    CHECK(read.payload_size == 1400);
    CHECK(read.time.count() == 1LL << 60);
    CHECK(read.lost == 9);
    CHECK((!read.last && read.sent && read.outer.zero_checksum));
    CHECK(read.outer.source.to_string() == "[2001:db8::2]:50000");
    CHECK(read.outer.destination.to_string() == "[2001:db8::1]:4341");
    CHECK((read.outer.traffic_class.octet == 0xb9 && read.outer.ttl == 63 && read.flow_label == 0xabcde));
    CHECK(read.dialect == wire::Dialect::draft07);
    CHECK(read.drop == 0);
    CHECK(std::string(read.tunnel) == "fifteen-letters");
}

TEST_CASE("a full ring counts what it cannot take, and the next record tells") {
    using namespace lispgped;
    datapath::CaptureRing ring(2 * (datapath::capture_header_size + 3) + 1);
    for (int count = 0; count < 5; ++count) ring.push({}, test::hex("01"), test::hex("0203"));
    CHECK(ring.untold_losses() == 3);
    CHECK(pop_record(ring)->lost == 0);
    ring.push({}, test::hex("0405"), test::hex("06"));
    CHECK(ring.untold_losses() == 0);
    CHECK(pop_record(ring)->payload == test::hex("010203"));
    const auto wrapped = pop_record(ring);
    CHECK(wrapped->lost == 3);
    CHECK(wrapped->payload == test::hex("040506"));
    CHECK(!pop_record(ring));
}

TEST_CASE("between two threads every record arrives whole or is counted in its place") {
    using namespace lispgped;
    constexpr std::uint64_t total = 50'000;
    datapath::CaptureRing ring(10'007);
    std::atomic<bool> done{false};
    std::thread worker([&] {
        for (std::uint64_t number = 0; number < total; ++number) {
            ring.push({.time = forward::Nanoseconds(number)}, {}, numbered_payload(number));
        }
        done = true;
    });
    std::uint64_t expected = 0, faults = 0;
    for (bool last_round = false; !last_round;) {
        last_round = done;
        while (const auto record = pop_record(ring)) {
            expected += record->lost;
            if (record->number != expected++ || record->payload != numbered_payload(record->number)) ++faults;
        }
    }
    worker.join();
    CHECK(faults == 0);
    CHECK(expected + ring.untold_losses() == total);
}
