"""Each kind of bad packet is dropped under its own name, and the daemon goes on."""
import random

import pytest

from harness import wait_until
from harness.packets import BROADCAST, ETHERNET, IPV4, IPV6, NSH, frame, gpe, lisp, udp
from harness.rig import FAR, Rig, far, tunnel

V4, V6 = bytes(udp(4, inbound=True)), bytes(udp(6, inbound=True))
FRAME = bytes(frame(inbound=True))
TUN, TAP = 100, 200

BAD = {
    "empty": ("short", b""),
    "seven-octets": ("short", gpe(IPV4, TUN)[:7]),
    "header-alone": ("short", gpe(IPV4, TUN)),
    "plain-header-alone": ("short", lisp(TUN)),
    "other-iid": ("unknown-iid", gpe(IPV4, 999) + V4),
    "no-iid": ("unknown-iid", bytes.fromhex("04000001 00006400") + V4),
    "protocol-0": ("unknown-next-protocol", gpe(0, TUN) + V4),
    "protocol-5": ("unknown-next-protocol", gpe(5, TUN) + V4),
    "protocol-7d": ("unknown-next-protocol", gpe(0x7D, TUN) + V4),
    "protocol-7e": ("experimental-protocol", gpe(0x7E, TUN) + V4),
    "protocol-7f": ("experimental-protocol", gpe(0x7F, TAP) + FRAME),
    "key-1": ("encrypted", bytes.fromhex("0d000001 00006400") + V4),
    "key-2": ("encrypted", bytes.fromhex("0e000001 00006400") + V4),
    "plain-key-3": ("encrypted", bytes.fromhex("0b000000 00006400") + V4),
    "ipv6-called-ipv4": ("protocol-mismatch", gpe(IPV4, TUN) + V6),
    "ipv4-called-ipv6": ("protocol-mismatch", gpe(IPV6, TUN) + bytes(udp(4, inbound=True, size=100))),
    "plain-ip-version-5": ("protocol-mismatch", lisp(TUN) + b"\x55" + V4[1:]),
    "ipv4-cut-short": ("bad-length", gpe(IPV4, TUN) + V4[:-1]),
    "ipv6-cut-short": ("bad-length", gpe(IPV6, TUN) + V6[:-1]),
    "ipv4-header-cut-short": ("bad-length", gpe(IPV4, TUN) + V4[:19]),
    "ipv6-header-cut-short": ("bad-length", gpe(IPV6, TUN) + V6[:39]),
    "ipv4-header-of-16": ("bad-length", gpe(IPV4, TUN) + bytes(udp(4, inbound=True, ihl=4))),
    "ipv4-header-beyond-packet": ("bad-length", gpe(IPV4, TUN) + bytes(udp(4, inbound=True, ihl=15))),
    "ipv4-length-within-header": ("bad-length", gpe(IPV4, TUN) + V4[:2] + b"\x00\x13" + V4[4:]),
    "frame-cut-short": ("bad-length", gpe(ETHERNET, TAP) + FRAME[:13]),
    "frame-for-tun": ("wrong-mode", gpe(ETHERNET, TUN) + FRAME),
    "nsh-for-tun": ("wrong-mode", gpe(NSH, TUN) + bytes.fromhex("0fc20201 000007ff") + V4),
    "ipv4-for-tap": ("wrong-mode", gpe(IPV4, TAP) + V4),
    "plain-for-tap": ("wrong-mode", lisp(TAP) + V4),
    "ipv4-of-another-site": ("spoofed-source", gpe(IPV4, TUN) + bytes(udp(4, True, src="10.3.0.1"))),
    "ipv6-of-another-site": ("spoofed-source", gpe(IPV6, TUN) + bytes(udp(6, True, src="fd00:3::1"))),
    "source-mac-zero": ("bad-source-mac", gpe(ETHERNET, TAP) + FRAME[:6] + bytes(6) + FRAME[12:]),
    "source-mac-group": ("bad-source-mac", gpe(ETHERNET, TAP) + bytes(frame(True, src=BROADCAST))),
}


@pytest.fixture(scope="module")
def rig(module_lab):
    twice = {"rlocs": list(FAR.values())}
    return Rig(module_lab, {"blue": tunnel(TUN, peer=twice), "lan": tunnel(TAP, "tap", peer=twice)})


def assert_only_good_packets_arrive(rig, source):
    rig.inbound("blue", gpe(IPV4, TUN), udp(4, inbound=True), source=source)
    rig.inbound("lan", gpe(ETHERNET, TAP), frame(inbound=True), source=source)


@pytest.fixture(autouse=True)
def listening(rig):
    rig.device("blue")
    rig.device("lan")
    rig.fresh()


@pytest.mark.parametrize("case", BAD)
def test_a_bad_packet_is_dropped_under_its_own_name(rig, case):
    reason, datagram = BAD[case]
    before = rig.daemon.drops()
    with rig.daemon.dropping(reason, 2):
        for source in FAR.values():
            rig.send(datagram, source=source)
            assert_only_good_packets_arrive(rig, source)
    assert rig.daemon.drops() == {**before, reason: before[reason] + 2}


@pytest.mark.parametrize("underlay", [4, 6])
def test_a_stranger_is_not_let_in(rig, underlay):
    with rig.daemon.dropping("unknown-source", 2):
        rig.send(gpe(IPV4, TUN) + V4, gpe(ETHERNET, TAP) + FRAME, source=far(3, underlay))
    assert_only_good_packets_arrive(rig, FAR[underlay])


def test_a_packet_that_no_peer_claims_is_counted(rig):
    with rig.daemon.dropping("no-route", 2):
        rig.device("blue").send(udp(4, dst="10.3.0.1"), udp(6, dst="fd00:3::1"))


def test_a_malformed_packet_from_the_device_is_counted(rig):
    with rig.daemon.dropping("bad-device-packet", 2):
        rig.device("blue").send(bytes(udp(4))[:12], b"\x55" + bytes(udp(4))[1:])


def test_every_damaged_datagram_is_delivered_or_counted(rig):
    def accounted():
        return sum(rig.daemon.drops().values()) + sum(row["rx-packets"] for row in rig.daemon.show("tunnels"))

    chance = random.Random(1)
    good = [gpe(IPV4, TUN) + V4, gpe(IPV6, TUN) + V6, lisp(TUN) + V4, gpe(ETHERNET, TAP) + FRAME]
    before = accounted()
    for sent in range(200, 2001, 200):
        for _ in range(200):
            data = bytearray(chance.choice(good))
            for _ in range(chance.randint(1, 3)):
                data[chance.randrange(32)] = chance.randrange(256)
            rig.send(data[:chance.choice([None, chance.randrange(len(data))])], tos=chance.randrange(256))
        wait_until(lambda: accounted() >= before + sent, "the books to balance")
    assert accounted() == before + 2000
    assert_only_good_packets_arrive(rig.fresh(), FAR[4])
