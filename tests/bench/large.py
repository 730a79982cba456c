"""Measurements of the control side at the documented limits. Each runs once, and returns all its samples."""
import dataclasses
import itertools
import os
import select
import subprocess
import threading
import time

import lisp_control
from harness import BINARY, Daemon, Lab, Namespace, run_cli, scale, wait_until
from harness.traffic import in_background

from measures import timed

DIVISOR = int(os.environ.get("LISPGPED_BENCH_DIVISOR", 1))
PEERS, PREFIXES, TUNNELS, MANY = (size // DIVISOR for size in (65_535, 250_000, 4096, 10_000))
HEALTHY_SECONDS = max(60 // DIVISOR, 6)
REPEATS = 5
# After one link event, the kernel may hold the next one back for a second.
LINK_WATCH_SECONDS = 1.2
FIRST_RLOC, NEXT_RLOC = "192.0.2.2", "198.51.100.2"


@dataclasses.dataclass
class Hub:
    near: Namespace
    far: Namespace
    daemon: Daemon


def started(lab, host, config):
    """The daemon, and the seconds that it took to be ready."""
    daemon = lab.daemon(host, config, start=False)
    began = time.perf_counter()
    daemon.start(wait=False)
    daemon.wait_for_notice("READY=1", timeout=10 * scale.LONG)
    return daemon, time.perf_counter() - began


def hub(lab, peers, prefixes):
    """Every peer is behind the link "u". The last has 10.2.0.0/16, and its next RLOC behind "v"."""
    near, far = lab.namespace("near"), lab.namespace("far")
    # The kernel holds nothing back about a veth whose ends have different indexes.
    far.ip("link add spare type bridge")
    lab.veth(near, far, ("u", "u"), [["192.0.2.1/24"], [f"{FIRST_RLOC}/24"]])
    lab.veth(near, far, ("v", "v"), [["198.51.100.1/24"], [f"{NEXT_RLOC}/24"]])
    scale.spread(near, far)
    taken = 3 * (peers - 1)
    routed = [*scale.prefixes(taken, prefixes - taken - 1), "10.2.0.0/16"]
    # One `probe`, which never gives a verdict here, makes the hub answer probes.
    last = scale.peer("last", f"{FIRST_RLOC}, {{address: {NEXT_RLOC}, priority: 2}}",
                      routed, ", probe: {interval: 1h}")
    return Hub(near, far, started(lab, near, scale.hub(scale.spokes(peers - 1, 3) + last))[0])


def worst_milliseconds(question, stop):
    worst = timed(question)
    while not stop.wait(0.005):
        worst = max(worst, timed(question))
    return worst * 1e3


def answers(hub):
    """The slowest answers during each of a reload, `show`, a scrape and link churn, in that order."""
    daemon, prober, nonces = hub.daemon, hub.far.udp(FIRST_RLOC), itertools.count(1)
    prober.settimeout(scale.LONG)

    def probe():
        request = lisp_control.request("10.1.0.1", FIRST_RLOC, next(nonces), lisp_control.PROBE)
        prober.sendto(request, ("192.0.2.1", 4342))
        assert prober.recv(2048)[4:12] == request[4:12]

    def lookup():
        assert scale.ask(daemon, command="lookup", tunnel="blue", address="10.2.0.1")["peer"] == "last"

    def cli(*verb):
        subprocess.run([BINARY, *verb, "--socket", daemon.socket_path], stdout=subprocess.DEVNULL, check=True)

    daemon.write(daemon.config.replace("10.64.0.0/30", "10.3.0.0/30"))
    for work in (lambda: cli("reload"), lambda: cli("show", "--json"), lambda: scale.scrape(daemon),
                 lambda: [hub.near.ip(change) for change in 3 * scale.UNRELATED]):
        stop = threading.Event()
        asking = [in_background(lambda each=each: worst_milliseconds(each, stop)) for each in (probe, lookup)]
        work()
        time.sleep(LINK_WATCH_SECONDS)
        stop.set()
        yield {"probe": asking[0].result(), "lookup": asking[1].result()}
        scale.settled(daemon)


def carrier(hub):
    """From the last packet that crosses the first link to the first that crosses the next."""
    source = hub.near.udp("10.1.0.1")
    first, following = (scale.stamping(hub.far.udp(rloc, 4341)) for rloc in (FIRST_RLOC, NEXT_RLOC))

    def send_until_heard_at(wanted):
        """When each socket last received, up to the first packet at this one."""
        heard, deadline = {}, time.monotonic() + scale.LONG
        while wanted not in heard:
            assert time.monotonic() < deadline, "traffic did not move"
            source.sendto(b"which link?", ("10.2.0.1", 9))
            time.sleep(0.0002)
            while wanted not in heard and (ready := select.select([first, following], [], [], 0)[0]):
                heard[ready[0]] = scale.arrival(ready[0])
        return heard

    with first, following:
        for _ in range(REPEATS):
            send_until_heard_at(first)
            scale.settled(hub.daemon)
            lisp_control.drain(following)
            cut = hub.far.spawn(["sh", "-c", "sleep 0.1; ip link set u down"])
            heard = send_until_heard_at(following)
            cut.wait()
            yield {"ms": (heard[following] - heard[first]) * 1e3}
            scale.settled(hub.daemon)
            lisp_control.drain(first)
            hub.far.ip("link set u up")
        send_until_heard_at(first)


def unrelated(daemon):
    """A sample for each change."""
    before = scale.settled(daemon, LINK_WATCH_SECONDS)
    for change in scale.UNRELATED:
        daemon.namespace.ip(change)
        after = scale.settled(daemon, LINK_WATCH_SECONDS if change.startswith("link") else 0.3)
        yield {"CPU ms": (after - before) * 1e3}
        before = after


def tunnels(count, repeats):
    """Start and stop, with a `local` for each tunnel."""
    with Lab() as lab:
        near, _ = lab.pair()
        config = scale.tunnels_with_locals(near, count)
        for _ in range(repeats):
            daemon, start = started(lab, near, config)
            scale.settled(daemon)
            # Without a timeout, since that would be polled.
            stop = timed(lambda: (daemon.process.terminate(), daemon.process.wait()))
            assert daemon.wait() == 0
            yield {"start s": start, "stop s": stop}


def unrelated_to_tunnels():
    with Lab() as lab:
        near, _ = lab.pair()
        daemon, _ = started(lab, near, scale.tunnels_with_locals(near, TUNNELS))
        yield from unrelated(daemon)
        daemon.process.terminate()
        assert daemon.wait(10 * scale.LONG) == 0


def one_peer_changes():
    """Each reload gives one peer another prefix in place of one of its ten. `check` reads the same file."""
    with Lab() as lab:
        near, far = lab.pair()
        scale.spread(near, far)
        daemon, _ = started(lab, near, scale.hub(scale.spokes(MANY, 10)))
        # Samples differ by more than the target's margin, so a steady median takes many.
        for number in range(5 * REPEATS):
            old, new = scale.prefixes(10 * (MANY // 2) + number, 1)[0], f"10.3.{number}.0/24"
            daemon.write(daemon.config.replace(old, new))
            scale.settled(daemon)
            check = timed(lambda: run_cli("check", "-c", daemon.config_path, check=True))
            with scale.route_changes(near) as changes:
                reload = timed(daemon.reload)
                scale.settled(daemon)
            assert {("del", old), ("add", new)} <= set(changes)
            yield {"s": reload, "check": check, "routes": len(changes) - 2}


def healthy():
    with Lab() as lab:
        near, far = lab.pair()
        scale.spread(near, far)
        lab.daemon(far, scale.spoke())
        daemon, _ = started(lab, near, scale.hub(scale.spokes(MANY), probe="{}"))
        time.sleep(HEALTHY_SECONDS)
        # Sending few probes is no way to meet the target.
        wait_until(lambda: scale.activity(daemon, "probe-sent") >= MANY * HEALTHY_SECONDS, "the probes", 5)
        yield {"declared down": scale.activity(daemon, "rloc-down")}
