"""Shim 0x80 against a peer played by hand: its bytes, and each way round policy that is closed."""
import pytest
from scapy.layers.inet import ICMP, IP, UDP, fragment
from scapy.layers.inet6 import (ICMPv6MLReport2, ICMPv6ND_NA, ICMPv6ND_NS, ICMPv6ND_Redirect,
                                ICMPv6PacketTooBig, IPv6, IPv6ExtHdrFragment, IPv6ExtHdrHopByHop)
from scapy.layers.l2 import ARP, Dot1Q

from harness import wait_until
from harness.packets import (BROADCAST, ETHERNET, FAR_MAC, IPV4, NEAR_MAC, NEXT_PROTOCOL, checksums_hold,
                             ether, frame, gpe, ip, lisp, segment, shim, super_packet, tag, udp)
from harness.rig import Rig, far, tunnel

WEB, DB, GUEST, UNNAMED = 0x1234, 20, 30, 999
STRANGER, LAX_MAC = "10.1.9.9", "02:00:00:00:01:0a"
OTHERS = {"db": {"id": DB}, "guest": {"id": GUEST}}
ROUTED = {"web": {"id": WEB, "prefixes": ["10.1.0.0/22", "fd00:1::/64"], "accept": ["db"]},
          "inner": {"id": 7, "prefixes": ["10.1.1.0/24"], "accept": "none", "broadcasts": "any"}, **OTHERS}
SWITCHED = {"web": {"id": WEB, "macs": [NEAR_MAC], "accept": ["db", "guest"]},
            "lax": {"id": 8, "macs": [LAX_MAC], "accept": ["db"], "broadcasts": "any"}, **OTHERS}
TUNNELS = {"blue": tunnel(100, groups=ROUTED), "lan": tunnel(2, "tap", groups=SWITCHED, vlans={10: 3}),
           "open": tunnel(4, groups=ROUTED, **{"source-check": "off"}),
           "more": tunnel(5, groups=ROUTED, shims=[{"protocol": 0x90}], signals={"protocol": 0xFF}),
           "wide": tunnel(6, groups=ROUTED, mtu=1500)}


def group(next_protocol, number, kind=0, flags=0):
    """The draft's figure: flags and version, a reserved octet, and the group."""
    return shim(next_protocol, kind, bytes([flags, 0]) + number.to_bytes(2, "big"))


def header(name, source, protocol=IPV4):
    iid = TUNNELS[name]["iid"]
    return gpe(protocol, iid) if source is None else gpe(0x80, iid) + group(protocol, source)


@pytest.fixture(scope="module")
def shared_rig(module_lab):
    return Rig(module_lab, TUNNELS)


def assert_dropped(rig, name, *datagrams, reason="group-policy", **outer):
    """They are counted, and an accepted packet that follows them is the first to be delivered."""
    rig.device(name)
    with rig.daemon.dropping(reason, len(datagrams)):
        rig.send(*map(bytes, datagrams), **outer)
    accepted = (ETHERNET, frame(True)) if name == "lan" else (IPV4, udp(4, True))
    rig.inbound(name, header(name, DB, accepted[0]), accepted[1])


@pytest.mark.parametrize("name, build, headers", [
    ("blue", lambda: udp(4), "0c000080 00006400 00010001 00001234"),
    ("blue", lambda: udp(6), "0c000080 00006400 00010002 00001234"),
    ("blue", lambda: udp(4, src="10.1.1.1"), "0c000080 00006400 00010001 00000007"),
    ("blue", lambda: udp(4, src=STRANGER), "0c000001 00006400"),
    ("lan", frame, "0c000080 00000200 00010003 00001234"),
    ("lan", lambda: frame(dst=BROADCAST, vids=[11, 12]), "0c000080 00000200 00010003 00001234"),
    ("more", lambda: udp(4), "0c000080 00000500 000100ff 00001234 53020090 00000000 00000000 00000001"),
    ("more", lambda: udp(4, src=STRANGER), "0c0000ff 00000500 53020090 00000000 00000000 00000001"),
], ids=["ipv4", "ipv6", "longest-prefix", "no-member", "frame", "flooded", "first-of-three", "only-others"])
def test_a_members_packet_has_the_drafts_shim(rig, name, build, headers):
    packet = bytes(build())
    assert rig.outbound(name, packet).data == bytes.fromhex(headers) + packet


def test_every_segment_of_a_super_packet_has_the_group(rig):
    payload = tag(20_500)
    rig.device("blue").send_offloaded(*super_packet(ip(4), payload, 1000))
    outers = rig.collect(21)
    assert {outer.data[:16] for outer in outers} == {header("blue", WEB)}
    assert all(checksums_hold(outer.data[16:]) for outer in outers)
    assert b"".join(outer.data[56:] for outer in outers) == payload


def test_the_mtu_and_too_big_answers_allow_for_the_shim(rig):
    mtus = {name: rig.near.link(name)["mtu"] for name in ("blue", "lan", "more")}
    assert mtus == {"blue": 1500 - 36 - 8, "lan": 1500 - 36 - 14 - 8, "more": 1500 - 36 - 8 - 12 - 4}
    for source, fits in ("10.1.0.9", 1456), (STRANGER, 1464):
        rig.device("wide").send(udp(4, size=fits + 1, src=source))
        assert IP(rig.device("wide").receive())[ICMP].nexthopmtu == fits
        assert len(rig.outbound("wide", udp(4, size=fits, src=source)).packet) == 1500


@pytest.mark.parametrize("version", [4, 6])
def test_only_a_listed_group_reaches_a_member(rig, version):
    protocol, packet = NEXT_PROTOCOL[version], bytes(udp(version, True))
    shims = [group(protocol, number) for number in (GUEST, WEB, UNNAMED, 0)]
    shims += [group(protocol, GUEST, flags=0x80), group(protocol, DB, kind=1), group(protocol, DB, kind=0x80),
              group(0x80, DB, kind=1) + group(protocol, GUEST)]
    assert_dropped(rig, "blue", lisp(100) + packet, gpe(protocol, 100) + packet,
                   gpe(0x90, 100) + group(protocol, DB) + packet,
                   *[gpe(0x80, 100) + each + packet for each in shims])
    reserved_bits_set = bytes([0, 1, 0xFF, protocol, 0xFC, 0xFF, 0, DB])
    for chain in (gpe(0x80, 100) + reserved_bits_set, gpe(0x90, 100) + shim(0x80) + group(protocol, DB),
                  gpe(0x80, 100) + group(0x80, GUEST, kind=1) + group(protocol, DB)):
        assert rig.inbound("blue", chain, packet) == packet


def test_none_is_no_shim_or_group_0_and_a_stranger_takes_anything(rig):
    for chain in (lisp(100), header("blue", None), header("blue", 0)):
        rig.inbound("blue", chain, udp(4, True, dst="10.1.1.1"))
    assert_dropped(rig, "blue", *[header("blue", number) + bytes(udp(4, True, dst="10.1.1.1"))
                                  for number in (DB, UNNAMED)])
    with rig.daemon.counting("unknown-shim", 0):
        rig.inbound("blue", header("blue", UNNAMED), udp(4, True, dst=STRANGER))


@pytest.mark.parametrize("shims", [
    group(0x80, DB) + group(IPV4, DB), group(0x80, GUEST) + group(IPV4, DB),
    group(0x90, DB) + shim(0x80) + group(IPV4, GUEST),
    group(0x80, DB) + group(0x80, WEB, kind=1) + group(IPV4, WEB, kind=1),
    shim(IPV4, 0), shim(IPV4, 0, DB.to_bytes(4, "big") * 2), group(IPV4, DB, flags=1),
    group(IPV4, DB, flags=2), group(0x80, DB) + group(IPV4, WEB, kind=1, flags=3),
], ids=["twice", "second-allowed", "apart", "two-destinations", "empty", "long", "version-1", "version-2",
        "destination-version"])
def test_a_repeated_or_malformed_group_shim_is_dropped(rig, shims):
    assert_dropped(rig, "blue", *[gpe(0x80, 100) + shims + bytes(udp(4, True, dst=destination))
                                  for destination in ("10.1.0.9", STRANGER)], reason="bad-shim")


def test_policy_holds_for_a_sender_that_is_no_peer(rig):
    packet = bytes(udp(4, True))
    assert_dropped(rig, "open", lisp(4) + packet, header("open", GUEST) + packet, source=far(5))
    rig.inbound("open", header("open", DB), packet, source=far(5))


@pytest.mark.parametrize("source, member", [(GUEST, "10.1.0.9"), (DB, "10.1.1.1")])
def test_the_first_of_a_run_does_not_speak_for_the_rest(rig, source, member):
    device = rig.device("blue")
    allowed = [bytes(segment(ip(4, True), n)) for n in (0, 1)]
    later = [header("blue", source) + bytes(segment(ip(4, True, dst=member), n)) for n in (2, 3, 4)]
    with rig.daemon.dropping("group-policy", 3):
        rig.send(*[header("blue", DB) + each for each in allowed], *later, as_one=True)
    assert b"".join(each[40:] for each in device.until(allowed[1][-10:])) == allowed[0][40:] + allowed[1][40:]
    rig.inbound("blue", header("blue", DB), udp(4, True))


def test_each_fragment_is_judged(rig):
    pieces = [bytes(piece) for piece in fragment(udp(4, True, size=200, flags=0), 64)]
    assert_dropped(rig, "blue", *[header("blue", GUEST) + piece for piece in pieces])
    assert [rig.inbound("blue", header("blue", DB), piece) for piece in pieces] == pieces


def error(version, quoted=None, size=10, kind=None, **fields):
    """Too big, from a router at the far site, about a packet of the near member."""
    icmp = ICMP(type=kind or 3, code=4) if version == 4 else ICMPv6PacketTooBig(type=kind or 2)
    return ip(version, True, **fields) / icmp / bytes(quoted or udp(version)) / tag(size)


@pytest.mark.parametrize("version", [4, 6])
def test_an_icmp_error_passes_only_about_the_members_own_packet(rig, version):
    protocol = NEXT_PROTOCOL[version]
    rig.inbound("blue", header("blue", None, protocol), error(version))
    rig.inbound("lan", header("lan", None, ETHERNET), ether(True) / error(version))
    ours = STRANGER if version == 4 else "fd00:1:9::9"
    piece = error(4, flags="MF") if version == 4 else ip(6, True) / IPv6ExtHdrFragment(m=1) / error(6).payload
    forged = [error(version, udp(version, src=ours)), error(version, udp(version, dst=ours)),
              error(version, udp(10 - version)), error(version, b"\x45"), error(version, size=1250),
              error(version, kind=5 if version == 4 else 137),
              error(version, kind=8 if version == 4 else 128), piece]
    assert_dropped(rig, "blue", *[header("blue", GUEST, protocol) + bytes(each) for each in forged])


def test_an_icmp_error_passes_about_a_packet_that_took_a_route_via_a_peer(lab):
    a, b = lab.pair()
    daemon = lab.daemon(a, {"tunnels": {"blue": TUNNELS["blue"]}})
    a.ip("route add 172.20.0.0/16 via 10.2.0.1 dev blue onlink")
    wait_until(lambda: "far" in daemon.cli("lookup", "blue", "172.20.0.1", check=False).stdout, "the route")
    device, too_big = a.port("blue"), bytes(error(4, udp(4, dst="172.20.0.1")))
    b.udp("192.0.2.2").sendto(header("blue", GUEST) + too_big, ("192.0.2.1", 4341))
    assert device.receive(too_big[20:])


def tagged(vids, **fields):
    made = ether(True, **fields)
    for vid in vids:
        made /= Dot1Q(vlan=vid)
    return made


def test_tags_hide_no_member_and_a_refused_station_is_not_learned(rig):
    unheard = "02:00:00:00:02:77"
    assert_dropped(rig, "lan", *[gpe(ETHERNET, iid) + bytes(tagged(vids, src=unheard) / udp(4, True))
                                 for iid in (2, 3) for vids in ([], [0], [11], [11, 12], [0, 0, 0])])
    assert {row["mac"] for row in rig.daemon.show("macs")} == {FAR_MAC}


def test_a_broadcast_needs_every_group_that_it_would_reach(rig):
    def to_all(source, packet, vids=()):
        return header("lan", source, ETHERNET), bytes(tagged(vids, dst=BROADCAST) / packet)

    everybody, one_host = udp(4, True, dst="255.255.255.255"), udp(4, True)
    for passes in to_all(GUEST, everybody), to_all(DB, one_host):
        rig.inbound("lan", *passes)
    refused = [to_all(None, everybody), to_all(GUEST, one_host), to_all(GUEST, one_host, [0, 0, 0]),
               to_all(GUEST, udp(6, True)), to_all(None, error(4))]
    assert_dropped(rig, "lan", *map(b"".join, refused))
    rig.inbound("blue", header("blue", DB), udp(4, True, dst="224.0.0.1"))
    assert_dropped(rig, "blue", header("blue", GUEST) + bytes(udp(4, True, dst="224.0.0.1")))


def test_what_finds_a_neighbour_passes_from_anyone(rig):
    def icmp(message, hops=255, **fields):
        return IPv6(src="fe80::2", dst="ff02::1", hlim=hops, **fields) / message / tag()

    arp = ARP(hwsrc=FAR_MAC, psrc="10.2.0.9", pdst="10.1.0.9")
    for destination in (NEAR_MAC, BROADCAST):
        for packet in (arp / tag(), Dot1Q(vlan=11) / arp / tag(), icmp(ICMPv6ND_NS()), icmp(ICMPv6ND_NA()),
                       icmp(IPv6ExtHdrHopByHop() / ICMPv6MLReport2(), 1),
                       ip(4, True, ttl=1, proto=2, dst="224.0.0.22") / tag()):
            rig.inbound("lan", header("lan", None, ETHERNET), ether(True, dst=destination) / packet)
    bpdu = ether(True, dst="01:80:c2:00:00:00", type=38) / b"\x42\x42\x03" / tag(35)
    rig.inbound("lan", header("lan", None, ETHERNET), bpdu)
    alike = [icmp(ICMPv6ND_NS(), 64), icmp(ICMPv6ND_Redirect()), icmp(UDP(sport=135 << 8, dport=9)),
             icmp(IPv6ExtHdrFragment(m=1) / ICMPv6ND_NS())]
    assert_dropped(rig, "lan", *[header("lan", None, ETHERNET) + bytes(ether(True) / each) for each in alike])
