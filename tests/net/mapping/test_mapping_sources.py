"""A mapped site sends from what it registered, and never to itself."""
import pytest

from harness import Stream, transfer
from lisp_control import site, wait_registered, xtr

SITES = {"map-server": {"sites": {f"site{n}": site(n) for n in (1, 2)}}}


def test_an_unused_address_of_our_own_prefix_is_dropped_once(lab):
    a, b = lab.pair()
    a.forward()
    lab.daemon(b, SITES)
    daemon = lab.daemon(a, xtr(1, server="192.0.2.2"))
    wait_registered(daemon)
    sender = a.udp("10.1.0.1")
    with daemon.dropping("no-route"):
        sender.sendto(b"nobody", ("10.1.200.9", 9))
    assert daemon.tunnel("blue")["tx-packets"] == 0


@pytest.mark.parametrize("server, near, far", [("192.0.2.3", "198.51.100.1/24", "192.0.2.2"),
                                               ("2001:db8::3", "2001:db8:9::1/64", "2001:db8::2")])
def test_a_peer_behind_another_link_gets_our_registered_source(lab, server, near, far):
    a, b, c = lab.lan(3)
    other_end = near.replace("1/", "2/")
    lab.veth(a, b, ("v", "v"), [[near], [other_end]])
    a.ip(f"route add {far} via {other_end.partition('/')[0]} dev v src {near.partition('/')[0]}")
    lab.daemon(c, SITES)
    for n, host in (1, a), (2, b):
        wait_registered(lab.daemon(host, xtr(n, server=server)))
    assert Stream(a, b, "10.2.0.1", count=3).finish().flawless


@pytest.mark.parametrize("local", [{}, {"local": ["172.31.0.5"]}], ids=["any", "local"])
def test_a_site_behind_one_to_one_nat(lab, local):
    gateway, b, c = lab.lan(3)
    a = lab.namespace("cloud")
    lab.veth(a, gateway, ("u", "inside"), [["172.31.0.5/24"], ["172.31.0.1/24"]])
    a.ip("route add default via 172.31.0.1")
    gateway.forward()
    gateway.nft("""table ip nat {
        chain in { type nat hook prerouting priority -100; iif u dnat to 172.31.0.5; }
        chain out { type nat hook postrouting priority 100; oif u snat to 192.0.2.1; }
    }""")
    lab.daemon(c, SITES)
    probing = {"probe": {"interval": "100ms"}}
    behind = lab.daemon(a, xtr(1, server="192.0.2.3", tunnel={**local, **probing},
                               locators=[{"address": "192.0.2.1", "local": "172.31.0.5"}]))
    public = lab.daemon(b, xtr(2, server="192.0.2.3", tunnel=probing))
    for daemon in behind, public:
        wait_registered(daemon)
    transfer(b, a, "10.1.0.1", 100_000)
    transfer(a, b, "10.2.0.1", 100_000)
    for daemon, eid in (behind, "10.2.0.0/16"), (public, "10.1.0.0/16"):
        assert "3/3" in daemon.cli("probe", "blue", eid).stdout
