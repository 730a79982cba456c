"""Work is in proportion to the change. The yardstick is what the same daemon spent on starting."""
import pytest

import lisp_control as lc
from harness import scale, wait_until

pytestmark = pytest.mark.slow
# A link event may reach the daemon a second late.
LINK_WATCH = 1.1


def many_tunnels(a, b):
    return scale.tunnels_with_locals(a, 250)


def many_peers(a, b):
    scale.spread(a, b)
    return scale.hub(scale.spokes(3000, 4))


def many_neighbours(a, b):
    a.ip(f"route add {scale.SPOKES} dev u")
    return scale.hub(scale.spokes(3000, 4))


@pytest.mark.parametrize("config", [many_tunnels, many_peers, many_neighbours])
def test_unrelated_changes_make_no_work(lab, config):
    a, b = lab.pair()
    daemon = lab.daemon(a, config(a, b))
    start = scale.settled(daemon, LINK_WATCH)
    for change in scale.UNRELATED:
        a.ip(change)
    assert scale.settled(daemon, LINK_WATCH) - start < start / 10


def test_losing_carrier_costs_nothing_for_each_prefix(lab):
    a, b = lab.pair()
    lab.veth(a, b, ("v", "v"), [["198.51.100.1/24"], ["198.51.100.2/24"]])
    rlocs = "192.0.2.2, {address: 198.51.100.2, priority: 2}"
    daemon = lab.daemon(a, scale.hub(scale.peer("far", rlocs, scale.prefixes(0, 20_000))))
    source, sinks = a.udp("10.1.0.1"), [b.udp(rloc, 4341) for rloc in ("192.0.2.2", "198.51.100.2")]
    start = scale.settled(daemon)
    with scale.route_changes(a) as changes:
        for state, sink in [("up", sinks[0]), ("down", sinks[1]), ("up", sinks[0])]:
            lc.drain(sink)
            b.ip(f"link set u {state}")
            wait_until(lambda: source.sendto(b"?", ("10.64.0.1", 9)) and lc.drain(sink), "traffic to move")
        assert scale.settled(daemon) - start < start / 10
    assert [prefix for _, prefix in changes if prefix.startswith("10.")] == []


def test_a_reload_touches_only_the_routes_of_the_peer_that_changed(lab):
    a, b = lab.pair()
    scale.spread(a, b)
    daemon = lab.daemon(a, scale.hub(scale.spokes(100, 4)))
    scale.settled(daemon)
    with scale.route_changes(a) as changes:
        moved = daemon.config.replace("198.18.0.9]", "198.19.0.9]")
        daemon.reload(moved.replace("10.64.1.0/30", "10.3.0.0/24"))
        scale.settled(daemon)
    assert sorted(changes) == [("add", "10.3.0.0/24"), ("del", "10.64.1.0/30")]
