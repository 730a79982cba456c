"""A peer with a name has the default route, so the way to the name server leads through that peer."""
from dataclasses import dataclass

import pytest

from harness import wait_until
from harness.dns import NameFiles, NameServer


@dataclass
class Addresses:
    near: str
    gateway: str
    server: str
    first: str
    second: str
    everything: str


IPV4 = Addresses("192.0.2.1", "192.0.2.2", "198.51.100.53", "203.0.113.1", "203.0.113.2", "0.0.0.0/0")
IPV6 = Addresses("2001:db8::1", "2001:db8::2", "2001:db8:53::53", "2001:db8:7::1", "2001:db8:7::2", "::/0")


def behind_a_gateway(lab, at, stub=False):
    """The gateway has the name server's address and the peer's too. No daemon answers at the peer's."""
    a, b = lab.pair()
    a.ip("link add side type veth peer name side2", "address add 172.16.0.1/24 dev side", "link set side up",
         "link set side2 up", f"route add default via {at.gateway}")
    b.ip(*[f"address add {address} dev lo" for address in (at.server, at.first, at.second)])
    server = NameServer(lab, b, at.server, {"far.test": [at.first]})
    if stub:
        NameServer(lab, a, "127.0.0.53", upstream=at.server)
    files = NameFiles(lab, f"nameserver {'127.0.0.53' if stub else at.server}", stub_asks=stub and at.server)
    peer = {"rlocs": ["far.test"], "prefixes": [at.everything]}
    config = {"tunnels": {"blue": {"addresses": ["10.1.0.1/24", "fd00:1::1/64"], "peers": {"far": peer}}}}
    return a, server, lab.daemon(a, config, start=False, prefix=files.prefix)


def becomes(daemon, address):
    wait_until(lambda: [rloc["address"] for rloc in daemon.peer("blue", "far")["rlocs"]] == [address],
               address, timeout=30)


@pytest.mark.slow
@pytest.mark.parametrize("at, stub", [(IPV4, False), (IPV6, False), (IPV4, True)],
                         ids=["ipv4", "ipv6", "stub"])
def test_a_name_that_moves_is_followed(lab, at, stub):
    a, server, daemon = behind_a_gateway(lab, at, stub)
    daemon.start()
    becomes(daemon, at.first)
    server.records["far.test"] = [at.second]
    becomes(daemon, at.second)
    assert a.route_device(f"{at.server} ipproto udp dport 53") == "blue"


@pytest.mark.slow
@pytest.mark.parametrize("rp_filter", [0, 1])
def test_a_name_that_is_unknown_at_the_start_is_found(lab, rp_filter):
    a, server, daemon = behind_a_gateway(lab, IPV4)
    a.sysctl("net.ipv4.conf.all.rp_filter", rp_filter)
    # As a crash would leave it.
    a.ip(f"rule add priority 32499 from {IPV4.near} to {IPV4.server} ipproto udp sport 5353 protocol 142")
    records, server.records = server.records, {}
    daemon.start()
    daemon.wait_for_log("does not resolve")
    server.records = records
    becomes(daemon, IPV4.first)
    daemon.stop()
    assert [rule["priority"] for rule in a.ip_json("rule")] == [0, 32766, 32767]


def test_a_name_server_that_only_a_tunnel_reaches_serves(lab):
    a, b = lab.pair()
    a.ip("route add default via 192.0.2.2")
    b.nft("table ip t { chain c { type filter hook input priority 0; iif u udp dport 53 drop; }; }")
    near = {"rlocs": ["192.0.2.1"], "prefixes": ["10.1.0.0/16"]}
    lab.daemon(b, {"tunnels": {"blue": {"addresses": ["10.2.0.1/24"], "peers": {"near": near}}}})
    server = NameServer(lab, b, "10.2.0.1", {"far.test": ["192.0.2.3"]})
    peers = {"exit": {"rlocs": ["192.0.2.2"], "prefixes": ["0.0.0.0/0"]},
             "far": {"rlocs": ["far.test"], "prefixes": ["10.3.0.0/16"]}}
    daemon = lab.daemon(a, {"tunnels": {"blue": {"addresses": ["10.1.0.1/24"], "peers": peers}}},
                        prefix=NameFiles(lab, "nameserver 10.2.0.1").prefix)
    becomes(daemon, "192.0.2.3")
    assert {client for _, client in server.asked} == {"10.1.0.1"}
