"""The manual's recipe for WireGuard as the underlay."""
from hosts import Host

from harness import transfer
from harness.cleartext import Eavesdropper
from harness.manual import blocks, replaced

MIRROR = {"10.1.": "10.2.", "10.2.": "10.1.", "192.0.2.2": "192.0.2.1", "172.31.0.1": "172.31.0.2",
          "172.31.0.2": "172.31.0.1"}


def test_nothing_leaves_in_clear_when_wg0_goes(lab):
    a, b = lab.pair()
    a.ip("route add default via 192.0.2.2")
    wire = Eavesdropper(a, ports=[51820])
    [site], (make_key, set_up) = (blocks("security.md", "WireGuard", language) for language in ("yaml", "sh"))
    near, far = Host(lab, a, site), Host(lab, b, replaced(site, MIRROR))
    keys = [host.shell(make_key).strip() for host in (near, far)]
    near.shell(set_up, key=keys[1])
    far.shell(replaced(set_up, MIRROR), key=keys[0])
    near.reach("10.2.0.1")
    transfer(a, b, "10.2.0.1", 50_000)

    near.keep_pinging("10.2.0.1")
    for command in ("link set wg0 down", "link del wg0"):
        a.ip(command)
        near.wait_for_drops("underlay-unreachable")
    assert wire.cleartext() == []

    # Only the second may reach the daemon, which would count either.
    a.ip("route add 172.31.0.2/32 via 192.0.2.2")
    with far.daemon.dropping("short"):
        a.udp("192.0.2.1").sendto(b"?", ("172.31.0.2", 4341))
        b.udp("172.31.0.2").sendto(b"?", ("172.31.0.2", 4341))
