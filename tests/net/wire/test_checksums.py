"""UDP checksums: RFC 9305 sections 4.3 and 4.3.1, and RFC 6936."""
import re

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import ICMPv6PacketTooBig, IPv6
from scapy.layers.l2 import Ether

from harness import transfer, wait_until
from harness.packets import ETHERNET, NEXT_PROTOCOL, frame, gpe, ip, super_packet, tag, tag_of, udp
from harness.rig import FAR, NEAR, Rig, assert_refused, far, tunnel
from harness.sites import both, far_address

SECOND = "2001:db8::11"
ZERO = {"zero-checksum": {"send": True, "accept": True}}
PINNED = {"local": [NEAR[6]]}
WARY_PEER = {"rlocs": [far(3, 6)], "prefixes": ["10.3.0.0/16"],
             "zero-checksum": {"send": False, "accept": False}}
TUNNELS = {
    "real4": tunnel(1),
    "real6": tunnel(2, underlay=6),
    "zero4": tunnel(3, **ZERO),
    "zero6": tunnel(4, underlay=6, **PINNED, **ZERO),
    "pinned6": tunnel(5, underlay=6, **PINNED),
    "sends6": tunnel(6, underlay=6, **PINNED, **{"zero-checksum": {"send": True}}),
    "second6": tunnel(7, underlay=6, local=[SECOND], **ZERO),
    "open6": tunnel(8, underlay=6, **PINNED, **ZERO, **{"source-check": "off"}),
    "real4-tap": tunnel(11, "tap"),
    "real6-tap": tunnel(12, "tap", 6),
    "zero4-tap": tunnel(13, "tap", **ZERO),
    "zero6-tap": tunnel(14, "tap", 6, **PINNED, **ZERO),
    "elsewhere6": tunnel(4, underlay=6, port=4400, **PINNED),
}
TUNNELS["zero6"]["peers"]["wary"] = WARY_PEER


@pytest.fixture(scope="module", params=["auto", "off"], ids="offload-{}".format)
def shared_rig(request, module_lab):
    made = Rig(module_lab, TUNNELS, {"offload": request.param}, near_addresses=[f"{SECOND}/128"])
    for name in TUNNELS:
        made.device(name)
    yield made
    made.daemon.stop()


def inject(rig, name, checksum, payload=4, source=None, to=None, eid=None, source_port=50_000):
    """Sends a packet for a tunnel under a chosen checksum (None: the right one), and returns the packet."""
    underlay, keys = 6 if "6" in name else 4, TUNNELS[name]
    if payload == "ethernet":
        header, packet = gpe(ETHERNET, keys["iid"]), bytes(frame(inbound=True))
    else:
        header = gpe(NEXT_PROTOCOL[payload], keys["iid"])
        packet = bytes(udp(payload, inbound=True, size=200, **({"src": eid} if eid else {})))
    outer = (IP if underlay == 4 else IPv6)(src=source or FAR[underlay], dst=to or NEAR[underlay])
    outer /= UDP(sport=source_port, dport=keys.get("port", 4341), chksum=checksum)
    rig.wire.send(Ether(src=rig.wire.mac, dst=rig.near_mac) / outer / (header + packet))
    return packet


def assert_delivered(rig, name, checksum, **options):
    """And that nothing was delivered before it."""
    packet = inject(rig, name, checksum, **options)
    assert rig.device(name).until(tag_of(packet)) == [packet]


def sent(rig, kind):
    """Datagrams of each payload, a super-packet's among them."""
    outers = [rig.outbound(kind, udp(4)), rig.outbound(kind, udp(6)), rig.outbound(f"{kind}-tap", frame())]
    rig.device(kind).send_offloaded(*super_packet(ip(4), tag(10_000), 1000))
    return outers + rig.collect(10)


@pytest.mark.parametrize("underlay", [4, 6])
def test_real_checksums_are_sent_by_default(rig, underlay):
    assert all(outer.checksum_holds for outer in sent(rig, f"real{underlay}"))


@pytest.mark.parametrize("underlay", [4, 6])
def test_zero_checksums_are_sent_on_request(rig, underlay):
    assert {outer.checksum for outer in sent(rig, f"zero{underlay}")} == {0}


def test_sending_zero_is_decided_for_each_tunnel_and_peer(rig):
    for _ in range(2):
        assert rig.outbound("zero6", udp(4)).checksum == 0
        assert rig.outbound("zero6", udp(4, dst="10.3.0.1")).checksum_holds
        assert rig.outbound("pinned6", udp(4)).checksum_holds


def test_each_zero_checksum_tunnel_may_have_its_own_source_address(rig):
    assert [rig.outbound(name, udp(4)).source for name in ("zero6", "second6")] == [NEAR[6], SECOND]
    assert_delivered(rig, "second6", 0, to=SECOND)


@pytest.mark.parametrize("kind", ["real4", "zero4", "zero6"])
def test_zero_is_accepted_over_ipv4_and_where_configured(rig, kind):
    for source_port in (4341, 50_000, 65_535):
        assert_delivered(rig, kind, 0, payload=4, source_port=source_port)
        assert_delivered(rig, kind, 0, payload=6, source_port=source_port)
        assert_delivered(rig, f"{kind}-tap", 0, payload="ethernet", source_port=source_port)


def test_a_real_checksum_is_accepted_where_zero_is(rig):
    assert_delivered(rig, "zero6", None)


@pytest.mark.parametrize("name", ["real6", "pinned6", "sends6", "elsewhere6"])
def test_other_tunnels_refuse_zero_over_ipv6_and_count_it(rig, name):
    with rig.daemon.dropping("zero-checksum"):
        inject(rig, name, 0)
    assert_delivered(rig, name, None)


def test_zero_is_refused_from_another_peer_of_the_same_tunnel(rig):
    with rig.daemon.dropping("zero-checksum"):
        inject(rig, "zero6", 0, source=far(3, 6), eid="10.3.0.1")
    assert_delivered(rig, "zero6", None, source=far(3, 6), eid="10.3.0.1")


def test_zero_is_refused_from_a_stranger_even_without_source_check(rig):
    with rig.daemon.dropping("zero-checksum"):
        inject(rig, "open6", 0, source=far(4, 6))
    assert_delivered(rig, "open6", None, source=far(4, 6))


def test_zero_is_refused_at_an_address_that_is_not_the_tunnels(rig):
    before = sum(rig.daemon.drops().values())
    inject(rig, "zero6", 0, to=SECOND)
    wait_until(lambda: sum(rig.daemon.drops().values()) == before + 1, "a drop")
    assert_delivered(rig, "zero6", 0)


@pytest.mark.parametrize("name", ["real4", "real6", "zero4", "zero6"])
def test_a_wrong_checksum_is_never_delivered(rig, name):
    with rig.daemon.dropping("socket-drop"):
        inject(rig, name, 0xBAD)
        assert_delivered(rig, name, None)


@pytest.mark.parametrize("setting", ["send", "accept"])
def test_zero_over_ipv6_needs_an_explicit_local_address(lab, setting):
    assert_refused(lab, tunnel(1, underlay=6, **{"zero-checksum": {setting: True}}), "local")


def test_only_refused_zero_checksums_are_logged(lab):
    rig = Rig(lab, {name: TUNNELS[name] for name in ("zero6", "pinned6")})
    rig.device("zero6")
    for _ in range(3):
        assert_delivered(rig, "zero6", 0)
    inject(rig, "pinned6", 0)
    rig.daemon.wait_for_log(r"\b1 zero-checksum")
    rig.daemon.stop()
    assert rig.daemon.log().count("checksum") == 1


def test_probes_keep_their_checksum(lab):
    rig = Rig(lab, {"zero6": {**TUNNELS["zero6"], "probe": {"interval": "100ms", "misses": 100}}})
    assert rig.outbound("zero6", udp(4)).checksum == 0
    probes = [outer for outer in rig.collect(4) if (outer.destination, outer.port) == (FAR[6], 4342)]
    assert probes and all(outer.checksum_holds for outer in probes)


def test_icmp_about_a_datagram_that_we_did_not_send_is_ignored_if_the_kernel_would(lab):
    rig = Rig(lab, {"zero6": {**TUNNELS["zero6"], "mtu": 1444}})
    ours = rig.outbound("zero6", udp(4, size=1400))

    def report(source_port, mtu, wire=rig.wire, host=rig.near):
        quoted = IPv6(ours.packet[:200])
        quoted[UDP].sport = source_port
        message = IPv6(src=FAR[6], dst=NEAR[6]) / ICMPv6PacketTooBig(mtu=mtu) / bytes(quoted)
        wire.send(Ether(src=wire.mac, dst=host.link("u")["address"]) / message)

    def believed_without_us():
        bare, router = lab.pair()
        wire = router.port("u")
        report(9, 1300, wire, bare)
        report(bare.udp("::").getsockname()[1], 1400, wire, bare)
        route = f"ip route get {FAR[6]}"
        return int(wait_until(lambda: re.search(r"mtu (\d+)", bare.run(route).stdout), "an MTU")[1])

    def path_mtu():
        rig.device("zero6").send(udp(4, size=1400))
        return rig.daemon.peer("zero6", "far")["rlocs"][0]["path-mtu"]

    report(9, 1300)
    report(ours.source_port, 1400)  # a path MTU never rises by ICMP, so it shows whether 1300 was believed
    ours_now = wait_until(lambda: (mtu := path_mtu()) < 1500 and mtu, "the path MTU to fall")
    assert ours_now == believed_without_us()


@pytest.mark.parametrize("underlay", [4, 6])
def test_tcp_passes_between_two_zero_checksum_ends(lab, underlay):
    a, b = lab.pair(kind="wire")
    for site, namespace in ((1, a), (2, b)):
        lab.daemon(namespace, both(site, underlay, local=[far(site, underlay)], **ZERO))
    for payload in ("ipv4", "ipv6", "ethernet"):
        transfer(a, b, far_address(payload), 2_000_000)
