"""More peers are off than the neighbour table has entries. Only a kernel of our own may have it filled."""
import pytest

from harness import wait_until
from harness.sites import routed

ABSENT = 1500


@pytest.mark.parametrize("underlay", [4, 6])
def test_a_live_peer_is_resolved_while_floods_go_to_too_many_that_are_off(lab, underlay):
    a, b = lab.pair()
    a.ip("address add 198.18.255.1/16 dev u")
    rlocs = [f"198.18.{n // 250}.{n % 250 + 1}" if underlay == 4 else f"2001:db8::1:{n:x}"
             for n in range(ABSENT)]
    lan = {"mode": "tap", "iid": 200, "peers": {f"p{n}": {"rlocs": [rloc]} for n, rloc in enumerate(rlocs)}}
    near = lab.daemon(a, {"tunnels": {"lan": lan, "blue": routed(1, underlay)}})
    lab.daemon(b, {"tunnels": {"blue": routed(2, underlay)}})
    device = a.port("lan")

    def held_after_a_flood():
        device.send(b"\xff" * 6 + b"\x02\0\0\0\0\x01\x88\xb5" + bytes(46))
        return len(a.ip_json("neighbour show nud incomplete"))

    wait_until(lambda: held_after_a_flood() > 900, "the table to fill")
    counts = []

    def has_stayed_half_free():
        counts.append(held_after_a_flood())
        return len(counts) >= 10 and max(counts[-10:]) < 700

    wait_until(has_stayed_half_free, lambda: f"the table to empty: {counts}")
    held_after_a_flood()
    assert a.ping("10.2.0.1", timeout=2)
    assert near.drops()["underlay-unreachable"] > 0
