#include <rapidcheck.h>

#include <deque>
#include <random>

#include "lispgped/forward/reachability.hpp"
#include "site.hpp"

using namespace lispgped;
using namespace std::chrono_literals;
using forward::MacTable;
using forward::PeerId;
using forward::PrefixTable;

namespace {

constexpr forward::Time start_time{1h};

// Few distinct octets, so that prefixes nest, touch, and reach both ends of the address space.
wire::IpAddress crowded_address(std::mt19937& random) {
    constexpr std::array<std::uint8_t, 6> choices{0, 0, 1, 0x80, 0xff, 0xff};
    test::Octets octets(random() % 2 == 0 ? 4 : 16);
    for (auto& octet : octets) octet = choices.at(random() % choices.size());
    return wire::IpAddress::from_bytes(octets);
}

forward::Station station(std::uint64_t number, std::uint16_t vid = 0) {
    return {wire::Vid{vid}, {0x0200'0000'0000 + number}};
}

forward::PathReport report_after(std::initializer_list<std::uint64_t> sequences,
                                 bool short_sequence = false) {
    forward::PathQuality quality;
    for (const auto sequence : sequences)
        quality.record({.sequence = sequence, .short_sequence = short_sequence}, {});
    return quality.report();
}

}  // namespace

TEST_CASE("the prefix table finds what a search of every prefix finds") {
    CHECK(rc::check([](std::uint32_t seed) {
        std::mt19937 random(seed);
        std::map<wire::Prefix, std::uint32_t> prefixes;
        for (auto left = static_cast<std::uint32_t>(random() % 40); left > 0; --left) {
            const wire::IpAddress address = crowded_address(random);
            prefixes[wire::Prefix{address, static_cast<std::uint8_t>(random() % (address.bits() + 1))}
                         .network()] = left;
        }
        std::vector<PrefixTable::Entry> entries;
        entries.reserve(prefixes.size());
        for (const auto& [prefix, value] : prefixes) entries.push_back({prefix, value});
        std::ranges::shuffle(entries, random);
        const PrefixTable table(entries);

        for (std::size_t probe = 0; probe < 60; ++probe) {
            const wire::IpAddress address =
                probe < entries.size() ? entries[probe].prefix.address : crowded_address(random);
            const PrefixTable::Entry* best = nullptr;
            for (const auto& entry : entries) {
                if (entry.prefix.contains(address) &&
                    (best == nullptr || entry.prefix.length > best->prefix.length))
                    best = &entry;
            }
            RC_ASSERT(table.find(address).value_or(0) == (best != nullptr ? best->value : 0));
        }
    }));
}

TEST_CASE("stations are learned, move and age") {
    MacTable table({.ageing = 10s, .limit = 8}, 1);
    CHECK(table.learn(station(1), PeerId{1}, start_time) == MacTable::Lesson::added);
    CHECK(!table.find(station(1, 10), start_time));
    CHECK(table.learn(station(1), PeerId{2}, start_time + 5s) == MacTable::Lesson::moved);
    CHECK(table.find(station(1), start_time + 14s) == PeerId{2});
    CHECK(!table.find(station(1), start_time + 15s));
    table.sweep(start_time + 15s, [](const auto&) { return true; });
    CHECK(table.size() == 0);
}

TEST_CASE("the MAC table holds exactly its limit") {
    MacTable table({.limit = 4096}, 1);
    std::size_t added = 0;
    for (std::uint64_t number = 0; number < 5000; ++number) {
        added += table.learn(station(number), PeerId{1}, start_time) == MacTable::Lesson::added ? 1 : 0;
    }
    CHECK(added == 4096);
    CHECK(table.stations(start_time).size() == 4096);
    table.forget(station(7));
    CHECK(table.learn(station(9000), PeerId{1}, start_time) == MacTable::Lesson::added);
}

TEST_CASE("kept packets stay whole, in whatever order others are released") {
    CHECK(rc::check([](std::uint32_t seed) {
        std::mt19937 random(seed);
        forward::PacketStore store(256);
        std::deque<std::pair<wire::MutableBytes, test::Octets>> kept;
        for (int step = 0; step < 100 || !kept.empty(); ++step) {
            const test::Octets packet(random() % 60, static_cast<std::uint8_t>(step));
            if (step < 100 && random() % 3 != 0 && store.has_room(packet.size())) {
                kept.emplace_back(store.keep(packet), packet);
            } else if (!kept.empty()) {
                const auto chosen = kept.begin() + static_cast<std::ptrdiff_t>(random() % kept.size());
                RC_ASSERT(std::ranges::equal(chosen->first, chosen->second));
                store.release(chosen->first);
                kept.erase(chosen);
            }
        }
        RC_ASSERT(store.has_room(248));
    }));
}

TEST_CASE("ECN on exit follows RFC 6040 figure 4") {
    using enum wire::Ecn;
    const std::array order{not_ect, ect0, ect1, ce};
    // A row for each inner value. N, 0, 1, C and - for a drop; then ! if unexpected.
    const std::array<std::string, 4> figure{"N N!N!-!", "0 0 1 C ", "1 1!1 C ", "C C C!C "};
    for (std::size_t inner = 0; inner < 4; ++inner) {
        std::string row;
        for (const wire::Ecn outer : order) {
            const auto [ecn, unexpected] = forward::ecn_on_exit(order.at(inner), outer);
            row += ecn ? std::string_view("N10C").at(static_cast<std::size_t>(*ecn)) : '-';
            row += unexpected ? '!' : ' ';
        }
        CHECK(row == figure.at(inner));
    }
}

TEST_CASE("sequence numbers tell loss from reordering and duplicates") {
    CHECK(report_after({5, 6, 9}).lost == 2);
    const auto late = report_after({5, 8, 6, 6});
    CHECK((late.lost == 1 && late.reordered == 1 && late.duplicated == 1 && late.received == 4));
    CHECK(report_after({0xfffffffe, 1}, true).lost == 2);
    const auto restarted = report_after({1'000'000, 0, 1, 3});
    CHECK((restarted.lost == 1 && restarted.reordered == 0));
}

TEST_CASE("a low number with a later timestamp is a restart, and jitter ignores the clocks' offset") {
    forward::PathQuality quality;
    quality.record({.sequence = 40, .seconds = 100, .fraction = 0}, 500s);
    quality.record({.sequence = 0, .seconds = 101, .fraction = 0}, 501s + 16ms);
    CHECK(quality.report().reordered == 0);
    CHECK(quality.report().jitter == 1ms);
}

TEST_CASE("map versions compare as in RFC 9302 section 6") {
    using forward::Age;
    const wire::LispHeader plain, gpe{wire::NextProtocol::ipv4};
    CHECK(forward::compare_versions(69 + 2048, 69, plain) == Age::newer);
    CHECK(forward::compare_versions(69 + 2049, 69, plain) == Age::older);
    CHECK(forward::compare_versions(1, 4095, plain) == Age::newer);
    CHECK(forward::compare_versions(0, 69, plain) == Age::same);
    CHECK(forward::compare_versions(0x23, 0x123, gpe) == Age::same);
    CHECK(forward::compare_versions(0x22, 0x123, gpe) == Age::older);
}

TEST_CASE("a reload keeps the state of peers and the stations of IIDs that stay") {
    const std::string start = "tunnels:\n  blue:\n    mode: tap\n    peers: {paris: {rlocs: 192.0.2.2}}\n";
    test::Site site(start + "    vlans: {10: 5010, 20: 5020}\n");
    const auto state = site.tunnel().configured->peers.at(0).state;
    site.tunnel().stations->learn(station(1, 10), state->id, start_time);
    site.tunnel().stations->learn(station(2, 20), state->id, start_time);
    site.reload(start + "    vlans: {30: 5010, 20: 6020}\n");
    CHECK(site.tunnel().configured->peers.at(0).state == state);
    CHECK(site.tunnel().stations->find(station(1, 30), start_time) == state->id);
    CHECK(site.tunnel().stations->size() == 1);
}

TEST_CASE("a tunnel that did not change shares its tables with those before") {
    const std::string same =
        "tunnels:\n  blue: {peers: {paris: {rlocs: 192.0.2.2, prefixes: 10.2.0.0/16}}}\n";
    test::Loader loader;
    const auto before = loader.load(same + "  red: {iid: 2}");
    const auto after = loader.load(same + "  red: {iid: 3}");
    CHECK(after->by_name("blue")->configured == before->by_name("blue")->configured);
    CHECK(after->by_name("red")->configured != before->by_name("red")->configured);
}

TEST_CASE("each pair of addresses is judged on its own, and one store to a carrier moves its traffic") {
    test::Loader loader;
    const auto tables = loader.load(
        "tunnels: {blue: {local: [192.0.2.1, 198.51.100.1], peers: {paris: {rlocs: 203.0.113.2, prefixes: "
        "10.2.0.0/16}}}}");
    const forward::Locator& locator = tables->tunnels.at(0).configured->peers.at(0).locators.at(0);
    forward::Carrier carrier;
    forward::Way first = loader.way;
    first.carrier = &carrier;
    loader.reaches.at({test::address("203.0.113.2"), test::address("192.0.2.1")})->set(first);
    carrier.announce(true);
    CHECK(locator.path().local == test::address("192.0.2.1"));
    carrier.announce(false);
    CHECK(locator.path().local == test::address("198.51.100.1"));
    CHECK(locator.is_up(start_time));
    locator.path().verdict = forward::Path::Verdict::down;
    CHECK_FALSE(locator.is_up(start_time));
    carrier.confirm([&] {
        carrier.announce(true);
        return false;
    });
    CHECK(locator.path().local == test::address("192.0.2.1"));
}
