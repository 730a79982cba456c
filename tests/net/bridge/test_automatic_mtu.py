"""`mtu: auto` comes from what the path takes, and not from what one peer's ICMP says."""
import pytest
from scapy.layers.inet6 import ICMPv6ND_RA, ICMPv6NDOptMTU, IPv6
from scapy.layers.l2 import Ether

from harness import wait_until
from harness.bridged import wait_for_mtu
from harness.sites import both, routed


def test_the_links_ipv6_mtu(lab):
    a, b = lab.pair()
    a.sysctl("net.ipv6.conf.u.mtu", 1492)
    config = both(1, 6)
    config["tunnels"]["four"] = routed(1, iid=4, addresses=[], routes=False)
    lab.daemon(a, config)
    assert [a.link(name)["mtu"] for name in ("lan", "blue", "four")] == [1422, 1436, 1464]
    a.sysctl("net.ipv6.conf.u.mtu", 1500)
    wait_for_mtu(a, "lan", 1430)
    b.port("u").send(Ether(dst="33:33:00:00:00:01", src=b.link("u")["address"])
                     / IPv6(src="fe80::2", dst="ff02::1") / ICMPv6ND_RA(routerlifetime=0)
                     / ICMPv6NDOptMTU(mtu=1480))
    wait_for_mtu(a, "lan", 1410)


def test_the_mtu_of_a_route_that_expires(lab):
    a, _ = lab.pair()
    a.ip("route add 2001:db8::2/128 dev u mtu 1400 expires 600")
    lab.daemon(a, both(1, 6))
    assert a.link("blue")["mtu"] == 1400 - 56


@pytest.mark.parametrize("far, gateway, headers", [("198.51.100.2", "192.0.2.2", 36),
                                                   ("2001:db8:1::2", "2001:db8::2", 56)])
def test_icmp_moves_neither_the_mtu_nor_that_of_the_route(lab, far, gateway, headers):
    a, router = lab.pair()
    router.forward()
    lab.veth(router, lab.namespace("b"), ("v", "v"),
             [("198.51.100.1/24", "2001:db8:1::1/64"), ("198.51.100.2/24", "2001:db8:1::2/64")], mtu=1400)
    a.ip(f"route add {far} via {gateway} mtu 1480")
    daemon = lab.daemon(a, {"tunnels": {"blue": routed(1, peers={
        "far": {"rlocs": [far], "prefixes": ["10.2.0.0/16"]}})}})

    def has_learned():
        a.ping("10.2.0.1", "-M dont -s 1380", timeout=1)
        return daemon.peer("blue", "far")["rlocs"][0]["path-mtu"] == 1400

    wait_until(has_learned, "the kernel to learn the path's MTU")
    daemon.reload()
    assert a.link("blue")["mtu"] == 1480 - headers
