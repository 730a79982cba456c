#include "lispgped/plan/hazards.hpp"

#include <doctest/doctest.h>

#include "lispgped/plan/device.hpp"
#include "tables.hpp"

namespace lispgped::plan {

TEST_CASE("the automatic MTU follows the narrowest way, and stays while there is none") {
    test::Loader loader;
    const auto tables =
        loader.load("tunnels: {lan: {mode: tap, peers: {a: {rlocs: 192.0.2.2}, b: {rlocs: 192.0.2.3}}}}");
    const forward::Tunnel& tunnel = tables->tunnels.at(0);
    CHECK(fitting_mtu(tunnel, 1300) == 1450);
    const forward::Way narrow{.link = 3, .mtu = 1400}, none;
    loader.reaches.begin()->second->set(narrow);
    CHECK(fitting_mtu(tunnel, std::nullopt) == 1350);
    for (const auto& [ends, reach] : loader.reaches) reach->set(none);
    CHECK(fitting_mtu(tunnel, 1350) == 1350);
    CHECK(fitting_mtu(tunnel, std::nullopt) == 1450);
}

TEST_CASE("of many peers without a route, some are named and the rest are counted") {
    std::string peers;
    for (int n = 2; n < 202; ++n)
        peers += "p" + std::to_string(n) + ": {rlocs: 192.0.2." + std::to_string(n) + "}, ";
    test::Loader loader;
    const auto tables = loader.load("tunnels: {lan: {mode: tap, peers: {" + peers + "}}}");
    CHECK(hazards_of(tables->tunnels.at(0), {}).empty());
    const forward::Way none;
    for (const auto& [ends, reach] : loader.reaches) reach->set(none);
    const Hazards hazards = hazards_of(tables->tunnels.at(0), {});
    REQUIRE(hazards.size() == 51);
    CHECK(hazards.front().problem == "tunnel lan: no route to RLOC 192.0.2.2 of peer p2");
    CHECK(hazards.back().problem == "tunnel lan: 150 more peers have such problems");
    CHECK(hazards.back().severity == Severity::error);
}

}  // namespace lispgped::plan
