"""Probes and carrier changes wait for nothing else, and only a peer's own silence counts against it."""
import contextlib
import statistics
import time
from types import SimpleNamespace

import pytest

import lisp_control as lc
from harness import PATIENCE, scale, wait_until
from harness.held import held_reload
from harness.scale import activity

HUB_PEERS = 30_000
KEEN = "{interval: 50ms, misses: 3}"
FAR = scale.peer("far", "192.0.2.2", ["10.2.0.0/16"])


def grows(daemon, counter, by):
    goal = activity(daemon, counter) + by
    wait_until(lambda: activity(daemon, counter) >= goal, f"{by} more of {counter}", 2 * PATIENCE)


@contextlib.contextmanager
def noticing_nothing(prober):
    grows(prober, "probe-reply-received", 2)
    before = activity(prober, "rloc-down")
    yield
    grows(prober, "probe-reply-received", 2)
    assert activity(prober, "rloc-down") == before, prober.log()


@pytest.fixture(scope="module")
def large(module_lab):
    a, b = module_lab.pair()
    scale.spread(a, b)
    # A hub answers probes once any of its peers has `probe`.
    far = scale.peer("far", "192.0.2.2", ["10.2.0.0/16"], ", probe: {interval: 1h}")
    hub = module_lab.daemon(a, scale.hub(scale.spokes(HUB_PEERS, 4) + far))
    return SimpleNamespace(a=a, hub=hub, prober=module_lab.daemon(b, scale.spoke(KEEN)))


def assert_large(client):
    with client, client.makefile("rb") as stream:
        assert len(stream.read()) > 100 * HUB_PEERS


def show(large):
    for client in [scale.send_request(large.hub, command="show") for _ in range(3)]:
        assert_large(client)


def scrape(large):
    for client in [scale.send_scrape(large.hub) for _ in range(3)]:
        assert_large(client)


def reload(large):
    large.hub.write(large.hub.config.replace("10.64.0.0/30", "10.3.0.0/30"))
    assert scale.ask(large.hub, command="reload")["changes"]


def link_churn(large):
    for change in scale.UNRELATED:
        large.a.ip(change)
    large.a.ip("link set u mtu 1400")
    wait_until(lambda: large.a.link("blue")["mtu"] == 1364, "the MTU to follow", scale.LONG)


@pytest.mark.slow
@pytest.mark.parametrize("work", [show, scrape, reload, link_churn])
def test_a_busy_hub_stays_up_for_its_prober(large, work):
    with noticing_nothing(large.prober):
        work(large)
        scale.settled(large.hub)


@pytest.mark.tsan
def test_probes_go_on_both_ways_during_a_reload(lab):
    a, b = lab.pair()
    far = lab.daemon(b, scale.spoke("{interval: 20ms, misses: 100}"))
    near = lab.daemon(a, scale.hub(FAR, probe="{interval: 20ms, misses: 100}"))
    with held_reload(near, near.config.replace("10.2.0.0/16", "10.2.0.0/17")):
        grows(far, "probe-reply-received", 10)
        grows(far, "probe-answered", 10)


@pytest.mark.tsan
@pytest.mark.parametrize("loss", ["carrier", "probes"])
def test_a_dead_rloc_is_left_during_a_reload(lab, loss):
    a, b = lab.pair()
    lab.veth(a, b, ("v", "v"), [["198.51.100.1/24"], ["198.51.100.2/24"]])
    lab.daemon(b, scale.spoke().replace("iid: 100", "iid: 100\n    port: 5000"))
    peer = scale.peer("far", "192.0.2.2, {address: 198.51.100.2, priority: 2}", ["10.2.0.0/16"])
    near = lab.daemon(a, scale.hub(peer, probe=KEEN if loss == "probes" else "none"))
    source, second = a.udp("10.1.0.1"), b.udp("198.51.100.2", 4341)
    with held_reload(near, near.config):
        b.ip("link set u down" if loss == "carrier" else "address del 192.0.2.2/24 dev u")
        wait_until(lambda: source.sendto(b"?", ("10.2.0.1", 9)) and lc.drain(second), "the second RLOC")


@pytest.mark.slow
def test_none_of_many_healthy_peers_is_declared_down(lab):
    count = 4000
    a, b = lab.pair()
    scale.spread(a, b)
    lab.daemon(b, scale.spoke())
    hub = lab.daemon(a, scale.hub(scale.spokes(count), probe="{}"))
    grows(hub, "probe-sent", 5 * count)
    assert activity(hub, "rloc-down") == 0
    assert activity(hub, "probe-reply-received") > 3 * count


@pytest.mark.tsan
def test_probes_are_spread_over_their_interval(lab):
    count = 100
    a, b = lab.pair()
    scale.spread(a, b)
    listener = scale.stamping(b.udp("0.0.0.0", 4342))
    lab.daemon(a, scale.hub(scale.spokes(count), probe="{interval: 1s}"))
    for _ in range(2):
        early, _, late = statistics.quantiles([scale.arrival(listener) for _ in range(count)])
        # Evenly spread, the middle half of a round takes half of the interval.
        assert late - early > 0.2


@pytest.mark.tsan
@pytest.mark.slow
@pytest.mark.parametrize("overflow", [False, True], ids=["delay", "overflow"])
def test_our_own_trouble_is_no_miss(lab, overflow):
    """The answer comes while the daemon stands still, behind other datagrams or when they fill its socket."""
    a, b = lab.pair()
    far = lc.Router(b, "192.0.2.2", "192.0.2.1")
    near = lab.daemon(a, scale.hub(FAR, probe="{interval: 1s, misses: 1}"), start=False)
    near.start(wait=False)

    def answer(probe):
        far.send(lc.reply(probe.nonce, lc.Record("10.2.0.0/16", ["192.0.2.2"]), flags=lc.PROBE_REPLY))

    def send_junk(size):
        for _ in range(500):
            far.send(bytes(size))
        return a.snmp()["UdpRcvbufErrors"]

    probe = far.receive(lc.REQUEST)
    with near.paused():
        if overflow:
            wait_until(lambda: send_junk(1400), "the socket to overflow")
        lost = send_junk(1)
        answer(probe)
        if overflow:
            wait_until(lambda: a.snmp()["UdpRcvbufErrors"] > lost, "the answer to be lost")
        time.sleep(1.5)
    for _ in range(2):
        answer(far.receive(lc.REQUEST))
    wait_until(lambda: activity(near, "probe-reply-received"), "an answer to count")
    assert activity(near, "rloc-down") == 0
    wait_until(lambda: activity(near, "rloc-down") == 1, "the peer's own silence to count")
