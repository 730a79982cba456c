#include "fixture.hpp"
#include "lispgped/mapping/probing/path_survey.hpp"
#include "lispgped/mapping/probing/prober.hpp"

namespace lispgped::mapping::fixture {
namespace {

struct Probed : World {
    Probed() {
        prober.configure(
            *this, {{{"blue", ip("192.0.2.2")}, {{}, eid("10.2.0.0/16"), {milliseconds{200}, 3}, state}}});
    }
    bool answer(const Datagram& probe) { return prober.on_reply(*this, read<wire::MapRequest>(probe).nonce); }

    std::shared_ptr<forward::Path> state = std::make_shared<forward::Path>(wire::Endpoint{}, std::nullopt);
    Prober prober;
};

TEST_CASE_FIXTURE(Probed, "an RLOC is down after three misses, and up at the next answer") {
    const Datagram first = run(prober).at(0);
    CHECK(answer(first));
    run(prober, milliseconds{719});
    CHECK_FALSE(state->probe_down.load());
    const auto sent = run(prober, milliseconds{81});
    CHECK(state->probe_down.load());
    CHECK_FALSE(answer(first));
    CHECK(answer(sent.back()));
    CHECK_FALSE(state->probe_down.load());
}

TEST_CASE_FIXTURE(Probed, "a round trip may be longer than the interval") {
    std::vector<Datagram> travelling;
    for (int step = 0; step < 30; ++step) {
        const auto sent = run(prober, milliseconds{250});
        for (const Datagram& probe : std::exchange(travelling, sent)) CHECK(answer(probe));
    }
    CHECK(counters[Activity::rloc_down] == 0);
}

TEST_CASE_FIXTURE(Probed, "an RLOC that is no longer probed is up, and costs no timer") {
    run(prober, seconds{2});
    prober.configure(*this, {});
    CHECK_FALSE(state->probe_down.load());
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
