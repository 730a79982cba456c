"""Tunnels whose RLOCs are on a VLAN or on WireGuard."""
import pytest
from underlays import vlan_pair, wireguard_pair

from harness import transfer
from harness.sites import connect, far_address


def assert_tcp_passes(a, b):
    for payload in ("ipv4", "ipv6", "ethernet"):
        transfer(a, b, far_address(payload), 200_000)


@pytest.mark.parametrize("underlay", [4, 6])
def test_a_vlan_is_the_underlay(lab, underlay):
    a, b = vlan_pair(lab, 42, kind="plain")
    connect(lab, (a, b), underlay)
    wire = b.port("u")
    assert_tcp_passes(a, b)
    frames = wire.drain()
    assert {frame[12:16] for frame in frames if len(frame) > 1000} == {b"\x81\x00\x00\x2a"}
    assert max(map(len, frames)) == 1518


@pytest.mark.parametrize("underlay, headers", [(4, 20 + 8 + 8), (6, 40 + 8 + 8)], ids=["4", "6"])
def test_the_rlocs_are_on_wireguard(lab, underlay, headers):
    a, b = wireguard_pair(lab)
    connect(lab, (a, b), underlay)
    assert a.link("blue")["mtu"] == a.link("wg0")["mtu"] - headers
    assert_tcp_passes(a, b)
    assert b.link("wg0")["stats64"]["rx"]["bytes"] > 600_000
