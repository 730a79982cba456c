#include "lispgped/plan/routes.hpp"

#include <doctest/doctest.h>

#include "tables.hpp"

namespace {

// As `ip route` and `ip rule` would put it, for one RLOC, device 7 and our table 99.
std::string planned_for(const std::string& keys, const std::string& prefixes) {
    using namespace lispgped;
    const auto tables = test::Loader().load(
        "tunnels:\n  blue: {" + keys + "peers: {paris: {rlocs: 192.0.2.2, prefixes: [" + prefixes + "]}}}");
    const plan::Facts facts{
        .device = plan::Link{.index = 7, .alias = plan::link_alias, .up = true, .has_ipv6 = true}};
    plan::RoutePlan plan = plan::plan_routes(tables->tunnels.at(0), facts, plan::guarded_by(*tables), {}, 99);
    plan.routes.insert(plan.routes.end(), plan.throws.begin(), plan.throws.end());
    std::string text;
    for (const plan::Address& address : plan.addresses)
        text += address.prefix_route ? "address; " : "noprefixroute; ";
    for (const plan::KernelRoute& route : plan.routes) {
        text += (route.link == 0 ? "throw " : "") + route.prefix.to_string() + " table " +
                std::to_string(route.table) + "; ";
    }
    for (const plan::Rule& rule : plan.rules) {
        text += "lookup " + std::to_string(rule.table);
        text += rule.suppress_length ? " suppress " + std::to_string(*rule.suppress_length) + "; " : "; ";
    }
    return text;
}

}  // namespace

TEST_CASE("prefixes that cover no RLOC are plain routes") {
    CHECK(planned_for("addresses: 10.1.0.1/24, ", "10.2.0.0/16") == "address; 10.2.0.0/16 table 254; ");
    CHECK(planned_for("routes: false, ", "0.0.0.0/0").empty());
}

TEST_CASE("a prefix that covers an RLOC goes behind rules, with an exception for the RLOC") {
    CHECK(planned_for("", "0.0.0.0/0") ==
          "0.0.0.0/0 table 99; throw 192.0.2.2/32 table 99; lookup 99; lookup 254 suppress 0; ");
    CHECK(planned_for("addresses: 192.0.0.1/16, ", "192.0.2.2/32") ==
          "noprefixroute; 192.0.0.0/16 table 99; throw 192.0.2.2/32 table 99; "
          "lookup 99 suppress 15; lookup 254 suppress 16; ");
}

TEST_CASE("in the operator's own table the exception is enough") {
    CHECK(planned_for("table: 100, ", "0.0.0.0/0") == "0.0.0.0/0 table 100; throw 192.0.2.2/32 table 100; ");
}
