"""In-situ OAM: the edge-to-edge option of RFC 9197 section 4.6, in a shim."""
import struct
import time

import pytest

from harness import Stream, transfer, wait_until
from harness.packets import IPV4, flows, gpe, ip, shim, super_packet, tag, udp
from harness.rig import Rig, far, tunnel
from harness.sites import routed

EDGE_TO_EDGE = 3
SEQUENCE_64, SEQUENCE_32, SECONDS, FRACTION = 0x8000, 0x4000, 0x2000, 0x1000
IOAM = {"ioam": {"namespace": 0x1234}}
TWO_PEERS = {name: {"rlocs": [far(n)], "prefixes": [f"10.{n}.0.0/16"]}
             for name, n in (("two", 2), ("three", 3))}
TUNNELS = {"sends": tunnel(1, peers=TWO_PEERS, **IOAM), "lossy": tunnel(2, peers=TWO_PEERS, **IOAM),
           "moved": tunnel(3, ioam={"namespace": 7, "protocol": 0xFE}), "wraps": tunnel(4, **IOAM),
           "jitters": tunnel(5, peers=TWO_PEERS, **IOAM), "doubles": tunnel(6, **IOAM)}


@pytest.fixture(scope="module")
def shared_rig(module_lab):
    return Rig(module_lab, TUNNELS)


def read_option(outer):
    """The namespace, sequence number and seconds of a datagram's only shim, which precedes IPv4."""
    kind, words, reserved, next_protocol, namespace, flags = struct.unpack_from("!BBBBHH", outer.inner)
    assert (kind, reserved, next_protocol) == (EDGE_TO_EDGE, 0, IPV4)
    assert flags in (SEQUENCE_64 | SECONDS | FRACTION, SEQUENCE_32 | SECONDS | FRACTION)
    fields = struct.Struct("!QII" if flags & SEQUENCE_64 else "!III")
    assert 4 * words == 4 + fields.size and outer.inner[4 + 4 * words] == 0x45
    return namespace, *fields.unpack_from(outer.inner, 8)[:2]


def test_the_option_is_laid_out_as_in_rfc_9197(rig):
    for name, protocol, expected in (("sends", 0x81, 0x1234), ("moved", 0xFE, 7)):
        outer = rig.outbound(name, udp(4))
        namespace, _, seconds = read_option(outer)
        assert (outer.header[3], namespace) == (protocol, expected)
        assert abs(seconds - time.time()) < 120  # POSIX or PTP seconds


def test_each_datagram_to_a_peer_has_the_next_number(rig):
    for _ in range(2):
        rig.device("sends").send(*flows(udp(4), 5), *flows(udp(4, dst="10.3.0.1"), 7))
        rig.device("sends").send_offloaded(*super_packet(ip(4), tag(10_000), 1000))
    outers = rig.collect(44)
    for rloc, count in ((far(2), 30), (far(3), 14)):
        numbers = sorted(read_option(outer)[1] for outer in outers if outer.destination == rloc)
        assert numbers == list(range(numbers[0], numbers[0] + count))


def feed(rig, name, site, flags, layout, rows):
    for row in rows:
        option = struct.pack("!HH" + layout, 0x1234, flags, *row)
        rig.inbound(name, gpe(0x81, TUNNELS[name]["iid"]) + shim(IPV4, EDGE_TO_EDGE, option),
                    udp(4, inbound=True, src=f"10.{site}.0.9"), source=far(site))


def report(daemon, name, peer, received):
    def settled():
        figures = daemon.peer(name, peer)["ioam"]
        return figures and figures["received"] >= received and figures

    return wait_until(settled, f"{received} numbered packets")


def test_loss_and_reordering_are_reported_for_each_peer(rig):
    feed(rig, "lossy", 2, SEQUENCE_64, "Q", [[1000 + n] for n in (0, 1, 3, 2, 4, 8, 9)])
    feed(rig, "lossy", 3, SEQUENCE_64, "Q", [[n] for n in range(3)])
    for peer, expected in (("two", (7, 3, 1)), ("three", (3, 0, 0))):
        figures = report(rig.daemon, "lossy", peer, expected[0])
        assert (figures["received"], figures["lost"], figures["reordered"]) == expected


def test_an_option_that_lacks_the_fields_that_it_names_is_dropped(rig):
    with rig.daemon.dropping("bad-shim"):
        rig.send(gpe(0x81, 4) + shim(IPV4, EDGE_TO_EDGE, bytes.fromhex("1234b000")) + bytes(udp(4, True)))


def test_a_duplicate_does_not_cancel_a_loss(rig):
    feed(rig, "doubles", 2, SEQUENCE_64, "Q", [[n] for n in (0, 1, 3, 4, 4, 1, 5)])
    assert report(rig.daemon, "doubles", "far", 5)["lost"] == 1


def test_a_sender_that_restarts_is_neither_loss_nor_reordering(lab):
    a, b = lab.pair()
    sender, receiver = (lab.daemon(namespace, {"tunnels": {"blue": routed(site, **IOAM)}})
                        for site, namespace in ((1, a), (2, b)))
    for _ in range(3):
        assert Stream(a, b, "10.2.0.1", rate=20_000, count=200).finish().flawless
        sender.stop()
        sender.start()
    figures = report(receiver, "blue", "site1", 600)
    assert (figures["lost"], figures["reordered"]) == (0, 0)


def test_a_32_bit_number_may_wrap(rig):
    feed(rig, "wraps", 2, SEQUENCE_32, "I", [[n % 2**32] for n in range(2**32 - 2, 2**32 + 2)])
    figures = report(rig.daemon, "wraps", "far", 4)
    assert (figures["lost"], figures["reordered"]) == (0, 0)


def test_delay_variation_is_reported_whatever_the_offset_of_the_clocks(rig):
    for site, swing in ((2, 0), (3, 10)):
        feed(rig, "jitters", site, SEQUENCE_64 | SECONDS | FRACTION, "QII",
             [(n, 1_000_000 + n % 2 * swing, 0) for n in range(40)])
    steady, swinging = (report(rig.daemon, "jitters", peer, 40)["jitter-us"] for peer in ("two", "three"))
    assert steady < 1_000_000 < swinging < 11_000_000


DROP_EVERY_20TH = """table inet t {
    counter seen {}
    counter dropped {}
    chain c {
        type filter hook prerouting priority 0
        udp dport 4341 counter name seen numgen inc mod 20 == 10 counter name dropped drop
    }
}"""


@pytest.mark.parametrize("underlay, offload", [(4, "auto"), (6, "off")])
def test_the_loss_count_equals_what_the_underlay_dropped(lab, underlay, offload):
    a, b = lab.pair(kind="plain")
    assert a.ping(far(2, underlay))
    _, receiver = (lab.daemon(namespace, {"daemon": {"offload": offload},
                                          "tunnels": {"blue": routed(site, underlay, **IOAM)}})
                   for site, namespace in ((1, a), (2, b)))
    b.nft(DROP_EVERY_20TH)
    assert Stream(a, b, "10.2.0.1", rate=20_000, count=400).finish(linger=0.2).sent == 400
    transfer(a, b, "10.2.0.1", 200_000)

    def figures():
        a.ping("10.2.0.1")  # a loss at the very end shows only when a later number arrives
        seen, dropped = (b.nft_packets("inet t", name) for name in ("seen", "dropped"))
        shown = receiver.peer("blue", "site1")["ioam"]
        return (shown["received"], shown["lost"]), (seen - dropped, dropped)

    wait_until(lambda: len(set(figures())) == 1, lambda: f"(received, lost) to agree: {figures()}")
    assert figures()[1][1] >= 27
