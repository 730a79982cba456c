#include "lispgped/config/units.hpp"
#include "loading.hpp"

namespace lispgped::config::testing {

TEST_CASE("the smallest file gets every default") {
    const auto settings = valid(R"(
tunnels:
  blue:
    addresses: [10.1.0.1/24]
    peers:
      paris: {rlocs: [192.0.2.2], prefixes: [10.2.0.0/16]}
)");
    const Peer paris{
        .name = "paris", .rlocs = {{ip("192.0.2.2"), 4341, 1, 100}}, .prefixes = {net("10.2.0.0/16")}};
    CHECK(settings ==
          Settings{.tunnels = {{.name = "blue", .addresses = {net("10.1.0.1/24")}, .peers = {paris}}}});
}

TEST_CASE("every key of the daemon is read") {
    const auto settings = valid(with_tunnel("") + R"(
version: 1
daemon: {socket: /tmp/s, log-level: debug, log-ecn: no, workers: 3, offload: off, fast-path: auto,
         metrics: 127.0.0.1:9341}
)");
    CHECK(settings.daemon ==
          Daemon{"/tmp/s", LogLevel::debug, false, 3, false, true, {{ip("127.0.0.1"), 9341}}});
}

TEST_CASE("every key of a tun is read") {
    const auto tunnel = valid_tunnel(R"(iid: 0xffffff, port: 5000, local: [192.0.2.1, 2001:db8::1], mtu: 1400,
        addresses: 10.1.0.1, routes: false, table: 4294967295, source-check: rloc,
        peers: {p: {rlocs: [Paris.example.NET, {address: 2001:db8::2, port: 7, priority: 0, weight: 5}],
                    prefixes: 10.2.0.0/16}})");
    const Peer peer{.name = "p",
                    .rlocs = {{"paris.example.net", 5000, 1, 100}, {ip("2001:db8::2"), 7, 0, 5}},
                    .prefixes = {net("10.2.0.0/16")}};
    CHECK(tunnel == Tunnel{.name = "t",
                           .iid = wire::Iid{16777215},
                           .port = 5000,
                           .local = {ip("192.0.2.1"), ip("2001:db8::1")},
                           .addresses = {net("10.1.0.1/32")},
                           .mtu = 1400,
                           .routes = false,
                           .table = 4294967295,
                           .source_check = SourceCheck::rloc,
                           .peers = {peer}});
}

TEST_CASE("every key of a tap and of an nsh tunnel is read") {
    const auto tap = valid_tunnel(R"(mode: tap, bridge: br0, vlans: {10: 5010}, mac: 02:00:00:00:00:01,
        learning: {ageing: 2m, limit: 10}, dscp: {pcp: {5: ef}}, peers: {p: {rlocs: 192.0.2.2, macs: 02-00-00-00-00-0A}})");
    CHECK(tap.bridge == "br0");
    CHECK(tap.vlans.at(wire::Vid{10}) == wire::Iid{5010});
    CHECK(tap.mac == wire::MacAddress{0x020000000001});
    CHECK(tap.learning == Learning{std::chrono::seconds{120}, 10});
    CHECK(tap.policy.dscp == DscpPolicy{.model = Model::pipe, .pcp = {{5, wire::Dscp{46}}}});
    CHECK(tap.peers.at(0).macs == std::vector{wire::MacAddress{0x02000000000a}});

    const auto nsh =
        valid_tunnel("mode: nsh, peers: {p: {rlocs: 192.0.2.2, paths: [{spi: 7, si: 254}, {spi: 7}]}}");
    CHECK(nsh.peers.at(0).paths == std::vector<ServicePath>{{7, 254}, {7, std::nullopt}});
}

TEST_CASE("a peer inherits the policy, and each key of its own replaces the tunnel's whole key") {
    const auto tunnel = valid_tunnel(R"(dialect: draft-07, dscp: {value: inherit, map: {ef: cs5, 10: AF41}},
        ttl: {value: 9}, ecn: compatibility, zero-checksum: {send: true}, source-port: fixed,
        rate-limit: {rate: 100mbit, burst: 64kb}, shims: [{protocol: 0xFE, type: 1, data: C0FFEE00}],
        ioam: {namespace: 1, protocol: 0x90}, probe: {interval: 0.25s, misses: 5}, locator-status: on, echo-nonce: yes,
        peers: {same: {rlocs: 192.0.2.2},
                own: {rlocs: 192.0.2.3, dscp: {model: uniform}, ttl: {}, zero-checksum: {accept: true},
                      rate-limit: none, shims: [], ioam: none, probe: null}})");
    Policy policy{
        wire::Dialect::draft07,
        {Model::pipe, std::nullopt, {{wire::Dscp{46}, wire::Dscp{40}}, {wire::Dscp{10}, wire::Dscp{34}}}},
        {Model::pipe, 9},
        EcnMode::compatibility,
        {true, false},
        SourcePort::fixed,
        RateLimit{100'000'000, 65536},
        {{0xfe, 1, {0xc0, 0xff, 0xee, 0}}},
        Ioam{1, 0x90},
        Probe{Duration{250}, 5},
        std::nullopt,
        true,
        true};
    CHECK(tunnel.policy == policy);
    CHECK(tunnel.peers.at(0).policy == policy);
    CHECK_FALSE(tunnel.peers.at(0).own_rate_limit);

    policy.dscp = {.model = Model::uniform};
    policy.ttl = {};
    policy.zero_checksum = {false, true};
    policy.rate_limit.reset();
    policy.shims.clear();
    policy.ioam.reset();
    policy.probe.reset();
    CHECK(tunnel.peers.at(1).policy == policy);
    CHECK(tunnel.peers.at(1).own_rate_limit);
}

TEST_CASE("every key of the control plane is read") {
    const auto settings = valid(with_tunnel(R"(mapping: {resolvers: 192.0.2.10, register: 10.1.0.0/16,
        servers: {address: 192.0.2.11, key: 010, algorithm: sha1, proxy-reply: true}, resolve: 10.0.0.0/8,
        proxy-etrs: 192.0.2.12, advertise-gpe: true, map-version: 7, record-ttl: 2h, register-interval: 500ms,
        cache-limit: 9})") + R"(
map-server:
  listen: 192.0.2.10
  registration-timeout: 3s
  sites:
    paris: {key: "a b", iid: 100, prefixes: 10.2.0.0/16, macs: 02:00:00:00:00:02, replay-check: false}
)");
    CHECK(settings.tunnels.at(0).mapping == Mapping{{ip("192.0.2.10")},
                                                    {{ip("192.0.2.11"), {"010"}, Algorithm::sha1, true}},
                                                    {net("10.1.0.0/16")},
                                                    {net("10.0.0.0/8")},
                                                    {ip("192.0.2.12")},
                                                    true,
                                                    7,
                                                    std::chrono::minutes{120},
                                                    Duration{500},
                                                    9});
    const Site paris{"paris", {"a b"}, wire::Iid{100}, {net("10.2.0.0/16")}, {{0x020000000002}}, false};
    CHECK(settings.map_server == MapServer{{ip("192.0.2.10")}, {paris}, Duration{3000}});
    CHECK(valid_tunnel("mode: tap, mapping: {register: 02:00:00:00:00:01}").mapping->registered ==
          std::vector<Eid>{wire::MacAddress{0x020000000001}});
}

TEST_CASE("rates and sizes are spelled as in tc") {
    const auto rate = [](std::string_view text) { return parse_quantity(text, rate_units()); };
    CHECK(rate("9600") == 9600);
    CHECK(rate("1.5Mbit") == 1'500'000);
    CHECK(rate("2 gbit") == 2'000'000'000);
    CHECK(rate("1kibit") == 1024);
    CHECK(rate("1mbps") == 8'000'000);
    CHECK(rate("1MiBps") == 8'388'608);
    for (const auto* text :
         {"", "mbit", "-1mbit", "1,5mbit", "1.2.3mbit", "1e3", "100m", "100mb", "5%", "inf"}) {
        CHECK_MESSAGE(!rate(text), text);
    }
    const auto size = [](std::string_view text) { return parse_quantity(text, size_units()); };
    CHECK(size("1500") == 1500);
    CHECK(size("256kb") == 262'144);
    CHECK(size("2M") == 2'097'152);
    CHECK(size("32kbit") == 4096);
}

TEST_CASE("the default burst is 20 ms of the rate, and at least 256 KiB") {
    CHECK(valid_tunnel("rate-limit: {rate: 1mbit}").policy.rate_limit->burst_octets == 262'144);
    CHECK(valid_tunnel("rate-limit: {rate: 1gbit}").policy.rate_limit->burst_octets == 2'500'000);
}

TEST_CASE("DSCP names have the values of their RFCs") {
    const std::map<std::string, int> names{{"cs0", 0},   {"cs7", 56}, {"af11", 10}, {"af23", 22},
                                           {"af43", 38}, {"ef", 46},  {"va", 44},   {"le", 1}};
    for (const auto& [word, number] : names) CHECK(dscp_by_name(word) == static_cast<wire::Dscp>(number));
    for (const auto* word : {"cs8", "af14", "af51", "af1", ""}) CHECK_FALSE(dscp_by_name(word));
}

}  // namespace lispgped::config::testing
