#include "loading.hpp"

namespace lispgped::config::testing {

TEST_CASE("all errors come in one run, in the file's order, each with its place") {
    CHECK(errors_of(R"(tunnels:
  blue:
    iid: 16777216
    peer: {}
    port: 1
    port: 2
    peers:
      zürich: {rlocs: [192.0.2.2], prefixes: [10.3.0.0/16, 10.2.0.1/16]}
daemon: {workers: many}
)") == R"(f.yaml:3:10: tunnels.blue.iid: expected a whole number from 0 to 16777215, not "16777216"
f.yaml:4:5: tunnels.blue: unknown key "peer"; did you mean "peers"?
f.yaml:6:5: tunnels.blue: repeated key "port"
f.yaml:8:60: tunnels.blue.peers.zürich.prefixes[1]: 10.2.0.1/16 has host bits set; did you mean 10.2.0.0/16?
f.yaml:9:19: daemon.workers: expected a whole number from 1 to 64, or auto, not "many"
)");
}

TEST_CASE("a key that is indented one level off is an error at its line") {
    const std::string top = "tunnels:\n  blue:\n    iid: 1\n";
    check_refused_files({
        {top + "  mtu: 1400\n", "4:3: tunnels: \"mtu\" is read as the name of a tunnel"},
        {top + "      mtu: 1400\n", "f.yaml:4:"},
        {top + "   mtu: 1400\n", "f.yaml:4:"},
        {top + "  peers:\n    paris: {rlocs: 192.0.2.2}\n", "4:3: tunnels: \"peers\""},
        {top + "    peers:\n    paris: {rlocs: 192.0.2.2}\n",
         "5:5: tunnels.blue: unknown key \"paris\"; if it is a peer"},
        {top + "    peers:\n      paris:\n      rlocs: 192.0.2.2\n", "6:7: tunnels.blue.peers: \"rlocs\""},
        {top + "    peers:\n      paris:\n        rlocs: 192.0.2.2\n        mtu: 1400\n", "7:9: "},
        {top + "    peers:\n      paris:\n        rlocs: 192.0.2.2\n    prefixes: []\n", "belongs in a peer"},
        {"tunnels:\nblue: {iid: 1}\n", "2:1: unknown key \"blue\"; if it is a tunnel"},
        {"  daemon: {}\n" + top, "2:1: a second YAML document"},
    });
}

TEST_CASE("a file with nothing to run is refused") {
    check_refused_files({
        {"", "1:1: the file is empty"},
        {"# only a comment\n---\n", "the file is empty"},
        {"daemon: {workers: 1}\n", "nothing to run"},
        {"tunnels:\n", "nothing to run"},
        {"tunnels:\n  blue:\n", "2:3: tunnels.blue: expected keys"},
        {"tunnels:\n  blue:\n    iid:\n    port: 1\n", "3:5: tunnels.blue.iid: expected a whole number"},
        {"[tunnels]", "not a configuration"},
        {"version: 2\n" + with_tunnel(""), "version: expected 1"},
    });
}

TEST_CASE("wrong values are refused") {
    check_refused_tunnels({
        {"iid: 010", "for decimal write 10"},
        {"iid: -1", "0 to 16777215"},
        {"iid: 4294967297", "0 to 16777215"},
        {"iid: 1.0", "whole number"},
        {"iid: [1]", "not a list"},
        {"port: 0", "1 to 65535"},
        {"mtu: 67", "68 to 64000, or auto"},
        {"table: 255", "the kernel's own"},
        {"routes: maybe", "true or false"},
        {"mode: tan", "tun, tap or nsh"},
        {"dialect: rfc\u20139305", "a typographic dash (U+2013)"},
        {"local: 192.0.2.1/24", "without a prefix length"},
        {"local: 0.0.0.0", "unspecified"},
        {"local: [192.0.2.1, 192.0.2.1]", "listed twice"},
        {"addresses: 224.0.0.1/24", "cannot be the address"},
        {"addresses: [fd00::1/64, fd00::1/48]", "listed twice"},
        {"dscp: {value: 64}", "0 to 63, or a name"},
        {"dscp: {map: {ef: 1, 46: 2}}", "another spelling"},
        {"dscp: ef", "expected keys such as model and value"},
        {"ttl: {value: 0}", "1 to 255"},
        {"rate-limit: {burst: 1mb}", "missing key \"rate\""},
        {"rate-limit: {rate: 100mb}", "such as 100mbit"},
        {"rate-limit: {rate: 1mbit, burst: 1kb}", "never lets a full packet of 1500"},
        {"mtu: 9000, rate-limit: {rate: 1mbit, burst: 8kb}", "never lets a full packet of 9056"},
        {"probe: {interval: 100}", "a time with its unit"},
        {"shims: {protocol: 4}", "0x80 to 0xFF"},
        {"shims: {protocol: 254, data: c0ffee}", "4-octet words"},
        {"shims: {protocol: 254, data: coffee00}", "hex digits"},
        {"mapping: {record-ttl: 90s}", "a multiple of 1m"},
        {"mode: tap, vlans: {4095: 1}", "1 to 4094"},
        {"mode: tap, mac: 01:00:5e:00:00:01", "not a unicast"},
        {"peers: {p: {rlocs: 192.0.2.2, prefixes: 0.0.0.0}}", "did you mean 0.0.0.0/0?"},
    });
    check_refused_files({
        {with_tunnel("") + "daemon: {socket: /" + repeated("s", 107) + "}",
         "108 octets, and Linux allows 107"},
        {with_tunnel("") + "daemon: {metrics: 9341}", "an address and port"},
        {with_tunnel("") + "daemon: {metrics: '127.0.0.1:65536'}", "an address and port"},
    });
}

TEST_CASE("names must suit the kernel and the terminal") {
    check_refused_files({
        {"tunnels: {sixteen-letters-: {}}", "too long"},
        {"tunnels: {a/b: {}}", "a device name"},
        {"tunnels: {'a b': {}}", "a device name"},
        {"tunnels: {tun%d: {}}", "a device name"},
        {"tunnels: {all: {}}", "reserves"},
        {with_tunnel(R"(peers: {"a\e[2J\n": {rlocs: 192.0.2.2}})"), R"("a\x1b[2J\x0a" cannot name a peer)"},
        {with_tunnel(R"(peers: {"a\u202e": {rlocs: 192.0.2.2}})"), R"("a\xe2\x80\xae" cannot name a peer)"},
        {with_tunnel("peers: {" + repeated("p", 129) + ": {rlocs: 192.0.2.2}}"), "1 to 128 octets"},
    });
    CHECK(valid("tunnels: {fifteen-letters: {}}").tunnels.at(0).name == "fifteen-letters");
    CHECK(valid_tunnel(R"(peers: {'l’été "1" \': {rlocs: 192.0.2.2}})").peers.at(0).name == R"(l’été "1" \)");
}

TEST_CASE("a peer needs a usable RLOC") {
    const auto with_rlocs = [](const std::string& rlocs) { return "peers: {p: {rlocs: " + rlocs + "}}"; };
    check_refused_tunnels({
        {"peers: {p: {}}", "missing key \"rlocs\""},
        {with_rlocs("[]"), "no usable RLOC"},
        {with_rlocs("{address: 192.0.2.2, priority: 255}"), "no usable RLOC"},
        {"local: 192.0.2.1, " + with_rlocs("2001:db8::2"), "no usable RLOC"},
        {with_rlocs("224.0.0.1"), "multicast"},
        {with_rlocs("255.255.255.255"), "broadcast"},
        {with_rlocs("[::]"), "unspecified"},
        {with_rlocs("fe80::1"), "link-local"},
        {with_rlocs("::ffff:192.0.2.2"), "IPv4-mapped"},
        {with_rlocs("192.0.2.300"), "address or a DNS name"},
        {with_rlocs("192.0.2"), "address or a DNS name"},
        {with_rlocs("192.0.2.l"), "address or a DNS name"},
        {with_rlocs("192.000.002.010"), "address or a DNS name"},
        {with_rlocs("192.0.2.2:4341"), "with a port"},
        {with_rlocs("[192.0.2.2, 192.0.2.2]"), "listed twice"},
    });
    valid_tunnel("local: 192.0.2.1, " +
                 with_rlocs("[2001:db8::2, 192.0.2.2, {address: 192.0.2.3, priority: 255}]"));
}

TEST_CASE("what only one peer may have is refused on the second") {
    const auto on_both = [](const std::string& keys) {
        return "peers: {a: {rlocs: 192.0.2.2, " + keys + "}, b: {rlocs: 192.0.2.3, " + keys + "}}";
    };
    const std::string one_rloc = "peers: {a: {rlocs: 192.0.2.2}, b: {rlocs: 192.0.2.2}}";
    check_refused_tunnels({
        {on_both("prefixes: 10.0.0.0/8"), "peers.b.prefixes: 10.0.0.0/8 already belongs to peer \"a\""},
        {"mode: tap, " + on_both("macs: 02:00:00:00:00:02"), "already belongs to peer \"a\""},
        {"mode: nsh, " + on_both("paths: {spi: 1}"), "already belongs to peer \"a\""},
        {"mode: tap, " + one_rloc, "192.0.2.2 already belongs to peer \"a\""},
    });
    valid_tunnel(one_rloc);
    valid_tunnel("mode: tap, peers: {a: {rlocs: 192.0.2.2}, b: {rlocs: {address: 192.0.2.2, port: 9}}}");
}

TEST_CASE("keys must suit the mode and the dialect") {
    const std::string two_peers = ", peers: {a: {rlocs: 192.0.2.2}, b: {rlocs: 192.0.2.3}}";
    check_refused_tunnels({
        {"bridge: br0", "needs mode tap"},
        {"vlans: {1: 1}", "needs mode tap"},
        {"dscp: {pcp: {1: 1}}", "needs mode tap"},
        {"mac: 02:00:00:00:00:01", "needs mode tap or nsh"},
        {"mode: tap, table: 7", "needs mode tun"},
        {"mode: tap, peers: {p: {rlocs: 192.0.2.2, prefixes: 10.0.0.0/8}}", "needs mode tun"},
        {"mode: tap, mapping: {register: 10.0.0.0/8}", "a MAC address"},
        {"mode: nsh, mapping: {resolvers: 192.0.2.2}", "needs mode tun or tap"},
        {"mode: tap, bridge: t", "is a tunnel, not a bridge"},
        {"mode: tap, dialect: rfc9300" + two_peers, "t.dialect: rfc9300 carries only IP"},
        {"mode: nsh, peers: {p: {rlocs: 192.0.2.2, dialect: rfc9300}}", "p.dialect: rfc9300 carries only IP"},
        {"dialect: rfc9300, shims: {protocol: 254}" + two_peers, "has no shims"},
        {"ioam: {}, peers: {p: {rlocs: 192.0.2.2, dialect: draft-lewis-02}}",
         "p.dialect: dialect draft-lewis-02 has no shims"},
        {"echo-nonce: true" + two_peers, "has no nonce"},
        {"dialect: draft-12, locator-status: true", "has no locator status bits"},
        {"mapping: {}, peers: {p: {rlocs: 192.0.2.2, echo-nonce: true}}", "has no nonce"},
        {"shims: [" + repeated("{protocol: 254},", 17) + "]", "the limit is 16"},
        {"ioam: {}, shims: [" + repeated("{protocol: 254},", 16) + "]", "more than 16 shims"},
        {"shims: {protocol: 254, data: " + repeated("00", 1024) + "}", "more than the 1020"},
        {"ioam: {}, shims: {protocol: 254, data: " + repeated("00", 1000) + "}",
         "1028 octets; the limit is 1024"},
        {"zero-checksum: {accept: true}, peers: {p: {rlocs: 2001:db8::2}}", "needs an IPv6 address"},
        {"mtu: 1279, addresses: fd00::1/64, peers: {p: {rlocs: 192.0.2.2, prefixes: ::/0}}", "at least 1280"},
        {"mapping: {resolve: 10.0.0.0/8}", "nobody to ask"},
        {"local: 192.0.2.1, mapping: {resolvers: 2001:db8::2}", "cannot be reached"},
    });
    valid_tunnel("echo-nonce: true, mapping: {}" + two_peers);
    valid_tunnel("echo-nonce: true, peers: {p: {rlocs: 192.0.2.2, dialect: rfc9300}}");
    valid_tunnel("ioam: {}, peers: {p: {rlocs: 192.0.2.2, dialect: rfc9300, ioam: none}}");
    valid_tunnel("local: 2001:db8::1, zero-checksum: {send: true}, peers: {p: {rlocs: 2001:db8::2}}");
    valid_tunnel("shims: {protocol: 254, data: " + repeated("00", 1020) + "}");
}

TEST_CASE("tunnels must not receive each other's packets") {
    const auto pair = [](const std::string& a, const std::string& b) {
        return "tunnels: {a: {" + a + "}, b: {" + b + "}}";
    };
    check_refused_files({
        {pair("iid: 5", "iid: 5"), "tunnels.b.iid: IID 5 on port 4341 already belongs to tunnel \"a\""},
        {pair("", "iid: 0"), "IID 0 (or none)"},
        {pair("local: 192.0.2.1", ""), "IID 0 (or none)"},
        {pair("local: [192.0.2.1, 192.0.2.2]", "local: 192.0.2.2"), "IID 0 (or none)"},
        {pair("iid: 5", "mode: tap, vlans: {10: 5}"), "tunnels.b.vlans.10: IID 5"},
        {with_tunnel("mode: tap, vlans: {10: 5, 11: 5}"), "already belongs to VID 10"},
        {with_tunnel("mode: tap, vlans: {10: 0}"), "the tunnel's own"},
        {pair("port: 4342", "mapping: {}"), "the control plane's"},
        {pair("port: 4342", "probe: {}, peers: {p: {rlocs: 192.0.2.2}}"), "the control plane's"},
    });
    valid(pair("local: 192.0.2.1", "local: 192.0.2.2"));
    valid(pair("port: 4342", ""));
}

TEST_CASE("one wrong or mistyped key causes no further errors") {
    check_refused_tunnels({
        {"mode: tpa, bridge: br0, peers: {p: {rlocs: 192.0.2.2, macs: 02:00:00:00:00:02}}",
         "tun, tap or nsh"},
        {"mdoe: tap, bridge: br0", "did you mean \"mode\"?"},
        {"peers: {p: {rloc: 192.0.2.2}}", "did you mean \"rlocs\"?"},
        {"peers: {p: {rlocs: {adress: 192.0.2.2}}}", "did you mean \"address\"?"},
        {"dialect: draft-7, echo-nonce: true", "expected rfc9305"},
        {"local: [192.0.2.1, 2001:db8:1], zero-checksum: {send: true}, peers: {p: {rlocs: 2001:db8::2}}",
         "local[1]"},
    });
    check_refused_files({
        {"tunnels: {a: {}, b: {iid: x}}", "b.iid"},
        {"tunnels: {a: {}, b: {IID: 1}}", "did you mean \"iid\"?"},
        {"tunels: {a: {}}", "did you mean \"tunnels\"?"},
    });
}

TEST_CASE("what is valid but probably not meant is a warning") {
    const std::string peers = "peers: {p: {rlocs: 192.0.2.2, prefixes: 10.0.0.0/8}}";
    const auto rivals = [&](const std::string& key) {
        return warnings_of("tunnels: {a: {" + peers + "}, b: {iid: 1, " + key + ", " + peers + "}}");
    };
    CHECK(rivals("table: 254").find("tunnel \"a\" routes 10.0.0.0/8 in the same table") != std::string::npos);
    CHECK(warnings_of(with_tunnel("dscp: {model: uniform, value: ef}")).find("whatever value") !=
          std::string::npos);
    CHECK(rivals("table: 7").empty());
    CHECK(rivals("routes: false").empty());
    CHECK(warnings_of(with_tunnel("rate-limit: {rate: 10mbps}")).find("is 80mbit") != std::string::npos);
}

}  // namespace lispgped::config::testing
