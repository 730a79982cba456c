#include "lispgped/mapping/router/itr.hpp"

#include <fmt/core.h>

#include "fixture.hpp"

namespace lispgped::mapping::fixture {
namespace {

struct Ingress : World {
    explicit Ingress(std::size_t cache_limit = 100) {
        config::Tunnel tunnel{.name = "blue", .iid = wire::Iid{100}};
        tunnel.mapping = {
            .resolvers = {ip("192.0.2.10")}, .resolve = {prefix("10.0.0.0/8")}, .cache_limit = cache_limit};
        itr.configure(*this, {std::make_shared<config::Tunnel>(tunnel)});
    }

    void want(std::string_view host) { itr.resolve(*this, eid(host), std::nullopt); }
    void answer(const std::vector<Datagram>& sent, const std::vector<wire::MapRecord>& records) {
        REQUIRE(!sent.empty());
        CHECK(itr.on_reply(*this, {},
                           {.nonce = read<wire::MapRequest>(sent.back()).nonce, .records = records}));
    }
    void learn(std::string_view host, const std::vector<wire::MapRecord>& records) {
        want(host);
        answer(run(itr, seconds{1}), records);
    }
    std::string cached() const {
        std::string text;
        for (const auto& entry : itr.cache().entries()) text += entry.first.to_string() + " ";
        return text;
    }

    Itr itr;
};

TEST_CASE_FIXTURE(Ingress,
                  "a wanted address is asked for once a second, and after ten retries not for 30 s") {
    std::vector<int> asked_at;
    for (int tenth = 0; tenth < 415; ++tenth) {
        want("10.2.0.5");
        if (!run(itr).empty()) asked_at.push_back(tenth);
        now += milliseconds{100};
    }
    CHECK(asked_at == std::vector{0, 10, 20, 30, 40, 50, 60, 70, 80, 90, 100, 401, 411});
}

TEST_CASE_FIXTURE(Ingress, "a lookup that nobody waits for ends, and leaves no timer") {
    want("10.2.0.5");
    CHECK(run(itr, minutes{1}).size() == 3);
    CHECK(itr.lookups().empty());
    CHECK(itr.deadline() == never);
}

TEST_CASE_FIXTURE(Ingress, "a mapping in use is refreshed before it expires, and an idle one just expires") {
    learn("10.2.0.5", {record("10.2.0.0/16", "192.0.2.2")});
    *itr.cache().take_changes().at(0).second->used = true;
    CHECK(run(itr, seconds{479}).empty());
    answer(run(itr, seconds{1}), {record("10.2.0.0/16", "192.0.2.2")});
    CHECK_FALSE(itr.cache().has_changes());

    CHECK(run(itr, seconds{599}).empty());
    CHECK(cached() == "10.2.0.0/16 ");
    run(itr, seconds{1});
    CHECK(cached().empty());
    CHECK_FALSE(itr.cache().take_changes().at(0).second.has_value());
}

TEST_CASE_FIXTURE(Ingress, "a TTL of zero removes, and the largest TTL is a day") {
    learn("10.2.0.5", {record("10.2.0.0/16", "192.0.2.2", 0xffffffff)});
    CHECK(itr.cache().find(eid("10.2.0.5"))->expires == now + std::chrono::hours{24});
    learn("10.2.0.5", {record("10.2.0.0/16", "192.0.2.2", 0)});
    CHECK(cached().empty());
}

TEST_CASE_FIXTURE(Ingress, "an answer brings the prefixes inside it, and no others") {
    learn("10.2.0.5", {record("10.2.1.0/24", "192.0.2.3"), record("10.2.0.0/16", "192.0.2.2"),
                       record("10.3.0.0/16", "192.0.2.66")});
    CHECK(cached() == "10.2.0.0/16 10.2.1.0/24 ");
    CHECK(counters[Refusal::unrelated_record] == 1);
}

TEST_CASE_FIXTURE(Ingress, "a wider or narrower answer replaces the old one") {
    learn("10.2.0.5", {record("10.0.0.0/9")});
    learn("10.2.0.5", {record("10.2.0.0/24", "192.0.2.2")});
    CHECK(cached() == "10.2.0.0/24 ");
    learn("10.2.0.5", {record("10.2.0.0/16", "192.0.2.2")});
    CHECK(cached() == "10.2.0.0/16 ");
}

TEST_CASE_FIXTURE(Ingress, "a solicit waits out the second, and is ignored for what is not cached") {
    want("10.2.0.5");
    answer(run(itr), {record("10.2.0.0/16", "192.0.2.2")});
    for (int i = 0; i < 100; ++i) {
        itr.on_solicit(*this, eid("10.2.0.0"));
        itr.on_solicit(*this, eid("10.3.0.0"));
    }
    CHECK(run(itr, milliseconds{999}).empty());
    const auto sent = run(itr, milliseconds{1});
    REQUIRE(sent.size() == 1);
    CHECK(read<wire::MapRequest>(sent[0]).solicited);
}

TEST_CASE_FIXTURE(Ingress, "a prefix that has just vanished is asked for again, less and less often") {
    learn("10.2.0.5", {record("10.2.0.0/16", "192.0.2.2")});
    learn("10.2.0.5", {record("10.2.0.0/16")});
    for (const int wait : {1, 2, 4, 8, 16}) {
        CHECK(run(itr, seconds{wait} - milliseconds{1}).empty());
        answer(run(itr, milliseconds{1}), {record("10.2.0.0/16")});
    }
    CHECK(run(itr, minutes{11}).empty());
}

TEST_CASE("negative records never push positive ones out of a full cache") {
    Ingress ingress{2};
    ingress.learn("10.2.0.5", {record("10.2.0.0/16", "192.0.2.2")});
    ingress.learn("10.7.0.5", {record("10.7.0.0/16")});
    ingress.learn("10.3.0.5", {record("10.3.0.0/16", "192.0.2.3")});
    ingress.learn("10.8.0.5", {record("10.8.0.0/16")});
    CHECK(ingress.cached() == "10.2.0.0/16 10.3.0.0/16 ");
    CHECK(ingress.counters[Refusal::cache_full] == 1);
    ingress.learn("10.4.0.5", {record("10.4.0.0/16", "192.0.2.4")});
    CHECK(ingress.cached() == "10.3.0.0/16 10.4.0.0/16 ");
}

TEST_CASE_FIXTURE(Ingress, "a scan is rate-limited, and refreshes go on beside it") {
    learn("10.2.0.5", {record("10.2.0.0/16", "192.0.2.2")});
    for (int i = 0; i < 2000; ++i) want(fmt::format("10.200.{}.{}", i / 256, i % 256));
    CHECK(itr.lookups().size() == Itr::new_lookups_per_second);
    CHECK(counters[Refusal::request_limit] == 2000 - Itr::new_lookups_per_second);
    itr.on_solicit(*this, eid("10.2.0.0"));
    CHECK(itr.lookups().contains(eid("10.2.0.0/16")));
}

TEST_CASE_FIXTURE(Ingress, "locators keep their places, and an unreachable one is used only as the last") {
    wire::MapRecord answer = record("10.2.0.0/16");
    answer.locators = {{}, {.address = ip("192.0.2.2"), .reachable = false}, {.address = ip("224.0.0.1")}};
    const auto priorities = [&] {
        learn("10.2.0.5", {answer});
        std::vector<int> found;
        const auto changes = itr.cache().take_changes();
        for (const forward::MappedLocator& locator : changes.at(0).second->locators)
            found.push_back(locator.priority);
        return found;
    };
    CHECK(priorities() == std::vector{255, 1, 255});
    answer.locators.push_back({.address = ip("192.0.2.3"), .priority = 2});
    CHECK(priorities() == std::vector{255, 255, 255, 2});
}

}  // namespace
}  // namespace lispgped::mapping::fixture
