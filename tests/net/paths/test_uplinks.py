"""A path is a pair of addresses, ours and theirs, and is judged as a pair."""
import re
import time
from types import SimpleNamespace

import pytest

from harness import Stream, transfer, wait_until
from harness.doctoring import findings
from harness.loss import discard, mend
from harness.scale import activity
from harness.sites import routed

PROBE = {"interval": "100ms", "misses": 3}
ADDRESSES = {4: ("192.0.2.{}", "198.51.100.{}", "203.0.113.{}", 24),
             6: ("2001:db8:1::{}", "2001:db8:2::{}", "2001:db8:3::{}", 64)}


def dual_homed(lab, version=4, **keys):
    """A has the uplinks "u" and "v", each with its source rule, to a router. B is behind that router."""
    first, second, beyond, length = ADDRESSES[version]
    a, b, router = lab.namespace("a"), lab.namespace("b"), lab.namespace("router")
    for host, name, port, net in [(a, "u", "u", first), (a, "v", "v", second), (b, "u", "w", beyond)]:
        lab.veth(host, router, (name, port), [[f"{net.format(n)}/{length}"] for n in (1, 9)])
    router.forward()
    for table, (name, net) in enumerate([("u", first), ("v", second)], 1):
        a.ip(f"route add default via {net.format(9)} table {table}",
             f"route add default via {net.format(9)} metric {table}")
        a.run(f"ip -{version} rule add from {net.format(1)} lookup {table}")
        # As a provider does, the router takes only its own customer's address.
        router.nft(f'table inet own {{ chain in {{ type filter hook forward priority 0; iifname "{name}" '
                   f'{"ip" if version == 4 else "ip6"} saddr != {net.format(1)} drop; }}; }}')
    b.ip(f"route add default via {beyond.format(9)}")
    local = [first.format(1), second.format(1)]
    near, far = routed(1, local=local, **keys), routed(2, **keys)
    near["peers"]["site2"]["rlocs"] = [beyond.format(1)]
    far["peers"]["site1"]["rlocs"] = [local[0], {"address": local[1], "priority": 2}]
    return SimpleNamespace(a=a, b=b, router=router, local=local,
                           far=lab.daemon(b, {"tunnels": {"blue": far}}),
                           near=lab.daemon(a, {"tunnels": {"blue": near}}))


def chosen(daemon):
    return next(path["local"] for path in daemon.peer("blue", "site2")["rlocs"][0]["paths"] if path["chosen"])


@pytest.mark.parametrize("version", [4, 6])
def test_we_leave_an_uplink_that_has_no_carrier(lab, version):
    net = dual_homed(lab, version)
    net.router.ip("link set u down")
    wait_until(lambda: net.a.link("u")["operstate"] != "UP", "the carrier to go")
    sink, source = net.b.port("blue"), net.a.udp("10.1.0.1")
    wait_until(lambda: source.sendto(b"by the second", ("10.2.0.1", 9)) and
               any(b"by the second" in packet for packet in sink.drain()), "a packet")


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("direction", ["iifname", "oifname"])
def test_both_ends_leave_an_uplink_that_is_dead_beyond_its_carrier(lab, version, direction):
    net = dual_homed(lab, version, probe=PROBE)
    assert net.a.ping("10.2.0.1")
    net.router.nft("table inet cut { chain out { type filter hook forward priority 0; "
                   f'{direction} "u" drop; }}; }}')
    transfer(net.a, net.b, "10.2.0.1", 100_000)
    wait_until(lambda: chosen(net.near) == net.local[1], "the second uplink")
    text = net.near.cli("show", "peers").stdout
    assert re.search(rf"  from {net.local[0]} +down: probe\n +\* from {net.local[1]} +up, measured", text)
    [finding] = findings(net.near, "path-down")
    assert net.local[0] in finding.problem
    net.near.wait_for_log(re.escape(f"from {net.local[0]} is down"))
    mend(net.router)
    wait_until(lambda: chosen(net.near) == net.local[0], "the first uplink")
    assert not findings(net.near, "path-down")


@pytest.mark.slow
def test_a_lossy_rloc_stays_down_until_it_has_proved_itself(lab):
    net = dual_homed(lab, probe={"interval": "50ms", "misses": 3})
    assert net.a.ping("10.2.0.1")
    discard(net.a, 'iifname "u" numgen random mod 10 < 7')
    wait_until(lambda: activity(net.far, "rloc-down"), "the loss to be noticed")
    time.sleep(1)
    tally = Stream(net.b, net.a, "10.1.0.1", rate=100, count=400, window=10**9).finish(linger=0.3)
    assert net.far.log().count(f"{net.local[0]} is down") <= 3 and tally.lost < 60
    mend(net.a)
    wait_until(lambda: net.far.peer("blue", "site1")["rlocs"][0]["state"] == "up", "recovery")


def test_show_says_what_is_measured_and_why_a_tunnel_carries_nothing(lab):
    a, b = lab.pair()
    lab.daemon(b, {"tunnels": {"blue": routed(2, probe=PROBE)}})
    near = lab.daemon(a, {"tunnels": {"blue": routed(1), "red": {"iid": 7, "local": ["192.0.2.77"]}}})
    text = near.cli("show").stdout
    assert '"up" is assumed' in text and "red is waiting: this host has no address in `local`" in text
    near.reload({"tunnels": {"blue": routed(1, probe=PROBE)}})
    wait_until(lambda: "up, measured" in near.cli("show").stdout, "an answer")
    assert "assumed" not in near.cli("show").stdout
    a.ip("link set blue down")
    wait_until(lambda: "blue is down: its device has been set down" in near.cli("show").stdout, "show")
