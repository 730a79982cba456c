"""Shim headers (RFC 9305 section 3)."""
import pytest

from harness import transfer
from harness.packets import ETHERNET, IPV4, IPV6, checksums_hold, frame, gpe, ip, shim, super_packet, tag, udp
from harness.rig import Rig, tunnel
from harness.sites import connect, far_address

ONE = [{"protocol": 0xFE, "type": 1, "data": "c0ffee00"}]
THREE = [{"protocol": 0x80, "type": 0, "data": "00001234"}, {"protocol": 0xFF, "type": 255, "data": ""},
         {"protocol": 0x90, "type": 7, "data": "0102030405060708"}]
TUNNELS = {"bare": tunnel(1), "bare-tap": tunnel(2, "tap"), "one": tunnel(3, shims=ONE),
           "three": tunnel(4, "tap", 6, shims=THREE), "replaced": tunnel(5, shims=ONE, peer={"shims": []})}


@pytest.fixture(scope="module", params=["auto", "off"], ids="offload-{}".format)
def shared_rig(request, module_lab):
    made = Rig(module_lab, TUNNELS, {"offload": request.param})
    made.device("bare")
    yield made
    made.daemon.stop()


@pytest.mark.parametrize("name, build, headers", [
    ("one", lambda: udp(4), "0c0000fe 00000300  01010001 c0ffee00"),
    ("one", lambda: udp(6), "0c0000fe 00000300  01010002 c0ffee00"),
    ("three", frame, "0c000080 00000400  000100ff 00001234  ff000090  07020003 01020304 05060708"),
    ("replaced", lambda: udp(4), "0c000001 00000500"),
], ids=["ipv4", "ipv6", "three-before-ethernet", "none-for-this-peer"])
def test_configured_shims_are_sent_as_figure_4_before_the_payload(rig, name, build, headers):
    packet = bytes(build())
    assert rig.outbound(name, packet).data == bytes.fromhex(headers) + packet


def test_every_segment_of_a_super_packet_has_the_shim(rig):
    payload = tag(20_500)
    rig.device("one").send_offloaded(*super_packet(ip(4), payload, 1000))
    outers = rig.collect(21)
    assert {outer.data[:16] for outer in outers} == {bytes.fromhex("0c0000fe 00000300 01010001 c0ffee00")}
    assert all(checksums_hold(outer.data[16:]) for outer in outers)
    assert b"".join(outer.data[56:] for outer in outers) == payload


def chain(iid, payload_protocol, protocols, body=b"body"):
    """The LISP-GPE header, and a shim of each protocol."""
    following = [*protocols[1:], payload_protocol]
    return gpe(protocols[0], iid) + b"".join(shim(next_protocol, body=body) for next_protocol in following)


@pytest.mark.parametrize("protocols, body", [([0x80], b"body"), ([0xFD, 0xFE, 0xFF], b""),
                                             ([0x82], bytes(255 * 4)), ([0x90] * 16, b"body")],
                         ids=["group-policy", "empty", "longest", "sixteen"])
def test_unknown_shims_are_skipped_and_counted(rig, protocols, body):
    with rig.daemon.counting("unknown-shim", 3 * len(protocols)):
        for name, protocol, packet in [("bare", IPV4, udp(4, True)), ("bare", IPV6, udp(6, True)),
                                       ("bare-tap", ETHERNET, frame(True))]:
            header = chain(TUNNELS[name]["iid"], protocol, protocols, body)
            assert rig.inbound(name, header, packet) == bytes(packet)


def test_a_shims_reserved_octet_is_not_ours_to_judge(rig):
    rig.inbound("bare", gpe(0xFE, 1) + bytes.fromhex("0100ff01"), udp(4, True))


V4 = bytes(udp(4, True))
BAD = {
    "seventeen": ("too-many-shims", chain(1, IPV4, [0x90] * 17) + V4),
    "cut-in-first-word": ("bad-shim", gpe(0xFE, 1) + b"\x01\x00\x00"),
    "cut-in-body": ("bad-shim", chain(1, IPV4, [0xFE])[:-1]),
    "longer-than-the-datagram": ("bad-shim", gpe(0xFE, 1) + bytes.fromhex("01ff0001") + V4),
    "second-cut": ("bad-shim", chain(1, IPV4, [0xFE, 0xFF])[:-5]),
    "no-payload": ("short", chain(1, IPV4, [0xFE])),
    "reserved-payload": ("unknown-next-protocol", chain(1, 0, [0xFE]) + V4),
    "experimental-payload": ("experimental-protocol", chain(1, 0x7E, [0xFE]) + V4),
    "contradicted-payload": ("protocol-mismatch", chain(1, IPV4, [0xFE]) + bytes(udp(6, True))),
}


@pytest.mark.parametrize("case", BAD)
def test_every_length_in_a_chain_is_checked(rig, case):
    reason, datagram = BAD[case]
    with rig.daemon.dropping(reason):
        rig.send(datagram)
        rig.inbound("bare", gpe(IPV4, 1), udp(4, True))


def test_tcp_passes_with_shims_on_the_offload_path(lab):
    a, b = lab.pair(kind="wire")
    near, far = connect(lab, (a, b), shims=THREE, ioam={"namespace": 1})
    for payload in ("ipv4", "ipv6", "ethernet"):
        transfer(a, b, far_address(payload), 2_000_000)
    assert near.events()["segmented-send"] > 0 and far.events()["coalesced-write"] > 0
    assert near.drops()["too-big"] == near.events()["fragmented"] == 0
