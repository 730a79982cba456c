"""NSH (RFC 8300) as Next Protocol 4. Frames are raw, so the kernel needs no NSH support."""
import pytest

from harness.packets import CE, ETHERNET, IPV4, NSH, frame, gpe, read_capture, shim, tag_of, udp
from harness.rig import Rig, far, tunnel

ETHERNET_HEADER = bytes.fromhex("020000000002 020000000001 894f")
PEERS = {"exact": {"rlocs": [far(2)], "paths": [{"spi": 7, "si": 254}, {"spi": 0x309, "si": 7}]},
         "any": {"rlocs": [far(3)], "paths": [{"spi": 7}]},
         "last": {"rlocs": [far(4, 6)], "paths": [{"spi": 0xFFFFFF}]}}
IID = 0xFFFFFF


def nsh(spi=7, si=254, md_type=1, context=bytes(range(16)), version=0, ttl=63, length=None):
    """RFC 8300 figures 3 and 4, around an IPv4 packet."""
    words = 2 + len(context) // 4 if length is None else length
    base = version << 30 | ttl << 22 | words << 16 | md_type << 8 | 1
    return base.to_bytes(4, "big") + (spi << 8 | si).to_bytes(4, "big") + context + bytes(udp(4))


GOOD = {"md1": nsh(), "md2-empty": nsh(md_type=2, context=b""),
        "md2": nsh(md_type=2, context=bytes.fromhex("01020304 c0ffee00")),
        "md2-longest": nsh(md_type=2, context=bytes.fromhex("01020300") * 61), "ttl-1": nsh(ttl=1),
        "ttl-0": nsh(ttl=0)}
BAD = {"version-1": nsh(version=1), "version-2": nsh(version=2), "md0": nsh(md_type=0), "md3": nsh(md_type=3),
       "md15": nsh(md_type=15), "md1-of-5-words": nsh(length=5), "md1-of-7-words": nsh(length=7),
       "md2-of-1-word": nsh(md_type=2, length=1), "md2-beyond-packet": nsh(md_type=2, length=63),
       "cut-in-context": nsh()[:23], "cut-in-path": nsh()[:7]}


@pytest.fixture(scope="module")
def shared_rig(module_lab):
    made = Rig(module_lab, {"chain": tunnel(IID, "nsh", peers=PEERS)})
    made.device("chain")
    return made


def assert_arrives(rig, header, packet, **outer):
    delivered = rig.inbound("chain", header, packet, **outer)
    assert delivered[12:] == b"\x89\x4f" + packet
    assert delivered[:6].hex(":") == rig.device("chain").mac
    assert delivered[6:12] != bytes(6) and not delivered[6] & 1


@pytest.mark.parametrize("case", GOOD)
def test_nsh_passes_unchanged_without_its_ethernet_header(rig, case):
    outer = rig.outbound("chain", ETHERNET_HEADER + GOOD[case])
    assert outer.data == bytes.fromhex("0c000004 ffffff00") + GOOD[case]
    assert (outer.tos, outer.ttl) == (0, 64)
    assert_arrives(rig, gpe(NSH, IID), GOOD[case], ttl=1)


@pytest.mark.parametrize("case", BAD)
def test_a_malformed_header_is_dropped_in_both_directions(rig, case):
    with rig.daemon.dropping("bad-nsh", 2):
        rig.device("chain").send(ETHERNET_HEADER + BAD[case])
        rig.send(gpe(NSH, IID) + BAD[case])
    assert_arrives(rig, gpe(NSH, IID), nsh())


@pytest.mark.parametrize("spi, si, peer", [(7, 254, "exact"), (7, 253, "any"), (7, 255, "any"),
                                           (0xFFFFFF, 1, "last")])
def test_spi_and_si_pick_the_peer(rig, spi, si, peer):
    assert rig.outbound("chain", ETHERNET_HEADER + nsh(spi, si)).destination == PEERS[peer]["rlocs"][0]


def test_a_path_that_no_peer_has_is_counted(rig):
    with rig.daemon.dropping("no-route", 2):
        rig.device("chain").send(ETHERNET_HEADER + nsh(8), ETHERNET_HEADER + nsh(0x309, 6))


def test_other_payloads_are_refused(rig):
    with rig.daemon.dropping("wrong-mode", 3):
        rig.device("chain").send(frame())
        rig.send(gpe(IPV4, IID) + bytes(udp(4, True)), gpe(ETHERNET, IID) + ETHERNET_HEADER + nsh())


def test_nsh_is_dropped_on_ce(rig):
    with rig.daemon.dropping("ecn-not-ect"):
        rig.send(gpe(NSH, IID) + nsh(), tos=CE)


def test_nsh_may_follow_a_shim(rig):
    assert_arrives(rig, gpe(0xFE, IID) + shim(NSH, body=b"data"), nsh())


def test_the_captured_nsh_frame_is_carried(rig, captures):
    captured = read_capture(captures / "tcpdump-nsh.pcap")[0]
    outer = rig.outbound("chain", captured)
    assert (outer.destination, outer.inner) == (far(2), captured[14:])
    assert_arrives(rig, outer.header, outer.inner)


def test_the_captured_gpe_datagram_is_read_and_reproduced(rig, captures):
    datagram = read_capture(captures / "tcpdump-nsh-over-vxlan-gpe.pcap")[0][14 + 20 + 8:]
    assert_arrives(rig, datagram[:8], datagram[8:])
    assert rig.outbound("chain", ETHERNET_HEADER + datagram[8:]).data == datagram


def test_nsh_passes_between_two_daemons(lab):
    a, b = lab.pair()
    lab.daemon(a, {"tunnels": {"chain": tunnel(1, "nsh")}})
    lab.daemon(b, {"tunnels": {"chain": tunnel(1, "nsh", peer={"rlocs": [far(1)]})}})
    packet, arrivals = nsh(), b.port("chain")
    a.port("chain").send(ETHERNET_HEADER + packet)
    assert arrivals.receive(tag_of(packet))[12:] == b"\x89\x4f" + packet
