#include "lispgped/mapping/router/etr.hpp"

#include "fixture.hpp"
#include "lispgped/mapping/authentication.hpp"

namespace lispgped::mapping::fixture {
namespace {

struct Egress : World {
    Egress() {
        tunnel.mapping = {.servers = {{.address = ip("192.0.2.10"), .key = {"secret"}}},
                          .registered = {prefix("10.1.0.0/16")}};
        apply();
    }

    void apply() {
        LocalTunnel local{std::make_shared<config::Tunnel>(tunnel), tunnel.local};
        for (const wire::IpAddress& address : locators) local.locators.push_back({.address = address});
        etr.configure(*this, {local});
    }
    void confirm(const std::vector<Datagram>& sent, std::string_view key = "secret") {
        REQUIRE(sent.size() == 1);
        auto notify = read<wire::Registration>(sent[0]);
        notify.type = wire::ControlType::map_notify;
        const auto octets = encode_signed(notify, key);
        etr.registrar().on_notify(*this, {sent[0].to, ip("192.0.2.1"), octets},
                                  std::get<wire::Registration>(wire::parse_control(octets)));
    }

    config::Tunnel tunnel{.name = "blue", .iid = wire::Iid{100}};
    std::vector<wire::IpAddress> locators{ip("192.0.2.1")};
    Etr etr;
};

TEST_CASE_FIXTURE(Egress,
                  "registration backs off until a Map-Notify with the right key, then keeps its interval") {
    confirm(run(etr), "guess");
    for (const int wait : {1, 2, 4, 8, 16, 32, 60}) {
        CHECK(run(etr, seconds{wait} - milliseconds{1}).empty());
        CHECK(run(etr, milliseconds{1}).size() == 1);
    }
    confirm(run(etr, seconds{60}));
    CHECK(etr.registrar().tasks().begin()->second.confirmed);
    apply();
    CHECK(run(etr, seconds{59}).empty());
    CHECK(run(etr, seconds{1}).size() == 1);
}

TEST_CASE_FIXTURE(Egress, "nonces follow the wall clock, and still rise when it steps back") {
    wall_clock = 5000;
    CHECK(read<wire::Registration>(run(etr).at(0)).nonce == 5000);
    wall_clock = 10;
    CHECK(read<wire::Registration>(run(etr, seconds{1}).at(0)).nonce == 1'000'005'000);
}

TEST_CASE_FIXTURE(Egress, "a withdrawn prefix is unregistered, and then those who asked are solicited") {
    confirm(run(etr));
    etr.answered(*this, *etr.match(ip("192.0.2.1"), eid("10.1.2.3")).record,
                 {{ip("192.0.2.2"), 50000}, ip("192.0.2.1"), eid("10.2.0.1")});
    tunnel.mapping->registered.clear();
    apply();
    const auto sent = run(etr);
    REQUIRE(sent.size() == 2);
    CHECK(read<wire::Registration>(sent[0]).records.at(0).ttl_minutes == 0);
    CHECK(sent[1].to == wire::Endpoint{ip("192.0.2.2"), 4342});
    CHECK(read<wire::MapRequest>(sent[1]).source == eid("10.1.0.0"));
    CHECK(read<wire::MapRequest>(sent[1]).eids == std::vector{eid("10.2.0.1")});
    CHECK(run(etr, minutes{1}).size() == 4);
    CHECK(etr.deadline() == never);
}

TEST_CASE_FIXTURE(Egress, "renaming a tunnel withdraws nothing") {
    confirm(run(etr));
    tunnel.name = "green";
    apply();
    const auto sent = run(etr);
    REQUIRE(sent.size() == 1);
    CHECK(read<wire::Registration>(sent[0]).records.at(0).ttl_minutes == 10);
}

TEST_CASE_FIXTURE(Egress, "registration tries each address as its source") {
    locators = tunnel.local = {ip("2001:db8::1"), ip("198.51.100.1"), ip("192.0.2.1")};
    apply();
    const auto sent = run(etr, seconds{1});
    REQUIRE(sent.size() == 2);
    CHECK(sent[0].from == ip("192.0.2.1"));
    CHECK(sent[1].from == ip("198.51.100.1"));

    CHECK(etr.match(ip("192.0.2.99"), eid("10.1.0.1")).tunnel == nullptr);
}

TEST_CASE_FIXTURE(Egress, "stale data brings one solicit a second") {
    for (int tenth = 0; tenth < 20; ++tenth) {
        etr.correct(*this, {{ip("192.0.2.2"), 4342}, ip("192.0.2.1")}, eid("10.9.0.1"));
        now += milliseconds{100};
    }
    CHECK(counters[Activity::smr_sent] == 2);
}

}  // namespace
}  // namespace lispgped::mapping::fixture
