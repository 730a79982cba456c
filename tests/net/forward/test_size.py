"""Device MTU, too-big answers and fragments, with the far end played by hand."""
import pytest
from scapy.layers.inet import ICMP, IP, UDP, fragment
from scapy.layers.inet6 import ICMPv6PacketTooBig, IPv6, IPv6ExtHdrFragment, fragment6
from scapy.layers.l2 import Ether

from harness import wait_until
from harness.packets import (IPV4, NEAR_EID, checksums_hold, ether, frame, gpe, ip, parse_ip, super_packet,
                             tag, tag_of, udp)
from harness.rig import FAR, NEAR, OVERHEAD, Rig, far, tunnel

SHIM = {"shims": [{"protocol": 0xFE, "type": 1, "data": "c0ffee00"}]}
AUTO = {
    "auto4": (tunnel(1), 1464),
    "auto6": (tunnel(2, underlay=6), 1444),
    "auto-tap4": (tunnel(3, "tap"), 1450),
    "auto-tap6": (tunnel(4, "tap", 6), 1430),
    "auto-nsh": (tunnel(5, "nsh"), 1464),
    "auto-both": (tunnel(6, peer={"rlocs": list(FAR.values())}), 1444),
    "auto-shim": (tunnel(7, **SHIM), 1456),
    "auto-peer-shim": (tunnel(8, peer=SHIM), 1456),
}
FULL = {f"{mode}{underlay}": tunnel(iid + underlay, mode, underlay, mtu=1500)
        for mode, iid in (("tun", 10), ("tap", 20)) for underlay in (4, 6)}
EACH_UNDERLAY = pytest.mark.parametrize("underlay", [4, 6], ids="over-ipv{}".format)


@pytest.fixture(scope="module", params=["auto", "off"], ids="offload-{}".format)
def shared_rig(request, module_lab):
    made = Rig(module_lab, {**{name: keys for name, (keys, _) in AUTO.items()}, **FULL},
               {"offload": request.param})
    yield made
    made.daemon.stop()


def test_auto_mtu_is_the_underlays_less_our_headers(rig):
    expected = {name: mtu for name, (_, mtu) in AUTO.items()}
    assert {name: rig.near.link(name)["mtu"] for name in AUTO} == expected
    assert {row["name"]: row["mtu"] for row in rig.daemon.show("tunnels") if row["name"] in AUTO} == expected


def test_auto_mtu_follows_the_narrowest_underlay_but_not_below_1280(lab):
    a, b = lab.pair(mtu=9000)
    lab.veth(a, b, ("v", "v"), [["198.51.100.1/24"], []], mtu=4000)
    peers = {"wide": {"rlocs": [far(2)], "prefixes": ["10.2.0.0/16"]},
             "narrow": {"rlocs": ["198.51.100.2"], "prefixes": ["10.3.0.0/16"]}}
    lab.daemon(a, {"tunnels": {"blue": tunnel(1, peers=peers), "set": tunnel(2, mtu=1400)}})
    assert a.link("blue")["mtu"] == 3964
    for change, mtu in [("link set u mtu 1400", 1364), ("link set dev v mtu 1000", 1280),
                        ("link set dev v mtu 9000", 1364), ("link set u mtu 9000", 8964),
                        ("route add 198.51.100.2 dev v mtu 2000", 1964)]:
        a.ip(change)
        wait_until(lambda: a.link("blue")["mtu"] == mtu, f"MTU {mtu} after {change}")
    assert a.link("set")["mtu"] == 1400


@EACH_UNDERLAY
def test_a_packet_that_just_fits_leaves_whole_with_df(rig, underlay):
    size = 1500 - OVERHEAD[underlay]
    for name, packet in [("tun", udp(4, size=size)), ("tun", udp(4, size=size, flags=0)),
                         ("tun", udp(6, size=size)), ("tap", frame(payload=tag(size - 14)))]:
        outer = rig.outbound(f"{name}{underlay}", packet)
        assert len(outer.packet) == 1500
        assert underlay == 6 or outer.df


def told(answer):
    """The size that an ICMP too-big answer gives, and the packet that it quotes."""
    assert checksums_hold(answer)
    parsed = parse_ip(answer)
    assert parsed.dst == NEAR_EID[parsed.version]
    if parsed.version == 4:
        assert (parsed[ICMP].type, parsed[ICMP].code) == (3, 4) and len(answer) <= 576
        return parsed[ICMP].nexthopmtu, answer[28:]
    assert len(answer) <= 1280
    return parsed[ICMPv6PacketTooBig].mtu, answer[48:]


@EACH_UNDERLAY
@pytest.mark.parametrize("version", [4, 6], ids="ipv{}".format)
def test_one_octet_too_many_is_answered_with_the_size_that_fits(rig, underlay, version):
    name, fits = f"tun{underlay}", 1500 - OVERHEAD[underlay]
    packet = bytes(udp(version, size=fits + 1))
    with rig.daemon.dropping("too-big"), rig.daemon.counting("too-big-sent"):
        rig.device(name).send(packet)
        size, quoted = told(rig.device(name).receive())
    assert size == fits
    assert packet.startswith(quoted) and len(quoted) >= (28 if version == 4 else 1232)
    marker = udp(version)
    rig.device(name).send(marker)
    assert not any(b"...." in data for data in rig.wire.until(tag_of(marker)))


@EACH_UNDERLAY
@pytest.mark.parametrize("version", [4, 6], ids="ipv{}".format)
def test_a_super_packet_of_oversize_segments_is_answered(rig, underlay, version):
    name, mss = f"tun{underlay}", 1460 if version == 4 else 1440
    with rig.daemon.dropping("too-big", 3):
        rig.device(name).send_offloaded(*super_packet(ip(version), tag(3 * mss), mss))
    size, quoted = told(rig.device(name).receive())
    assert size == 1500 - OVERHEAD[underlay]
    assert parse_ip(quoted).dst == ip(version).dst


def reassembled(rig, packet):
    """The UDP payload, as the far kernel put it together, that carries this packet."""
    while tag_of(packet) not in (data := rig.sink.recv(65_536)):
        pass
    return data


@EACH_UNDERLAY
@pytest.mark.parametrize("mode, build", [
    ("tun", lambda: udp(4, size=1500, flags=0)),
    ("tap", lambda: frame(payload=tag(1500))),
    ("tap", lambda: ether() / udp(4, size=1500)),
    ("tap", lambda: ether(vids=(10,)) / udp(6, size=1500)),
], ids=["ipv4-without-df", "frame", "ipv4-with-df-in-a-frame", "ipv6-in-a-tagged-frame"])
def test_what_cannot_be_refused_travels_in_fragments(rig, underlay, mode, build):
    packet = bytes(build())
    with rig.daemon.counting("fragmented"):
        rig.device(f"{mode}{underlay}").send(packet)
        assert reassembled(rig, packet)[8:] == packet
    assert rig.outbound("tun4", udp(4)).df


@EACH_UNDERLAY
def test_fragmented_and_whole_datagrams_of_one_flow_keep_their_order(rig, underlay):
    packets = [bytes(udp(4, size=size, flags=0)) for size in (100, 1500, 100, 1500, 1500, 1400, 100)]
    device = rig.device(f"tun{underlay}")
    with rig.daemon.paused():
        device.send(*packets)
    received = [reassembled(rig, packets[0])] + [rig.sink.recv(2048) for _ in packets[1:]]
    assert [data[8:] for data in received] == packets


@EACH_UNDERLAY
def test_ipv6_of_1280_octets_passes_a_narrower_path(lab, underlay):
    rig = Rig(lab, {"blue": tunnel(1, underlay=underlay, mtu=1500)}, mtu=1280)
    packet = bytes(udp(6, size=1280))
    rig.device("blue").send(packet, udp(6, size=1281))
    assert reassembled(rig, packet)[8:] == packet
    assert told(rig.device("blue").receive())[0] == 1280


@EACH_UNDERLAY
def test_a_fragmented_datagram_is_delivered(rig, underlay):
    packet = bytes(udp(4, inbound=True, size=1500))
    datagram = UDP(sport=50_000, dport=4341) / (gpe(IPV4, 10 + underlay) + packet)
    addresses = {"src": FAR[underlay], "dst": NEAR[underlay]}
    if underlay == 4:
        pieces = fragment(IP(**addresses) / datagram, 600)
    else:
        pieces = fragment6(IPv6(**addresses) / IPv6ExtHdrFragment() / datagram, 600)
    device = rig.device(f"tun{underlay}")
    rig.wire.send(*[Ether(src=rig.wire.mac, dst=rig.near_mac) / piece for piece in reversed(pieces)])
    assert device.receive() == packet


def test_the_largest_datagram_is_delivered(rig):
    packet = bytes(udp(4, inbound=True, size=65_535 - 36))
    assert rig.inbound("tun4", gpe(IPV4, 14), packet) == packet


def test_too_big_answers_are_rate_limited(lab):
    rig = Rig(lab, {"blue": FULL["tun4"]})
    rig.near.ip("link set blue txqueuelen 4000")
    packets, device = [bytes(udp(4, size=1500))] * 3000, rig.device("blue")
    with rig.daemon.dropping("too-big", 3000), rig.daemon.paused():
        device.send(*packets)
    assert 1 <= len(device.drain()) < 1500


def test_an_oversize_icmp_error_is_carried_since_it_may_not_be_answered(rig):
    error, device = bytes(ip(4) / ICMP(type=3, code=1) / tag(1472)), rig.device("tun4")
    device.send(error)
    assert reassembled(rig, error)[8:] == error
    assert device.drain() == []
