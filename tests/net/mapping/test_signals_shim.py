"""Echo-nonce and map-versioning under RFC 9305, in the shim that docs/failover.md lays out."""
import struct

import pytest

import lisp_control as lc
from harness import Stream, transfer, wait_until
from harness.packets import IPV4, gpe, shim
from harness.rig import Outer, is_datagram
from harness.sites import rloc, routed
from lisp_control import REQUEST, Locator, Record, xtr

N, E, V = 0x80, 0x20, 0x10
SIGNALS = {"signals": {"protocol": 0xFE}}
ECHO = {**SIGNALS, "echo-nonce": True}
HEADER = gpe(0xFE, lc.IID)


def signals(flags=0, nonce=0, versions=(0, 0), next_protocol=IPV4):
    return shim(next_protocol, 0x53, struct.pack("!II", flags << 24 | nonce, versions[0] << 12 | versions[1]))


class Net:
    """A daemon, and two routers and a map server that are played by hand."""

    def __init__(self, lab, config):
        a, b = lab.pair()
        b.ip("address add 192.0.2.3/24 dev u", "address add 192.0.2.4/24 dev u")
        self.first, self.second, self.server = (lc.Router(b, rloc(n), rloc(1)) for n in (2, 3, 4))
        self.daemon = lab.daemon(a, config)
        self.host = a.udp("10.1.0.1", 20_000)

    def hear(self, shims, header=HEADER):
        self.first.tunnel(header + shims, lc.ipv4_udp("10.2.0.1", "10.1.0.1", b"in"))

    def speak(self, router):
        """The shim of a packet of ours, whose header has no flag but I and P, and bits 8-23 clear."""
        self.host.sendto(b"out", ("10.2.0.1", 9))
        headers = router.delivered(b"out", 20)
        assert headers[:8] == HEADER
        return headers[8:]


def test_a_nonce_of_24_bits_is_echoed_in_the_shim_even_from_a_refused_packet(lab):
    groups = {"closed": {"id": 1, "prefixes": ["10.1.5.0/24"], "accept": []}}
    net = Net(lab, {"tunnels": {"blue": routed(1, groups=groups, **ECHO)}})
    with net.daemon.counting("unknown-shim", 0):
        net.hear(signals(N | E, 0xABCDEF))
        assert net.host.recv(9) == b"in"
    assert net.speak(net.first) == bytes.fromhex("53020001 80abcdef 00000000")
    assert net.speak(net.first)[4] == N | E
    with net.daemon.dropping("group-policy"):
        net.first.tunnel(HEADER + signals(N | E, 7), lc.ipv4_udp("10.2.0.1", "10.1.5.1", b""))
    assert net.speak(net.first) == signals(N, 7)


def test_a_malformed_shim_is_dropped_and_another_type_or_protocol_is_skipped(lab):
    net = Net(lab, {"tunnels": {"blue": routed(1, **ECHO)}})
    for bad in (shim(IPV4, 0x53), shim(IPV4, 0x53, bytes(12)), signals(next_protocol=0xFE) + signals()):
        with net.daemon.dropping("bad-shim"):
            net.hear(bad)
    with net.daemon.counting("unknown-shim", 2):
        net.hear(shim(IPV4, 1, b"else"))
        net.hear(signals(N | E, 5), gpe(0xFF, lc.IID))
    assert net.speak(net.first)[4] == N | E


def test_a_peer_without_signals_skips_the_shim(lab):
    a, b = lab.pair(kind="wire")
    near = lab.daemon(a, {"tunnels": {"blue": routed(1, **SIGNALS)}})
    far = lab.daemon(b, {"tunnels": {"blue": routed(2)}})
    transfer(a, b, "10.2.0.1", 1_000_000)
    assert far.events()["unknown-shim"] > 0 and near.events()["fragmented"] == near.drops()["too-big"] == 0


@pytest.mark.slow
def test_a_one_way_failure_is_found_by_echo_nonce(lab):
    def config(site):
        made = routed(site, **ECHO)
        made["peers"][f"site{3 - site}"]["rlocs"].append({"address": rloc(3 - site, 6), "priority": 2})
        return {"tunnels": {"blue": made}}

    def first_rloc():
        return near.peer("blue", "site2")["rlocs"][0]

    a, b = lab.pair(kind="plain")
    near, wire = lab.daemon(a, config(1)), b.port("u", outgoing=True)
    lab.daemon(b, config(2))
    out, back = Stream(a, b, "10.2.0.1", rate=50), Stream(b, a, "10.1.0.1", rate=50)
    wait_until(lambda: out.tally.received > 200, "longer than an echo may take")
    assert first_rloc()["state"] == "up"
    b.nft("table ip cut { chain in { type filter hook input priority 0; udp dport 4341 drop; }; }")
    wait_until(lambda: first_rloc()["down-by"] == "echo-nonce", "the failure to be found")
    before = out.tally.received
    wait_until(lambda: out.tally.received > before + 10, "traffic on the other RLOC")
    assert out.finish(0).lost > 0 and back.finish().flawless
    outers = [Outer(frame[14:]) for frame in wire.drain() if is_datagram(frame)]
    assert {outer.header for outer in outers} == {HEADER}
    assert {outer.inner[4] for outer in outers} == {0, N, N | E}


def test_a_moved_prefix_is_found_by_map_version(lab):
    def record(site, version):
        return Record("10.2.0.0/16", [Locator(rloc(site), planes=lc.GPE_AND_LISP)], version=version)

    # These differ from their neighbours below only above the 8 bits that draft-07 has.
    ours, theirs = 0x205, 0x310
    net = Net(lab, xtr(1, servers=[], tunnel=SIGNALS, **{"map-version": ours}))
    net.host.sendto(b"", ("10.2.0.1", 9))
    net.server.answer("10.2.0.1/32", record(2, theirs))
    assert net.speak(net.first) == bytes.fromhex("53020001 10000000 00205310")
    for versions in (theirs, ours + 0x100), (theirs - 0x100, ours):
        with net.daemon.dropping("map-version"):
            net.hear(signals(V, versions=versions))

    net.hear(signals(V, versions=(theirs, ours - 0x100)))
    assert net.host.recv(9) == b"in"
    assert net.first.receive(REQUEST, source="10.1.0.1").flags & lc.SMR

    net.hear(signals(V, versions=(theirs + 0x100, ours)))
    net.server.answer("10.2.0.1/32", record(3, theirs + 0x100))
    wait_until(lambda: rloc(3) in net.daemon.cli("lookup", "blue", "10.2.0.1").stdout, "the new locator")
    assert net.speak(net.second) == signals(V, versions=(ours, theirs + 0x100))
