"""DSCP, 802.1Q priority, ECN and TTL (RFC 9305 section 4.4): payload by underlay by offload."""
import itertools

import pytest
from scapy.layers.inet import IP, TCP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Ether

from harness.packets import (CE, ECT0, ECT1, ETHERNET, NEXT_PROTOCOL, NOT_ECT, ether, frame, gpe, ip, lisp,
                             parse_ip, segment, super_packet, tag, tag_of, udp)
from harness.rig import FAR, Rig, tunnel

EF, CS5, CS6, AF11, AF41 = 46, 40, 48, 10, 34
UNIFORM = {"dscp": {"model": "uniform"}, "ttl": {"model": "uniform"}}
POLICIES = {
    "default": {},
    "fixed": {"dscp": {"model": "pipe", "value": "af41"}, "ttl": {"model": "pipe", "value": 9}},
    "inherit": {"dscp": {"value": "inherit"}, "ecn": "compatibility"},
    "map": {"dscp": {"value": 7, "map": {"ef": "cs5"}}},
    "uniform": UNIFORM,
    "peer": {"dscp": {"value": "af41", "map": {"ef": "cs5"}}, "ttl": {"value": 9},
             "peer": {"dscp": {"value": 7}, "ttl": {"value": 200}, "ecn": "compatibility"}},
}
ONE_MODE = {
    ("plain", "tun"): {"dialect": "rfc9300"},
    ("piped", "tun"): {"dialect": "rfc9300", "dscp": {"model": "pipe"}, "ttl": {"model": "pipe"}},
    ("pcp", "tap"): {"dscp": {"value": 7, "map": {"ef": "cs5"}, "pcp": {5: "cs6", 0: "af11"}}},
}
# IP version, and the VLAN tags of the frame around it; None is no frame.
BARE = [(4, None), (6, None)]
PAYLOADS = BARE + [(version, vids) for vids in ((), (10,), (10, 20)) for version in (4, 6)]


class Path:
    """The tunnels of one underlay, each known by its policy."""

    def __init__(self, rig, underlay, offload):
        self.rig, self.underlay, self.offload = rig, underlay, offload

    def name(self, policy, vids):
        return f"{policy}-{'tun' if vids is None else 'tap'}{self.underlay}"

    def header(self, policy, version, vids, plain=False):
        iid = self.rig.tunnels[self.name(policy, vids)]["iid"]
        return lisp(iid) if plain else gpe(NEXT_PROTOCOL[version] if vids is None else ETHERNET, iid)

    def enter(self, policy, version, vids, pcp=0, **fields):
        """The datagram for a packet with these fields, which must itself be unchanged."""
        packet = bytes(framed(udp(version, **fields), vids, pcp=pcp))
        outer = self.rig.outbound(self.name(policy, vids), packet)
        assert outer.inner == packet
        return outer

    def assert_exit(self, policy, version, vids, inner, outer, expected, plain=False):
        """Each of inner, outer and expected is (TOS, TTL). Comparing bytes checks the checksum too."""
        payload = tag()
        sent, wanted = (bytes(framed(udp(version, True, payload=payload, tos=tos, ttl=ttl), vids, True))
                        for tos, ttl in (inner, expected))
        delivered = self.rig.inbound(self.name(policy, vids), self.header(policy, version, vids, plain), sent,
                                     source=FAR[self.underlay], tos=outer[0], ttl=outer[1])
        assert delivered.hex(" ", -4) == wanted.hex(" ", -4), f"IPv{version}, tags {vids}"


def framed(packet, vids, inbound=False, pcp=0):
    return packet if vids is None else ether(inbound, vids, pcp) / packet


@pytest.fixture(scope="module", params=["auto", "off"], ids="offload-{}".format)
def rig(request, module_lab):
    kinds = {**{(policy, mode): keys for policy, keys in POLICIES.items() for mode in ("tun", "tap")},
             **ONE_MODE}
    iids = itertools.count(1)
    tunnels = {f"{policy}-{mode}{underlay}": tunnel(next(iids), mode, underlay, **keys)
               for (policy, mode), keys in kinds.items() for underlay in (4, 6)}
    made = Rig(module_lab, tunnels, daemon={"offload": request.param})
    yield made
    made.daemon.stop()


@pytest.fixture(params=[4, 6], ids="over-ipv{}".format)
def path(request, rig):
    return Path(rig.fresh(), request.param, rig.daemon.config["daemon"]["offload"] == "auto")


@pytest.mark.parametrize("policy, inner, outer", [
    ("default", EF, 0), ("fixed", EF, AF41), ("fixed", 0, AF41), ("inherit", EF, EF), ("inherit", 63, 63),
    ("map", EF, CS5), ("map", AF11, 7), ("uniform", EF, EF), ("uniform", 1, 1), ("peer", EF, 7)])
def test_dscp_on_entry(path, policy, inner, outer):
    assert [path.enter(policy, *payload, tos=inner << 2).dscp for payload in PAYLOADS] == [outer] * 8


@pytest.mark.parametrize("policy, inner, outer", [
    ("default", 1, 64), ("default", 255, 64), ("fixed", 100, 9), ("uniform", 1, 1), ("uniform", 255, 255),
    ("peer", 5, 200)])
def test_ttl_on_entry(path, policy, inner, outer):
    # A frame is switched, not routed, so the TTL inside it is never copied.
    expected = [outer] * 2 + [64 if policy == "uniform" else outer] * 6
    assert [path.enter(policy, *payload, ttl=inner).ttl for payload in PAYLOADS] == expected


@pytest.mark.parametrize("policy", ["default", "fixed", "inherit", "map"])
def test_pipe_leaves_the_inner_packet_alone_on_exit(path, policy):
    for payload in PAYLOADS:
        path.assert_exit(policy, *payload, inner=(EF << 2, 50), outer=(AF11 << 2, 3), expected=(EF << 2, 50))


@pytest.mark.parametrize("outer_ttl, expected_ttl", [(1, 1), (49, 49), (200, 50)])
def test_uniform_copies_dscp_and_the_smaller_ttl_on_exit(path, outer_ttl, expected_ttl):
    for payload in PAYLOADS:
        path.assert_exit("uniform", *payload, inner=(EF << 2 | ECT0, 50), outer=(AF11 << 2, outer_ttl),
                         expected=(AF11 << 2 | ECT0, expected_ttl if payload in BARE else 50))


def test_plain_lisp_copies_unless_the_file_sets_a_model(path):
    inner, outer = (EF << 2, 50), (AF11 << 2, 3)
    for payload in BARE:
        copied, piped = (path.enter(policy, *payload, tos=EF << 2, ttl=50) for policy in ("plain", "piped"))
        assert [(copied.dscp, copied.ttl), (piped.dscp, piped.ttl)] == [(EF, 50), (0, 64)]
        for policy in ("plain", "default"):  # the packet's P bit decides, not the peer's dialect
            path.assert_exit(policy, *payload, inner, outer, expected=outer, plain=True)
            path.assert_exit(policy, *payload, inner, outer, expected=inner)
        path.assert_exit("piped", *payload, inner, outer, expected=inner, plain=True)


@pytest.mark.parametrize("vids, pcp, inner, outer", [
    ((10,), 5, EF, CS6), ((10, 20), 5, 0, CS6), ((0,), 5, 0, CS6), ((10,), 0, EF, AF11), ((10,), 3, EF, CS5),
    ((10,), 3, 0, 7), ((), 0, EF, CS5), ((), 0, 0, 7)])
def test_priority_maps_to_dscp_and_wins_over_the_map(path, vids, pcp, inner, outer):
    for version in (4, 6):
        assert path.enter("pcp", version, vids, pcp=pcp, tos=inner << 2).dscp == outer


@pytest.mark.parametrize("policy, dscp", [("default", 0), ("fixed", AF41), ("uniform", 0), ("pcp", CS6)])
def test_a_frame_that_is_not_ip_is_sent_not_ect(path, policy, dscp):
    outer = path.rig.outbound(path.name(policy, ()), frame(vids=(10,), pcp=5, payload=b"\x45\xff" + tag(44)))
    assert (outer.dscp, outer.ecn, outer.ttl) == (dscp, NOT_ECT, 9 if policy == "fixed" else 64)


def test_a_frame_that_is_not_ip_is_dropped_on_ce(path):
    name, header, source = path.name("uniform", ()), path.header("uniform", 4, ()), FAR[path.underlay]
    path.rig.device(name)
    with path.rig.daemon.dropping("ecn-not-ect"):
        path.rig.send(header + bytes(frame(inbound=True)), source=source, tos=CE)
    packet = bytes(frame(inbound=True))
    assert path.rig.inbound(name, header, packet, source=source, tos=EF << 2 | ECT0, ttl=1) == packet


@pytest.mark.parametrize("policy, copies", [("default", True), ("map", True), ("uniform", True),
                                            ("inherit", False), ("peer", False)])
def test_ecn_on_entry(path, policy, copies):
    for ecn in (NOT_ECT, ECT0, ECT1, CE):
        sent = [path.enter(policy, *payload, tos=EF << 2 | ecn).ecn for payload in PAYLOADS]
        assert sent == [ecn if copies else NOT_ECT] * 8


# RFC 6040 figure 4: for each inner field, what the outer fields give. None is a drop.
COLUMNS = [NOT_ECT, ECT0, ECT1, CE]
ECN_ON_EXIT = {NOT_ECT: [NOT_ECT, NOT_ECT, NOT_ECT, None],
               ECT0: [ECT0, ECT0, ECT1, CE],
               ECT1: [ECT1, ECT1, ECT1, CE],
               CE: [CE, CE, CE, CE]}
UNEXPECTED = {(NOT_ECT, ECT0), (NOT_ECT, ECT1), (NOT_ECT, CE), (ECT1, ECT0), (CE, ECT1)}
ECN_NAMES = ["not-ect", "ect1", "ect0", "ce"]


@pytest.mark.parametrize("outer", COLUMNS, ids=lambda ecn: f"outer-{ECN_NAMES[ecn]}")
@pytest.mark.parametrize("inner", COLUMNS, ids=lambda ecn: f"inner-{ECN_NAMES[ecn]}")
def test_ecn_on_exit(path, inner, outer):
    result, daemon = ECN_ON_EXIT[inner][COLUMNS.index(outer)], path.rig.daemon
    # Both DSCP models, and compatibility mode, which concerns entry alone.
    cases = [("default", payload) for payload in PAYLOADS]
    cases += [(policy, payload) for policy in ("uniform", "inherit") for payload in PAYLOADS[:3]]
    with daemon.counting("ecn-unexpected", len(cases) if (inner, outer) in UNEXPECTED else 0):
        if result is not None:
            for policy, payload in cases:
                path.assert_exit(policy, *payload, (EF << 2 | inner, 64), (EF << 2 | outer, 64),
                                 expected=(EF << 2 | result, 64))
            return
        with daemon.dropping("ecn-not-ect", len(cases)):
            for policy, (version, vids) in cases:
                path.rig.device(path.name(policy, vids))
                packet = bytes(framed(udp(version, True), vids, True))
                path.rig.send(path.header(policy, version, vids) + packet, source=FAR[path.underlay], tos=CE)
                path.assert_exit(policy, version, vids, (0, 64), (0, 64), expected=(0, 64))


# (TOS, TTL) along one flow. Each change is of one field, and runs between them invite merging.
RUN = [marks for change in [(ECT0, 60), (CE, 60), (ECT0, 60), (EF << 2 | ECT0, 60), (EF << 2 | ECT1, 60),
                            (EF << 2 | ECT1, 59)] for marks in [change] * (1 if change[0] == CE else 4)]
RUN_WITHOUT_TTL = [(tos, 64) for tos, _ in RUN]
SOME_PAYLOADS = pytest.mark.parametrize("version, vids", [(4, None), (6, None), (4, ()), (6, (10,))])


@SOME_PAYLOADS
def test_packets_marked_differently_never_share_a_send(path, version, vids):
    packets = [bytes(framed(udp(version, size=500, tos=tos, ttl=ttl), vids)) for tos, ttl in RUN]
    device = path.rig.device(path.name("uniform", vids))
    with path.rig.daemon.paused():
        device.send(*packets)
    outers = path.rig.collect(len(RUN))
    assert [(outer.tos, outer.ttl) for outer in outers] == (RUN if vids is None else RUN_WITHOUT_TTL)
    assert [outer.inner for outer in outers] == packets


@SOME_PAYLOADS
def test_every_segment_of_a_super_packet_is_marked(path, version, vids):
    header = framed(ip(version, tos=EF << 2 | ECT0, ttl=33), vids)
    path.rig.device(path.name("uniform", vids)).send_offloaded(*super_packet(header, tag(20_000), 1000))
    marks = {(outer.tos, outer.ttl) for outer in path.rig.collect(20)}
    assert marks == {(EF << 2 | ECT0, 33 if vids is None else 64)}


@SOME_PAYLOADS
@pytest.mark.parametrize("marked", ["outer", "inner"])
def test_packets_marked_differently_never_share_a_write(path, version, vids, marked):
    rig, policy = path.rig, "uniform" if marked == "outer" else "default"
    device, header = rig.device(path.name(policy, vids)), path.header(policy, version, vids)
    unmarked = [(ECT0, 64)] * len(RUN)
    inner, outer = (unmarked, RUN) if marked == "outer" else (RUN, unmarked)
    packets = [bytes(segment(framed(ip(version, True, *marks), vids, True), number))
               for number, marks in enumerate(inner)]
    with rig.daemon.paused():
        for packet, (tos, ttl) in zip(packets, outer):
            rig.send(header + packet, source=FAR[path.underlay], tos=tos, ttl=ttl)
    writes = [parse_ip(data) if vids is None else Ether(data) for data in device.until(tag_of(packets[-1]))]
    delivered = []
    for write in writes:
        marks = (write[IP].tos, write[IP].ttl) if version == 4 else (write[IPv6].tc, write[IPv6].hlim)
        delivered += [marks] * (len(write[TCP].payload) // 500)
    assert delivered == (RUN if vids is None or marked == "inner" else RUN_WITHOUT_TTL)
    assert b"".join(bytes(write[TCP].payload) for write in writes) == b"".join(p[-500:] for p in packets)
    if not vids:
        assert (len(writes) < len(RUN)) == path.offload
