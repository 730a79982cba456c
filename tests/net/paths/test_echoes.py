"""The padded keepalives with which doctor finds what sizes pass."""
import pytest

from harness.sites import rloc, routed

ECHO, REPLY = bytes.fromhex("0c00020000006400"), bytes.fromhex("0c00030000006400")


@pytest.mark.parametrize("underlay", [4, 6])
def test_a_peers_echo_comes_back_blank_and_no_larger_than_our_traffic(lab, underlay):
    a, b = lab.pair()
    near = lab.daemon(a, {"tunnels": {"blue": routed(1, underlay, mtu=1300)}})
    peer, there = b.udp(rloc(2, underlay)), (rloc(1, underlay), 4341)
    peer.sendto(REPLY + bytes(20), there)
    for size, padding in [(8, b""), (9, b"\0"), (100, b"\0\x64" + bytes(90)),
                          (1400, b"\x05\x78" + bytes(1298))]:
        peer.sendto(ECHO.ljust(size, b"x"), there)
        assert peer.recv(2000) == REPLY + padding
    assert near.dropped() == {}
    b.ip("address add 192.0.2.9/24 dev u")
    with near.dropping("unknown-source"):
        b.udp("192.0.2.9").sendto(ECHO + bytes(20), ("192.0.2.1", 4341))
