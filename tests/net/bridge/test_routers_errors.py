"""An ICMP error about a packet that we sent passes the strict source check, and nothing else does."""
import pytest
from scapy.layers.inet import ICMP, UDP, IPOption_LSRR
from scapy.layers.inet6 import (ICMPv6DestUnreach, ICMPv6EchoRequest, ICMPv6PacketTooBig, ICMPv6TimeExceeded,
                                IPv6ExtHdrFragment)

from harness import transfer
from harness.packets import NEXT_PROTOCOL, gpe, ip, udp
from harness.rig import Rig, far, tunnel
from harness.sites import routed

ROUTER = {4: "203.0.113.9", 6: "2001:db8:9::9"}


@pytest.fixture(scope="module")
def shared_rig(module_lab):
    blue = tunnel(100)
    blue["peers"]["other"] = {"rlocs": [far(3)], "prefixes": ["10.3.0.0/16", "fd00:3::/32"]}
    return Rig(module_lab, {"blue": blue})


def from_router(version, **fields):
    return ip(version, True, **{"src": ROUTER[version], **fields})


@pytest.mark.parametrize("version, error", [
    (4, ICMP(type=3, code=4, nexthopmtu=1300)), (4, ICMP(type=3, code=1)), (4, ICMP(type=11)),
    (6, ICMPv6PacketTooBig(mtu=1300)), (6, ICMPv6DestUnreach()), (6, ICMPv6TimeExceeded())])
def test_an_error_from_any_router_arrives_unchanged(rig, version, error):
    packet = from_router(version) / error / udp(version)
    assert rig.inbound("blue", gpe(NEXT_PROTOCOL[version], 100), packet) == bytes(packet)


FORGED = {
    "about-another-peer": from_router(4) / ICMP(type=3) / udp(4, dst="10.3.0.9"),
    "about-another-peer-6": from_router(6) / ICMPv6PacketTooBig() / udp(6, dst="fd00:3::9"),
    "about-nobody": from_router(4) / ICMP(type=3) / udp(4, dst="10.9.0.9"),
    "not-to-the-sender": from_router(4, dst="10.1.0.8") / ICMP(type=3) / udp(4),
    "to-a-group": from_router(4, dst="224.0.0.1") / ICMP(type=3) / udp(4, src="224.0.0.1"),
    "redirect": from_router(4) / ICMP(type=5) / udp(4),
    "echo": from_router(4) / ICMP(type=8) / udp(4),
    "echo-6": from_router(6) / ICMPv6EchoRequest(data=bytes(udp(6))),
    "udp": from_router(4) / UDP(sport=0x0304) / udp(4),
    "fragment": from_router(4, flags="MF") / ICMP(type=3) / udp(4),
    "fragment-6": from_router(6) / IPv6ExtHdrFragment(m=1) / ICMPv6PacketTooBig() / udp(6),
    "source-routed": from_router(4, options=[IPOption_LSRR(routers=["10.1.0.7"])]) / ICMP(type=3) / udp(4),
    "short-quote": from_router(4) / ICMP(type=3) / bytes(udp(4))[:19],
    "other-family": from_router(4) / ICMP(type=3) / bytes(udp(6)),
}


@pytest.mark.parametrize("kind", FORGED)
def test_nothing_else_gets_in_that_way(rig, kind):
    with rig.daemon.dropping("spoofed-source"):
        rig.send(gpe(NEXT_PROTOCOL[FORGED[kind].version], 100) + bytes(FORGED[kind]))


def test_nor_from_a_stranger(rig):
    with rig.daemon.dropping("unknown-source"):
        rig.send(gpe(1, 100) + bytes(from_router(4) / ICMP(type=3) / udp(4)), source=far(5))


@pytest.mark.parametrize("rp_filter", [0, 1, 2])
def test_tcp_finds_a_narrow_link_behind_the_far_site(lab, rp_filter):
    """The router with the narrow link has only addresses that no peer's prefix covers."""
    a, b = lab.pair()
    near, far_host = lab.namespace("near"), lab.namespace("far")
    for site, router, host in ((1, a, near), (2, b, far_host)):
        router.forward()
        gateways = (f"10.{site}.0.1/24", f"fd00:{site}::1/64") if site == 1 else ("fe80::1/64",)
        lab.veth(router, host, ("lan", "eth"), [gateways, (f"10.{site}.0.9/24", f"fd00:{site}::9/64")])
        lab.daemon(router, {"tunnels": {"blue": routed(site, addresses=[])}})
    near.ip("route add default via 10.1.0.1", "route add default via fd00:1::1")
    b.ip("route add 10.2.0.0/24 dev lan", "route add fd00:2::/64 dev lan", "link set lan mtu 1300")
    far_host.ip("route add default via 192.0.2.2 dev eth onlink", "route add default via fe80::1 dev eth")
    a.sysctl("net.ipv4.conf.all.rp_filter", rp_filter)
    for address in ("10.2.0.9", "fd00:2::9"):
        transfer(near, far_host, address, 200_000)
