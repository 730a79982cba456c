#include <random>

#include "fixture.hpp"
#include "lispgped/mapping/probing/path_survey.hpp"
#include "lispgped/mapping/probing/prober.hpp"
#include "tables.hpp"

namespace lispgped::mapping::fixture {
namespace {

using Verdict = forward::Path::Verdict;

struct Probed : World {
    Probed() { load(1); }

    void load(unsigned peers, const std::string& probe = "probe: {interval: 200ms, misses: 3}, ") {
        std::string text = "tunnels: {blue: {mode: tap, " + probe + "peers: {";
        for (unsigned n = 2; n < peers + 2; ++n)
            text += "p" + std::to_string(n) + ": {rlocs: 192.0.2." + std::to_string(n) + "}, ";
        const auto before = std::exchange(tables, loader.load(text + "}}}"));
        prober.order(std::make_shared<ProbeOrders>(probe_orders(*before, *tables)));
    }

    bool answer(const Datagram& probe) { return prober.on_reply(*this, read<wire::MapRequest>(probe).nonce); }

    /// Waits for the next probe, and answers it or not.
    void next(bool answered) {
        now = std::max(now, prober.deadline());
        const auto sent = run(prober);
        if (answered) CHECK(answer(sent.at(0)));
    }

    Verdict verdict() const { return tables->tunnels[0].configured->peers[0].locators[0].path().verdict; }

    test::Loader loader;
    std::shared_ptr<const forward::Tables> tables = std::make_shared<forward::Tables>();
    Prober prober;
};

TEST_CASE_FIXTURE(Probed, "a path is down after three misses, and up after three answers") {
    CHECK(verdict() == Verdict::assumed);
    const Datagram first = run(prober).at(0);
    CHECK(answer(first));
    run(prober, milliseconds{719});
    CHECK(verdict() == Verdict::up);
    const auto sent = run(prober, milliseconds{81});
    CHECK(verdict() == Verdict::down);
    CHECK_FALSE(answer(first));
    CHECK(answer(sent.back()));
    next(true);
    CHECK(verdict() == Verdict::proving);
    next(true);
    CHECK(verdict() == Verdict::up);
}

TEST_CASE_FIXTURE(Probed, "a path that loses most probes stays down, until it stops") {
    std::minstd_rand random(7);
    for (int step = 0; step < 1000; ++step) next(random() % 10 < 3);
    CHECK(counters[Activity::rloc_down] <= 3);
    CHECK(verdict() > Verdict::up);
    for (int step = 0; step < 24; ++step) next(true);
    CHECK(verdict() == Verdict::up);
}

TEST_CASE_FIXTURE(Probed, "answers count though they come many intervals late") {
    std::deque<std::vector<Datagram>> travelling(6);
    for (int step = 0; step < 50; ++step) {
        travelling.push_back(run(prober, milliseconds{200}));
        for (const Datagram& probe : travelling.front()) CHECK(answer(probe));
        travelling.pop_front();
        if (step > 6) CHECK(verdict() == Verdict::up);
    }
}

TEST_CASE_FIXTURE(Probed, "our own stall, backlog, overflow or refused send is no miss") {
    next(true);
    for (int step = 0; step < 10; ++step) {
        now += seconds{5};
        run(prober);
        deaf_at = now;
        next(false);
    }
    for (int step = 0; step < 10; ++step) {
        now = prober.deadline();
        prober.excuse(*run(prober).at(0).probe_nonce);
    }
    heard_until = now;
    run(prober, seconds{5});
    CHECK(verdict() == Verdict::up);
    heard_until = now;
    next(false);
    CHECK(verdict() == Verdict::down);
}

TEST_CASE_FIXTURE(Probed, "probes are spread over their interval, and stay so after a stall") {
    load(100);
    for (int round = 0; round < 2; ++round) {
        std::size_t total = 0;
        for (int step = 0; step < 10; ++step) {
            const std::size_t sent = run(prober, milliseconds{20}).size();
            CHECK(sent <= 25);
            total += sent;
        }
        CHECK(total >= 99);
        now += seconds{3};
    }
}

TEST_CASE_FIXTURE(Probed, "a reload orders only what changed, and an end of probing costs no timer") {
    run(prober, seconds{2});
    const auto before = tables;
    load(2);
    CHECK(probe_orders(*before, *tables).size() == 1);
    run(prober);
    CHECK(verdict() == Verdict::down);
    load(2, "");
    run(prober);
    CHECK(verdict() == Verdict::assumed);
    CHECK(prober.deadline() == never);
}

TEST_CASE("a survey finds the path MTU to the octet, though one probe is lost") {
    for (const unsigned mtu : {576U, 1280U, 1499U, 1500U}) {
        for (int lost = 0; lost < 8; ++lost) {
            Time now{};
            PathSurvey survey{wire::Family::ipv6, 1500, now};
            for (int count = 0; const auto trial = survey.next(now); ++count) {
                const bool passes = count != lost && trial->payload_size + 48 <= mtu;
                now = passes ? now + milliseconds{20} : trial->deadline;
                if (passes) survey.on_reply(trial->nonce, now);
            }
            CHECK(survey.path_mtu() == mtu);
            CHECK(survey.round_trip() == milliseconds{20});
        }
    }
}

}  // namespace
}  // namespace lispgped::mapping::fixture
