"""Holding the data port's way through a stateful firewall open."""
import time

import pytest

from harness import wait_until
from harness.sites import both, rloc, routed

FIXED = {"source-port": "fixed"}
STATEFUL = """table inet wall { chain in { type filter hook input priority 0;
    iifname "u" meta l4proto udp ct state new drop; }; }"""


def blue(site, underlay=4, **keys):
    return {"tunnels": {"blue": routed(site, underlay, **keys)}}


@pytest.mark.parametrize("underlay", [4, 6])
def test_a_hub_reaches_an_idle_spoke_by_default_with_a_fixed_port_and_probes(lab, underlay):
    spoke, hub = lab.pair()
    spoke.nft(STATEFUL)
    lab.daemon(spoke, blue(1, underlay, probe={}, **FIXED))
    lab.daemon(hub, blue(2, underlay, probe={}, **FIXED))
    assert hub.ping("10.1.0.1")


@pytest.mark.slow
def test_the_way_outlasts_the_firewalls_memory_until_keepalives_stop(lab):
    spoke, hub = lab.pair()
    spoke.nft(STATEFUL)
    for timeout in ("udp_timeout", "udp_timeout_stream"):
        spoke.sysctl(f"net.netfilter.nf_conntrack_{timeout}", 2)
    far = lab.daemon(hub, blue(2, **FIXED))
    near = lab.daemon(spoke, blue(1, keepalive="1s"))
    wait_until(lambda: far.events()["keepalive-received"] >= 4, "keepalives")
    sink = spoke.udp("10.1.0.1", 9)
    hub.udp("10.2.0.1").sendto(b"through", ("10.1.0.1", 9))
    assert sink.recv(100) == b"through"
    near.reload(blue(1, probe={}, keepalive="none", **FIXED))
    time.sleep(2.5)
    assert not hub.ping("10.1.0.1", timeout=1)


@pytest.mark.parametrize("underlay", [4, 6])
def test_a_keepalive_is_a_bare_header_from_the_data_port(lab, underlay):
    a, b = lab.pair()
    peer = b.udp(rloc(2, underlay), 4341)
    lab.daemon(a, blue(1, underlay, keepalive="1s"))
    octets, sender = peer.recvfrom(100)
    assert (octets.hex(), sender[:2]) == ("0c00000000006400", (rloc(1, underlay), 4341))


def test_it_is_neither_traffic_nor_a_drop_and_a_challenge_is_answered(lab):
    a, b = lab.pair()
    peer = b.udp("192.0.2.2", 4341)
    near = lab.daemon(a, both(1))
    for iid in ("000064", "0000c8"):
        with near.counting("keepalive-received"):
            peer.sendto(bytes.fromhex(f"0c000000{iid}00"), ("192.0.2.1", 4341))
    assert not set(near.dropped()) - {"no-route"}
    assert [tunnel["rx-packets"] for tunnel in near.show("tunnels")] == [0, 0]
    b.udp("192.0.2.2").sendto(bytes.fromhex("0c00010000006400"), ("192.0.2.1", 4341))
    wait_until(lambda: peer.recv(2000).hex() == "0c00000000006400", "the answer")
    with near.dropping("unknown-iid"):
        peer.sendto(bytes.fromhex("0c00000000000900"), ("192.0.2.1", 4341))


def test_each_of_many_peers_gets_one(lab):
    a, b = lab.pair()
    a.ip("route add 198.18.0.0/16 via 192.0.2.2")
    peers = {f"p{n}": {"rlocs": [f"198.18.{n // 200}.{n % 200 + 1}"], "prefixes": [f"fd01:{n}::/32"]}
             for n in range(1000)}
    near = lab.daemon(a, blue(1, keepalive="1h", peers=peers))
    wait_until(lambda: near.events()["keepalive-sent"] == 1000, "a round")
