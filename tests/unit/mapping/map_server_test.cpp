#include "lispgped/mapping/server/map_server.hpp"

#include <rapidcheck.h>

#include "fixture.hpp"
#include "lispgped/mapping/authentication.hpp"

namespace lispgped::mapping::fixture {
namespace {

struct Served : World {
    Served() {
        const auto site = [](const char* name) {
            return config::Site{name, {name}, wire::Iid{100}, {prefix("10.0.0.0/8")}};
        };
        server.configure(*this, std::make_shared<SiteIndex>(std::make_shared<config::MapServer>(
                                    config::MapServer{.sites = {site("paris"), site("oslo")}})));
        now += minutes{3};  // until then it is not sure of what is unregistered
    }

    /// A site's key is its name.
    void enrol(const char* site, const wire::MapRecord& offered) {
        ++message.nonce;
        message.records = {offered};
        choose_signing(message, {});
        const auto octets = encode_signed(message, site);
        server.on_register(*this, {{*offered.locators.at(0).address, 4342}, ip("192.0.2.1"), octets},
                           std::get<wire::Registration>(wire::parse_control(octets)));
    }
    std::optional<wire::MapRecord> ask(const wire::Eid& host) {
        return server.on_request(*this, {}, random_nonce(), {{ip("192.0.2.9"), 4342}, ip("192.0.2.1")}, host,
                                 nullptr);
    }
    std::string where(std::string_view host) {
        const auto locators = ask(eid(host)).value().locators;
        return locators.empty() ? "nowhere" : locators[0].address->to_string();
    }

    wire::Registration message{.proxy_reply = true};
    MapServer server;
};

TEST_CASE_FIXTURE(Served, "a late withdrawal does not undo a move") {
    enrol("paris", record("10.5.0.0/16", "192.0.2.2"));
    enrol("oslo", record("10.5.0.0/16", "192.0.2.3"));
    enrol("paris", record("10.5.0.0/16", "192.0.2.2", 0));
    CHECK(where("10.5.0.1") == "192.0.2.3");
    enrol("oslo", record("10.5.0.0/16", "192.0.2.3", 0));
    CHECK(where("10.5.0.1") == "nowhere");
}

TEST_CASE_FIXTURE(Served, "a registration lasts three minutes, or with the T bit its TTL") {
    enrol("paris", record("10.5.0.0/16", "192.0.2.2"));
    message.use_ttl = true;
    enrol("paris", record("10.6.0.0/16", "192.0.2.2"));
    run(server, seconds{179});
    CHECK(server.registrations().size() == 2);
    run(server, seconds{1});
    CHECK(server.registrations().size() == 1);
    run(server, minutes{7});
    CHECK(server.registrations().empty());
    CHECK(server.deadline() == never);
}

TEST_CASE_FIXTURE(Served, "a renewal solicits nobody, and a change solicits until the requester asks") {
    enrol("paris", record("10.5.0.0/16", "192.0.2.2"));
    where("10.5.0.1");
    enrol("paris", record("10.5.0.0/16", "192.0.2.2"));
    CHECK(run(server, seconds{5}).empty());
    enrol("oslo", record("10.5.7.0/24", "192.0.2.3"));
    CHECK(run(server, seconds{5}).size() == 3);

    where("10.5.7.1");
    enrol("paris", record("10.5.7.0/24", "192.0.2.2"));
    CHECK(run(server).size() == 1);
    where("10.5.7.1");
    CHECK(run(server, seconds{5}).empty());
}

TEST_CASE_FIXTURE(Served, "each xTR-ID has its own last nonce") {
    message.nonce = 100;
    message.identity = {.site_id = 1};
    enrol("paris", record("10.5.0.0/16", "192.0.2.2"));
    message.nonce = 50;
    enrol("paris", record("10.6.0.0/16", "192.0.2.2"));
    CHECK(counters[Refusal::replay] == 1);
    message.identity = {.site_id = 2};
    enrol("paris", record("10.6.0.0/16", "192.0.2.3"));
    CHECK(where("10.6.0.1") == "192.0.2.3");
}

TEST_CASE_FIXTURE(Served, "map versions wrap, and an older one is refused") {
    wire::MapRecord versioned = record("10.5.0.0/16", "192.0.2.2");
    for (const std::uint16_t version : std::array<std::uint16_t, 3>{4095, 1, 4095}) {
        versioned.version = version;
        enrol("paris", versioned);
    }
    CHECK(ask(eid("10.5.0.1"))->version == 1);
    CHECK(counters[Refusal::stale_version] == 1);
}

TEST_CASE_FIXTURE(Served, "a request that comes again is passed to the ETR's next locator") {
    wire::MapRecord two = record("10.5.0.0/16", "192.0.2.3");
    two.locators.push_back({.address = ip("192.0.2.2")});
    message.proxy_reply = false;
    enrol("paris", two);
    for (const char* expected : {"192.0.2.3", "192.0.2.2"}) {
        CHECK_FALSE(ask(eid("10.5.0.1")));
        CHECK(run(server, seconds{1}).at(0).to.address == ip(expected));
    }
}

TEST_CASE("every answer is the widest prefix that hides no registration") {
    CHECK(
        rc::check([](const std::array<std::pair<std::uint8_t, std::uint8_t>, 4>& offers, std::uint8_t asked) {
            const auto in_site = [](std::uint8_t second, unsigned length) {
                return wire::Eid{wire::Iid{100},
                                 wire::IpAddress::from_bytes(std::array<std::uint8_t, 4>{10, second, 0, 0})}
                    .widened(length);
            };
            Served served;
            wire::MapRecord offered = record("10.0.0.0/8", "192.0.2.2");
            std::optional<wire::Eid> best;
            const wire::Eid host = in_site(asked, 32);
            for (const auto& [second, length] : offers) {
                offered.eid = in_site(second, 9 + length % 8);
                served.enrol("paris", offered);
                if (offered.eid.contains(host) && (!best || best->contains(offered.eid))) best = offered.eid;
            }
            const wire::Eid bound = best.value_or(eid("10.0.0.0/8"));
            const auto is_safe = [&](const wire::Eid& candidate) {
                return bound.contains(candidate) &&
                       std::ranges::none_of(served.server.registrations(), [&](const auto& held) {
                           return held.first != bound && candidate.contains(held.first);
                       });
            };
            const wire::MapRecord answer = served.ask(host).value();
            RC_ASSERT(answer.eid.contains(host) && answer.locators.empty() == !best);
            RC_ASSERT(is_safe(answer.eid) && !is_safe(answer.eid.widened(answer.eid.length() - 1)));
        }));
}

}  // namespace
}  // namespace lispgped::mapping::fixture
