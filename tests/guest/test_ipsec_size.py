"""`mtu: auto` leaves room for ESP, and follows it as it comes and goes."""
import pytest

from harness import transfer
from harness.bridged import wait_for_mtu
from harness.sites import rloc, routed

GCM = "aead rfc4106(gcm(aes)) 0x" + "11" * 20 + " 128"


def directions(site, underlay):
    ours, theirs = rloc(site, underlay), rloc(3 - site, underlay)
    return {"out": f"src {ours} dst {theirs}", "in": f"src {theirs} dst {ours}"}


def associations(site, underlay, mode):
    return [f"xfrm state add {ends} proto esp spi 256 mode {mode} {GCM}"
            for ends in directions(site, underlay).values()]


# Of 1500, AES-GCM leaves 1466 in transport mode, and 1446 in tunnel mode over IPv4.
@pytest.mark.parametrize("underlay, mode, plain, protected",
                         [(6, "transport", 1500 - 56, 1466 - 56), (4, "tunnel", 1500 - 36, 1446 - 36)])
def test_the_mtu_follows_ipsec(lab, underlay, mode, plain, protected):
    pair = a, b = lab.pair()
    near = lab.daemon(a, {"tunnels": {"blue": routed(1, underlay)}})
    for site, namespace in enumerate(pair, 1):
        namespace.ip(*[f"xfrm policy add {ends} proto udp dir {way} tmpl {ends} proto esp mode {mode}"
                       for way, ends in directions(site, underlay).items()])
    near.reload()
    assert a.link("blue")["mtu"] == plain
    for site, namespace in enumerate(pair, 1):
        namespace.ip(*associations(site, underlay, mode))
    wait_for_mtu(a, "blue", protected)
    lab.daemon(b, {"tunnels": {"blue": routed(2, underlay)}})
    assert b.link("blue")["mtu"] == protected
    transfer(a, b, "10.2.0.1", 100_000)
    assert (near.dropped(), near.events()["fragmented"]) == ({}, 0)

    # Between two keys, connections keep their size.
    a.ip("xfrm state flush")
    near.reload()
    assert a.link("blue")["mtu"] == protected
    a.ip("xfrm policy deleteall")
    wait_for_mtu(a, "blue", plain)
