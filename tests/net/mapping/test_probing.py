"""RLOC probing between two sites that two links join, and the probe verb."""
import json
import time
from types import SimpleNamespace

import pytest

import lisp_control as lc
from harness import Stream, wait_until
from lisp_control import site, xtr

PROBE = {"interval": "200ms", "misses": 3}
RATE = 500


def two_links(lab):
    a, b = lab.pair()
    lab.veth(a, b, ("v", "v"), [["198.51.100.1/24"], ["198.51.100.2/24"]])
    return a, b


def configured(near, far, **keys):
    rlocs = [f"192.0.2.{far}", {"address": f"198.51.100.{far}", "priority": 2}]
    return {"tunnels": {"blue": {"iid": 100, "addresses": [f"10.{near}.0.1/32"], **keys,
                                 "peers": {"far": {"rlocs": rlocs, "prefixes": [f"10.{far}.0.0/16"]}}}}}


def discard(host, condition):
    """Loses packets as they arrive, without a word to the sender or a change of carrier."""
    hook = "type filter hook prerouting priority -500"
    host.nft(f"table inet cut {{ chain in {{ {hook}; {condition} drop; }}; }}")


def mend(host):
    host.nft("delete table inet cut")


def states(daemon):
    return [rloc["state"] for rloc in daemon.peer("blue", "far")["rlocs"]]


def carries_data(sender, receiver, device):
    port = receiver.port(device)
    sender.udp("10.1.0.1").sendto(b"which link?", ("10.2.0.1", 9))
    return port.receive(b"which link?")


@pytest.fixture
def net(lab):
    a, b = two_links(lab)
    far = lab.daemon(b, configured(2, 1, probe=PROBE))
    near = lab.daemon(a, configured(1, 2, probe=PROBE))
    wait_until(lambda: states(near) == states(far) == ["up", "up"], "both RLOCs")
    return SimpleNamespace(a=a, b=b, near=near, far=far)


def seconds_lost_by_cutting(a, b, device, flows=1):
    stream = Stream(a, b, "10.2.0.1", rate=RATE, window=10**9, flows=flows)
    wait_until(lambda: stream.tally.received > 50, "the stream")
    discard(b, f'iifname "{device}"')
    time.sleep(1.5)
    tally = stream.finish(linger=0.3)
    assert tally.lost > 0, "the cut missed the stream"
    return tally.lost / RATE


@pytest.mark.tsan
def test_cut_rloc_is_left_within_a_second_and_used_again(net):
    assert seconds_lost_by_cutting(net.a, net.b, "u") < 1
    assert states(net.near) == ["down", "up"]
    assert net.a.ping("10.2.0.1")
    net.near.reload(configured(1, 2, probe=PROBE, mtu=1400))
    assert states(net.near) == ["down", "up"]
    mend(net.b)
    wait_until(lambda: states(net.near) == ["up", "up"], "recovery")
    assert carries_data(net.a, net.b, "u")
    net.near.wait_for_log(r"RLOC 192\.0\.2\.2 is down")
    net.near.wait_for_log(r"RLOC 192\.0\.2\.2 is up")


def test_last_rloc_is_never_given_up_and_verdicts_end_with_probing(net):
    discard(net.b, "udp dport 4342")
    wait_until(lambda: states(net.near) == ["down", "down"], "both to go down")
    assert net.a.ping("10.2.0.1")
    net.near.reload(configured(1, 2))
    assert states(net.near) == ["up", "up"]


def test_learned_locators_fail_over_too(lab):
    a, b = two_links(lab)
    near, far = (xtr(n, server="192.0.2.1",
                     tunnel={"local": [f"192.0.2.{n}", f"198.51.100.{n}"], "probe": PROBE})
                 for n in (1, 2))
    near = lab.daemon(a, {**near, "map-server": {"sites": {"a": site(1), "b": site(2)}}})
    lc.wait_registered(lab.daemon(b, far))
    assert a.ping("10.2.0.1")
    # The two locators are equal, so half of the flows meet the cut.
    assert seconds_lost_by_cutting(a, b, "v", flows=64) < 0.75
    [row] = lc.mappings(near, "cache", eid="10.2.0.0/16")
    assert [locator["state"] for locator in row["locators"]] == ["up", "down"]


def test_probe_is_what_the_rfc_draws(lab):
    a, b = two_links(lab)
    router = lc.Router(b, "192.0.2.2", "192.0.2.1")
    near = lab.daemon(a, configured(1, 2, probe=PROBE))
    wait_until(lambda: states(near) == ["down", "down"], "silence to count")
    router.pending()
    probe = router.receive(lc.REQUEST)
    assert probe.data[12:] == bytes.fromhex(
        "0000 0001c0000201 0010 4003 0000 0220 000a 00000064 0001 0a020000")
    assert probe.data[:4] == bytes.fromhex("12000001")
    lc.assert_refused(near, router, lc.reply(probe.nonce ^ 1, flags=lc.PROBE_REPLY), "unknown-nonce")

    def answered():
        router.pending()
        router.send(lc.reply(router.receive(lc.REQUEST).nonce, flags=lc.PROBE_REPLY))
        return states(near) == ["up", "down"]

    wait_until(answered, "an answer to count")


def measure(daemon):
    done = daemon.cli("probe", "blue", "far", "--json", check=False)
    return done.returncode, json.loads(done.stdout)


def test_probe_verb_finds_a_silent_mtu_limit_and_explains_silence(net):
    net.near.reload(configured(1, 2))  # the verb needs no `probe` at this end
    discard(net.b, 'iifname "v" ip length > 1400')
    status, rows = measure(net.near)
    assert status == 0
    assert [(row["address"], row["path-mtu"], row["path-mtu-measured"]) for row in rows] == [
        ("192.0.2.2", 1500, True), ("198.51.100.2", 1400, True)]
    assert all(0 < row["rtt-ms"] < 1000 for row in rows)

    net.far.reload(configured(2, 1))
    discard(net.b, 'iifname "v"')
    status, rows = measure(net.near)
    assert status == 1
    assert "UDP 4342 is closed" in rows[0]["error"] and "no answer on UDP 4342" in rows[1]["error"]


def test_probing_works_over_ipv6_and_for_a_tap(lab):
    a, b = lab.pair()

    def tap(far):
        return {"tunnels": {"blue": {"mode": "tap", "probe": PROBE,
                                     "peers": {"far": {"rlocs": [f"2001:db8::{far}"]}}}}}

    lab.daemon(b, tap(1))
    near = lab.daemon(a, tap(2))
    wait_until(lambda: lc.counters(near, "activities")["probe-reply-received"], "an answer")
    discard(b, "meta length > 1333")
    assert [(row["path-mtu"], row["path-mtu-measured"]) for row in measure(near)[1]] == [(1333, True)]
