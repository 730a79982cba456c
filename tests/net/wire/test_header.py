"""The header on the wire, against bytes written out from RFC 9305's figures."""
import pytest

from harness.packets import frame, udp
from harness.rig import FAR, NEAR, Rig, tunnel

TUNNELS = {
    "iid100": tunnel(100),
    "over6": tunnel(0x123456, underlay=6),
    "largest": tunnel(0xFFFFFF),
    "no-iid": tunnel(None),
    "ether": tunnel(200, "tap"),
    "plain": tunnel(101, dialect="rfc9300"),
    "plain-no-iid": tunnel(None, dialect="rfc9300", port=4400),
    "iid0": tunnel(0, port=4401),
}
ROWS = [
    ("iid100", 4, "0c 00 00 01  00 00 64 00"),
    ("iid100", 6, "0c 00 00 02  00 00 64 00"),
    ("over6", 4, "0c 00 00 01  12 34 56 00"),
    ("over6", 6, "0c 00 00 02  12 34 56 00"),
    ("largest", 4, "0c 00 00 01  ff ff ff 00"),
    ("no-iid", 4, "04 00 00 01  00 00 00 00"),
    ("iid0", 4, "0c 00 00 01  00 00 00 00"),
    ("ether", "ethernet", "0c 00 00 03  00 00 c8 00"),
    ("plain", 4, "08 00 00 00  00 00 65 00"),
    ("plain", 6, "08 00 00 00  00 00 65 00"),
    ("plain-no-iid", 4, "00 00 00 00  00 00 00 00"),
]


@pytest.fixture(scope="module")
def rig(module_lab):
    return Rig(module_lab, TUNNELS)


def build(payload, inbound=False):
    return bytes(frame(inbound) if payload == "ethernet" else udp(payload, inbound))


@pytest.mark.parametrize("name, payload, header", ROWS)
def test_the_header_sent_is_the_figures(rig, name, payload, header):
    packet, underlay = build(payload), 6 if name == "over6" else 4
    outer = rig.outbound(name, packet)
    assert outer.header == bytes.fromhex(header)
    assert outer.inner == packet
    assert (outer.source, outer.destination) == (NEAR[underlay], FAR[underlay])
    assert outer.port == TUNNELS[name].get("port", 4341)


@pytest.mark.parametrize("name, payload, header", ROWS)
def test_the_figures_header_reaches_its_tunnel(rig, name, payload, header):
    packet = build(payload, inbound=True)
    outer = {"source": FAR[6 if name == "over6" else 4], "port": TUNNELS[name].get("port", 4341)}
    assert rig.inbound(name, bytes.fromhex(header), packet, **outer) == packet


@pytest.mark.parametrize("name, header", [
    ("no-iid", "0c 00 00 01  00 00 00 00"),
    ("iid0", "04 00 00 01  00 00 00 00"),
    ("no-iid", "44 00 00 01  00 00 64 01"),  # 32 locator status bits, which only look like IID 100
    ("iid100", "4c 00 00 01  00 00 64 ff"),
])
def test_only_the_i_bit_makes_the_second_word_an_iid(rig, name, header):
    packet = build(4, inbound=True)
    assert rig.inbound(name, bytes.fromhex(header), packet, port=TUNNELS[name].get("port", 4341)) == packet


def test_padding_after_an_ip_packet_is_no_obstacle(rig):
    packet, device = build(4, inbound=True), rig.device("iid100")
    rig.send(bytes.fromhex("0c000001 00006400") + packet + bytes(6))
    assert device.receive(packet[-10:]) in (packet, packet + bytes(6))
