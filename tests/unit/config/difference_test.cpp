#include "lispgped/config/difference.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "lispgped/config/effective.hpp"
#include "loading.hpp"

namespace lispgped::config::testing {
namespace {

std::string file_changes(const std::string& before, const std::string& after) {
    return joined(describe_changes(share(valid(before)), share(valid(after))));
}

std::string tunnel_changes(const std::string& before, const std::string& after) {
    return file_changes(with_tunnel(before), with_tunnel(after));
}

}  // namespace

TEST_CASE("spelling and order are no change") {
    CHECK(
        file_changes("tunnels: {a: {iid: 16}, b: {}}", "tunnels: {b: {mtu: auto}, a: {iid: 0x10}}").empty());
}

TEST_CASE("each change is one line") {
    CHECK(file_changes("tunnels: {a: {}}", "tunnels: {b: {}}\ndaemon: {workers: 2}\nmap-server: {}") ==
          "daemon.workers: auto -> 2\ntunnels.b: added\ntunnels.a: removed\nmap-server: added\n");
    CHECK(tunnel_changes("iid: 1", "mtu: 1400, probe: {}") ==
          "tunnels.t.iid: 1 -> none\ntunnels.t.mtu: auto -> 1400\ntunnels.t.probe: added\n");
    CHECK(tunnel_changes(
              "peers: {a: {rlocs: x, prefixes: [10.1.0.0/16, 10.2.0.0/16]}, b: {rlocs: y}}",
              "peers: {a: {rlocs: x, prefixes: 10.1.0.0/16}, b: {rlocs: y, prefixes: 10.2.0.0/16}}") ==
          "tunnels.t.peers.a.prefixes: removed 10.2.0.0/16\ntunnels.t.peers.b.prefixes: added 10.2.0.0/16\n");
    CHECK(tunnel_changes("local: [192.0.2.1, 192.0.2.2]", "local: [192.0.2.2, 192.0.2.1]") ==
          "tunnels.t.local: reordered\n");
    CHECK(tunnel_changes("peers: {a: {rlocs: x}}", "peers: {a: {rlocs: x, rate-limit: none}}") ==
          "tunnels.t.peers.a.rate-limit: the tunnel's -> none\n");
}

TEST_CASE("a change that peers inherit is said once") {
    CHECK(tunnel_changes("peers: {a: {rlocs: x}, b: {rlocs: y, ecn: normal}}",
                         "source-port: fixed, peers: {a: {rlocs: x}, b: {rlocs: y, ecn: compatibility}}") ==
          "tunnels.t.source-port: flow -> fixed\ntunnels.t.peers.b.ecn: normal -> compatibility\n");
}

TEST_CASE("a changed key is named but not shown") {
    const auto with_key = [](const std::string& key) {
        return with_tunnel("mapping: {servers: {address: 192.0.2.10, key: " + key + "}}") +
               "map-server: {sites: {s: {prefixes: 10.0.0.0/8, key: " + key + "}}}";
    };
    CHECK(file_changes(with_key("open"), with_key("sesame")) ==
          "tunnels.t.mapping.servers: the key for 192.0.2.10 changed\nmap-server.sites.s.key: changed\n");
}

TEST_CASE("many changes are counted, not listed") {
    std::string peers;
    std::string addresses;
    for (int i = 1; i <= 250; ++i) {
        peers += fmt::format("p{}: {{rlocs: x}},", i);
        addresses += fmt::format("10.0.0.{},", i);
    }
    const auto lines =
        describe_changes(share(valid(with_tunnel(""))),
                         share(valid(with_tunnel("addresses: [" + addresses + "], peers: {" + peers + "}"))));
    REQUIRE(lines.size() == 201);
    CHECK(lines.front().ends_with("10.0.0.8/32 and 242 more"));
    CHECK(lines.back() == "and 51 more changes");
}

TEST_CASE("the effective configuration reads back as the same settings") {
    for (const std::string example : {"tun", "tap", "nsh"}) {
        auto settings = load_file(LISPGPED_SOURCE_DIR "/etc/" + example + ".yaml").settings.value();
        std::ranges::sort(settings.tunnels.at(0).peers, {}, &Peer::name);
        CHECK(valid(effective_json(settings)) == settings);
    }
    const auto settings =
        valid(with_tunnel(R"(dscp: {value: inherit, map: {ef: 1}}, rate-limit: {rate: 1001kibit},
        shims: {protocol: 254, data: 00000001}, ioam: {}, table: 9, mapping: {resolvers: ::1, resolve: ::/0},
        peers: {'"é\': {rlocs: x, probe: {interval: 1.5s}}, b: {rlocs: y, rate-limit: none}})"));
    CHECK(valid(effective_json(settings)) == settings);
}

}  // namespace lispgped::config::testing
