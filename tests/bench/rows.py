"""What is measured, and the targets that the figures are held to."""
import dataclasses
import math
from functools import partial

import measures
import paths

US = "lispgped"
RATE_MBIT = 200
MANY = 10_000

PATHS = {
    **{f"{name} {underlay}": partial(make, underlay=underlay) for underlay in ("veth", "wire")
       for name, make in [("bare", paths.bare), ("kernel", paths.kernel), ("fastd", paths.fastd),
                          (US, paths.lispgped)]},
    "ipv6": paths.lispgped_ipv6,
    "tap": paths.lispgped_tap,
    "shim": partial(paths.lispgped, shims=[{"protocol": 0xFE, "type": 1, "data": "c0ffee00"}]),
    "uniform": partial(paths.lispgped, dscp={"model": "uniform"}, ttl={"model": "uniform"}),
    "limited": partial(paths.lispgped, **{"rate-limit": {"rate": f"{RATE_MBIT}mbit"}}),
    "one peer": paths.lispgped_one,
    # The kernel does not segment without checksums, so each packet takes a send, as it must to many peers.
    "one, singly": partial(paths.lispgped_one, **{"zero-checksum": {"send": True}}),
    "many peers": partial(paths.lispgped_many, count=MANY),
}

MEASURES = {
    "tcp": measures.tcp,
    "8 streams": partial(measures.tcp, streams=8),
    "segments": partial(measures.udp, size=1200, segments=48),
    "small": partial(measures.udp, size=64),
    "flows": partial(measures.udp, size=64, flows=1000),
    "spread": partial(measures.udp, size=64, flows=MANY * paths.PREFIXES_PER_PEER),
    "flood": partial(measures.udp, size=1400),
    "round trip": measures.round_trip,
    "idle": measures.idle,
    "large": lambda path, seconds: measures.start_and_reload(MANY),
    "tenth": lambda path, seconds: measures.start_and_reload(MANY // 10),
}


@dataclasses.dataclass(frozen=True)
class Trial:
    """Run once in a round, however many rows draw on it. A trial without a path makes its own."""
    measure: str
    path: str = None


@dataclasses.dataclass
class Target:
    """Bounds on the median of the row's first series: absolute, or as a ratio to the series `of`."""
    of: str = None
    least: float = -math.inf
    most: float = math.inf
    # Judge the worst round instead: a median would hide one lost packet.
    worst: bool = False


@dataclasses.dataclass
class Row:
    key: str
    title: str
    unit: str
    series: dict
    targets: list


def peers(measure, underlay="veth"):
    return {name: Trial(measure, f"{name} {underlay}") for name in (US, "fastd", "kernel", "bare")}


def variant(key, title, trial, least):
    series = {US: trial, "plain": Trial("tcp", f"{US} veth")}
    return Row(key, title, "Gbit/s", series, [Target("plain", least)])


LARGE = {US: Trial("large")}
GROWTH = {**LARGE, "a tenth": Trial("tenth")}

ROWS = [
    Row("tcp", "TCP, one stream, veth", "Gbit/s", peers("tcp"), [Target("kernel", 0.5), Target("fastd", 12)]),
    variant("streams", "TCP, 8 streams", Trial("8 streams", f"{US} veth"), 0.85),
    variant("ipv6", "TCP, IPv6 inside and out", Trial("tcp", "ipv6"), 0.85),
    variant("tap", "TCP, TAP", Trial("tcp", "tap"), 0.85),
    variant("shim", "TCP, one shim", Trial("tcp", "shim"), 0.9),
    variant("uniform", "TCP, uniform DSCP and TTL", Trial("tcp", "uniform"), 0.9),
    Row("wire", "TCP, one stream, wire", "Gbit/s", peers("tcp", "wire"),
        [Target("kernel", 0.6), Target("fastd", 8)]),
    Row("tcp", "CPU for one stream, veth", "CPU s/GB", peers("tcp"), []),
    Row("wire", "CPU for one stream, wire", "CPU s/GB", peers("tcp", "wire"), []),
    Row("segments", "UDP_SEGMENT, 1200 B", "Gbit/s", peers("segments"), [Target("fastd", 8)]),
    Row("small", "64 B, one flow", "kpacket/s", peers("small"), [Target("fastd", 2)]),
    Row("flows", "64 B, 1,000 flows", "kpacket/s", peers("flows"), [Target("fastd", 2)]),
    Row("latency", "Round trip, idle", "median µs", peers("round trip"), [Target("fastd", most=1)]),
    Row("latency", "Round trip, idle", "p99 µs", peers("round trip"), [Target("fastd", most=1)]),
    Row("rate", f"TCP through {RATE_MBIT}mbit", "Mbit/s", {US: Trial("tcp", "limited")},
        [Target(least=0.85 * RATE_MBIT, most=RATE_MBIT)]),
    Row("rate", f"UDP flood through {RATE_MBIT}mbit", "outer Mbit/s", {US: Trial("flood", "limited")},
        [Target(least=0.95 * RATE_MBIT, most=1.05 * RATE_MBIT)]),
    Row("peers", "64 B over 10,000 peers and 100,000 prefixes", "kpacket/s",
        {US: Trial("spread", "many peers"), "one peer": Trial("spread", "one peer"),
         "one, singly": Trial("spread", "one, singly")},
        [Target("one peer", 0.8)]),
    Row("reload", "Start at that size", "start s", GROWTH, [Target("a tenth", most=12)]),
    Row("reload", "Reload at that size", "reload s", GROWTH, [Target("a tenth", most=12)]),
    Row("reload", "Traffic during that reload", "packets lost", LARGE, [Target(most=0, worst=True)]),
    Row("reload", "Peak memory at that size, reload included", "MiB", LARGE, [Target(most=256, worst=True)]),
    Row("memory", "Peak memory with one peer, under load", "MiB", {US: Trial("tcp", f"{US} veth")},
        [Target(most=32, worst=True)]),
    Row("idle", "Idle", "% of a core", {US: Trial("idle", f"{US} veth")}, [Target(most=0.1)]),
]
