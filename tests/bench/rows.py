"""What is measured, and the targets that the figures are held to."""
import dataclasses
import math
from functools import partial

import large
import mapped
import measures
import paths

US, FAST = "lispgped", "fast path"
RATE_MBIT = 200
MANY = 10_000

PATHS = {
    **{f"{name} {underlay}": partial(make, underlay=underlay) for underlay in ("veth", "wire")
       for name, make in [("bare", paths.bare), ("kernel", paths.kernel), ("fastd", paths.fastd),
                          (US, paths.lispgped), (FAST, partial(paths.lispgped, fast=True))]},
    "ipv6": paths.lispgped_ipv6,
    "fast ipv6": partial(paths.lispgped_ipv6, fast=True),
    "kernel ipv6": paths.kernel_ipv6,
    "tap": paths.lispgped_tap,
    "joining": paths.lispgped_joining_udp,
    "shim": partial(paths.lispgped, shims=[{"protocol": 0xFE, "type": 1, "data": "c0ffee00"}]),
    "groups": partial(paths.lispgped_groups, count=3),
    "many groups": partial(paths.lispgped_groups, count=1000),
    "uniform": partial(paths.lispgped, dscp={"model": "uniform"}, ttl={"model": "uniform"}),
    "limited": partial(paths.lispgped, **{"rate-limit": {"rate": f"{RATE_MBIT}mbit"}}),
    "relayed": partial(paths.lispgped_behind_nat, is_relayed=True),
    "past the relay": partial(paths.lispgped_behind_nat, is_relayed=False),
    "one peer": paths.lispgped_one,
    # The kernel does not segment without checksums, so each packet takes a send, as it must to many peers.
    "one, singly": partial(paths.lispgped_one, **{"zero-checksum": {"send": True}}),
    "many peers": partial(paths.lispgped_many, count=MANY),
    "fast, one peer": partial(paths.lispgped_one, fast=True),
    "fast, many peers": partial(paths.lispgped_many, count=MANY, fast=True),
    "hub": partial(large.hub, peers=large.PEERS, prefixes=large.PREFIXES),
    "small hub": partial(large.hub, peers=1, prefixes=1),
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

# These take too long to set up for each round. They run after the rounds, and repeat as they see fit.
MEASURED_ONCE = {
    "answers": large.answers,
    "carrier": large.carrier,
    "move": lambda path: mapped.station_moves(),
    "unrelated": lambda hub: large.unrelated(hub.daemon),
    "unrelated to tunnels": lambda _: large.unrelated_to_tunnels(),
    "one peer changes": lambda _: large.one_peer_changes(),
    "healthy": lambda _: large.healthy(),
    "tunnels": lambda _: large.tunnels(large.TUNNELS // 10 * 10, repeats=9),
    "tenth of tunnels": lambda _: large.tunnels(large.TUNNELS // 10, repeats=9),
    "router dies": lambda _: mapped.member_dies(1),
    "server dies": lambda _: mapped.member_dies(4),
    "map server": lambda _: mapped.server(large.MANY),
    "tenth of map server": lambda _: mapped.server(large.MANY // 10),
}


@dataclasses.dataclass(frozen=True)
class Trial:
    """Run once in a round, however many rows draw on it. A trial without a path makes its own."""
    measure: str
    path: str = None
    # Which of its figures a row takes, if not the one that is named as the row's unit.
    figure: str = dataclasses.field(default=None, compare=False)


@dataclasses.dataclass
class Target:
    """Bounds on the median of the row's series `by`: absolute, or as a ratio to the series `of`."""
    of: str = None
    least: float = -math.inf
    most: float = math.inf
    # Judge the worst round instead: a median would hide one lost packet.
    worst: bool = False
    by: str = US


@dataclasses.dataclass
class Row:
    key: str
    title: str
    unit: str
    series: dict
    targets: list


def peers(measure, underlay="veth"):
    return {name: Trial(measure, f"{name} {underlay}") for name in (US, FAST, "fastd", "kernel", "bare")}


def fast(least=-math.inf, most=math.inf, of="kernel"):
    return Target(of, least, most, by=FAST)


def joining(measure):
    """With UDP joining asked for on the receiving device, beside the default."""
    others = peers(measure)
    return {US: Trial(measure, "joining"), "default": others[US], "fastd": others["fastd"]}


def variant(key, title, trial, least):
    series = {US: trial, "plain": Trial("tcp", f"{US} veth")}
    return Row(key, title, "Gbit/s", series, [Target("plain", least)])


def member_dies(member, title):
    series = {US: Trial(f"{member} dies")}
    return [Row("members", f"{title} dies, until all flows work", "s", series, [Target(most=5, worst=True)]),
            Row("members", "Flows that did not use it", "packets lost", series, [Target(most=0, worst=True)])]


SERVER = {US: Trial("map server")}
SERVER_GROWTH = {**SERVER, "a tenth": Trial("tenth of map server")}
LARGE = {US: Trial("large")}
GROWTH = {**LARGE, "a tenth": Trial("tenth")}
HUB = f"{large.PEERS:,} peers and {large.PREFIXES:,} prefixes"
TUNNEL_GROWTH = {US: Trial("tunnels"), "a tenth": Trial("tenth of tunnels")}

ROWS = [
    Row("tcp", "TCP, one stream, veth", "Gbit/s", peers("tcp"),
        [Target("kernel", 0.5), Target("fastd", 12), fast(0.9)]),
    variant("streams", "TCP, 8 streams", Trial("8 streams", f"{US} veth"), 0.85),
    variant("ipv6", "TCP, IPv6 inside and out", Trial("tcp", "ipv6"), 0.85),
    Row("ipv6", "TCP, IPv6, beside the kernel", "Gbit/s",
        {US: Trial("tcp", "ipv6"), FAST: Trial("tcp", "fast ipv6"), "kernel": Trial("tcp", "kernel ipv6")},
        [fast(0.9)]),
    variant("tap", "TCP, TAP", Trial("tcp", "tap"), 0.85),
    variant("shim", "TCP, one shim", Trial("tcp", "shim"), 0.9),
    variant("groups", "TCP, groups", Trial("tcp", "groups"), 0.9),
    variant("groups", "TCP, 1,000 groups", Trial("tcp", "many groups"), 0.9),
    variant("uniform", "TCP, uniform DSCP and TTL", Trial("tcp", "uniform"), 0.9),
    Row("wire", "TCP, one stream, wire", "Gbit/s", peers("tcp", "wire"),
        [Target("kernel", 0.6), Target("fastd", 8), fast(0.9)]),
    Row("tcp", "CPU for one stream, veth", "CPU s/GB", peers("tcp"), [fast(most=1.2)]),
    Row("wire", "CPU for one stream, wire", "CPU s/GB", peers("tcp", "wire"), [fast(most=1.2)]),
    Row("segments", "UDP_SEGMENT, 1200 B", "Gbit/s", peers("segments"), [Target("fastd", 8)]),
    Row("joined", "UDP_SEGMENT, 1200 B, joined", "Gbit/s", joining("segments"), [Target("fastd", 8)]),
    Row("small", "64 B, one flow", "kpacket/s", peers("small"), [Target("fastd", 2)]),
    Row("joined", "64 B, one flow, joined", "kpacket/s", joining("small"), [Target("fastd", 2)]),
    Row("flows", "64 B, 1,000 flows", "kpacket/s", peers("flows"), [Target("fastd", 2), fast(0.75)]),
    Row("latency", "Round trip, idle", "median µs", peers("round trip"),
        [Target("fastd", most=1), fast(most=1.4)]),
    Row("latency", "Round trip, idle", "p99 µs", peers("round trip"), [Target("fastd", most=1)]),
    Row("relay", "TCP from behind NAT, through a relay", "Gbit/s",
        {US: Trial("tcp", "relayed"), "direct": Trial("tcp", "past the relay")}, [Target("direct", 0.4)]),
    Row("rate", f"TCP through {RATE_MBIT}mbit", "Mbit/s", {US: Trial("tcp", "limited")},
        [Target(least=0.85 * RATE_MBIT, most=RATE_MBIT)]),
    Row("rate", f"UDP flood through {RATE_MBIT}mbit", "outer Mbit/s", {US: Trial("flood", "limited")},
        [Target(least=0.95 * RATE_MBIT, most=1.05 * RATE_MBIT)]),
    Row("peers", "64 B over 10,000 peers and 100,000 prefixes", "kpacket/s",
        {US: Trial("spread", "many peers"), "one peer": Trial("spread", "one peer"),
         "one, singly": Trial("spread", "one, singly")},
        [Target("one peer", 0.8)]),
    Row("peers", "The same on the fast path", "kpacket/s",
        {FAST: Trial("spread", "fast, many peers"), "one peer": Trial("spread", "fast, one peer")},
        [fast(0.85, of="one peer")]),
    Row("reload", "Start at that size", "start s", GROWTH, [Target("a tenth", most=12)]),
    Row("reload", "Reload at that size", "reload s", GROWTH, [Target("a tenth", most=12)]),
    Row("reload", "Traffic during that reload", "packets lost", LARGE, [Target(most=0, worst=True)]),
    Row("reload", "Peak memory at that size, reload included", "MiB", LARGE, [Target(most=256, worst=True)]),
    Row("memory", "Peak memory with one peer, under load", "MiB", {US: Trial("tcp", f"{US} veth")},
        [Target(most=32, worst=True)]),
    Row("idle", "Idle", "% of a core", {US: Trial("idle", f"{US} veth")}, [Target(most=0.1)]),
    Row("answers", f"Answer to a probe while busy, at {HUB}", "worst ms",
        {US: Trial("answers", "hub", "probe")}, [Target(most=50, worst=True)]),
    Row("answers", "Answer to lookup, likewise", "worst ms", {US: Trial("answers", "hub", "lookup")},
        [Target(most=50, worst=True)]),
    Row("carrier", f"Carrier lost until the next RLOC is used, at {HUB}", "ms",
        {US: Trial("carrier", "hub"), "one prefix": Trial("carrier", "small hub")},
        [Target(most=100, worst=True), Target("one prefix", most=2)]),
    Row("unrelated", f"An unrelated link, address or route, at {HUB}", "CPU ms",
        {US: Trial("unrelated", "hub")}, [Target(most=5, worst=True)]),
    Row("unrelated", f"The same at {large.TUNNELS:,} tunnels with a local each", "CPU ms",
        {US: Trial("unrelated to tunnels")}, [Target(most=5, worst=True)]),
    Row("change", f"Reload that changes one peer of {large.MANY:,}", "s",
        {US: Trial("one peer changes"), "check": Trial("one peer changes", figure="check")},
        [Target("check", most=1.1)]),
    Row("change", "Other routes that it touches", "routes", {US: Trial("one peer changes")},
        [Target(most=0, worst=True)]),
    Row("healthy", f"{large.MANY:,} healthy peers, probed for {large.HEALTHY_SECONDS} s", "declared down",
        {US: Trial("healthy")}, [Target(most=0, worst=True)]),
    Row("tunnels", f"Start with {large.TUNNELS // 10 * 10:,} tunnels", "start s", TUNNEL_GROWTH,
        [Target("a tenth", most=12)]),
    Row("tunnels", "Stop at that size", "stop s", TUNNEL_GROWTH, [Target("a tenth", most=12)]),
    *member_dies("router", "One of a site's two routers"),
    *member_dies("server", "One of two map servers"),
    Row("move", "A station moves, until every site follows", "s", {US: Trial("move")},
        [Target(most=1, worst=True)]),
    Row("server", f"A map server with {large.MANY:,} sites of 10 EIDs", "answers/s", SERVER,
        [Target(least=mapped.ANSWERS_A_SECOND)]),
    Row("server", "Its CPU meanwhile", "cores", SERVER, [Target(most=0.5)]),
    Row("server", "Its peak memory", "MiB", SERVER, [Target(most=256)]),
    Row("server", "Its restart, until a right answer", "restart s", SERVER, [Target(most=2)]),
    Row("server", "Its CPU", "µs a registration", SERVER_GROWTH, [Target("a tenth", most=2)]),
    Row("server", "Its CPU", "µs an answer", SERVER_GROWTH, [Target("a tenth", most=2)]),
]
