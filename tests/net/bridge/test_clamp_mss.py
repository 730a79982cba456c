"""`clamp-mss` lowers the MSS of SYNs, both ways, to what the path to that peer takes."""
import pytest
from scapy.layers.inet import TCP
from scapy.layers.inet6 import IPv6ExtHdrDestOpt
from scapy.utils import checksum

from harness import transfer, wait_until
from harness.bridged import findings, said_once, two_lans
from harness.packets import ETHERNET, NEXT_PROTOCOL, ether, gpe, ip, pseudo_header, tag
from harness.rig import Rig, far, tunnel

HEADERS = {4: 40, 6: 60}
CLAMP = {"clamp-mss": True}


@pytest.fixture(scope="module")
def shared_rig(module_lab):
    two_peers = tunnel(100, mtu=1500, **CLAMP)
    two_peers["peers"]["narrow"] = {"rlocs": [far(3)], "prefixes": ["10.3.0.0/16"]}
    rig = Rig(module_lab, {"blue": two_peers, "plain": tunnel(101), "small": tunnel(102, mtu=1300, **CLAMP),
                           "lan": tunnel(200, "tap", mtu=1500, vlans={10: 210}, **CLAMP),
                           "six": tunnel(201, "tap", underlay=6, mtu=1500, **CLAMP)})
    rig.near.ip(f"route add {far(3)} dev u mtu 1400")
    rig.daemon.reload()
    return rig


def syn(header, mss, payload, before=(), after=(), flags="S", **fields):
    return header / TCP(flags=flags, options=[*before, ("MSS", mss), *after], **fields) / payload


def check(rig, name, header, offered, expected, **shape):
    """Of a tun. Each way, the packet comes out as scapy builds it with the expected MSS."""
    payload, version = tag(), header(False).version
    sent = rig.outbound(name, syn(header(False), offered, payload, **shape)).inner
    assert sent == bytes(syn(header(False), expected, payload, **shape))
    tunnel_header = gpe(NEXT_PROTOCOL[version], rig.tunnels[name]["iid"])
    received = rig.inbound(name, tunnel_header, syn(header(True), offered, payload, **shape))
    assert received == bytes(syn(header(True), expected, payload, **shape))


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("shape", [{}, {"flags": "SA"}, {"before": [("NOP", None)]},
                                   {"before": [("WScale", 7), ("SAckOK", b"")]}],
                         ids=["syn", "syn-ack", "odd", "last"])
def test_a_syn_is_lowered_to_the_path(rig, version, shape):
    check(rig, "blue", lambda inbound: ip(version, inbound), 8960, 1464 - HEADERS[version], **shape)


def test_behind_an_extension_header(rig):
    check(rig, "blue", lambda inbound: ip(6, inbound) / IPv6ExtHdrDestOpt(), 1440, 1404)


def test_a_smaller_device_counts_too(rig):
    check(rig, "small", lambda inbound: ip(4, inbound), 1460, 1260)


@pytest.mark.parametrize("name, mss, shape", [
    ("blue", 1200, {}), ("blue", 1460, {"flags": "A"}), ("plain", 1460, {}),
    ("blue", 1460, {"after": [(29, bytes(14))]}), ("blue", 1460, {"dataofs": 15}),
], ids=["small-enough", "no-syn", "not-asked", "signed", "cut-short"])
def test_what_is_left_alone(rig, name, mss, shape):
    check(rig, name, lambda inbound: ip(4, inbound), mss, mss, **shape)


def test_a_wrong_checksum_stays_wrong(rig):
    sent = rig.outbound("blue", syn(ip(4), 1460, tag(), chksum=0x1234)).inner
    assert int.from_bytes(sent[36:38], "big") == 0x1234 + 1460 - 1424


def test_an_unfinished_checksum_stays_unfinished(rig):
    payload = tag()
    whole = bytes(syn(ip(4, True), 1460, payload))
    left = ~checksum(pseudo_header(whole, 6, len(whole) - 20)) & 0xFFFF
    received = rig.inbound("blue", gpe(1, 100), syn(ip(4, True), 1460, payload, chksum=left))
    assert received == bytes(syn(ip(4, True), 1424, payload, chksum=left))


def test_each_peer_has_its_own_size(rig):
    payload = tag()
    out, back = ip(4, dst="10.3.0.9"), ip(4, True, src="10.3.0.9")
    assert rig.outbound("blue", syn(out, 1460, payload)).inner == bytes(syn(out, 1324, payload))
    received = rig.inbound("blue", gpe(1, 100), syn(back, 1460, payload), source=far(3))
    assert received == bytes(syn(back, 1324, payload))


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("name, iid, vids, carried, room", [
    ("lan", 200, (), (), 1450), ("lan", 200, (7,), (7,), 1446), ("lan", 200, (7, 8), (7, 8), 1442),
    ("lan", 210, (10,), (), 1450), ("six", 201, (), (), 1430)])
def test_tags_that_travel_take_room(rig, version, name, iid, vids, carried, room):
    payload, mss = tag(), room - HEADERS[version]

    def frame(inbound, tags, size):
        return bytes(syn(ether(inbound, tags) / ip(version, inbound), size, payload))

    assert rig.outbound(name, frame(False, vids, 1460)).inner == frame(False, carried, mss)
    source = far(2, 6 if name == "six" else 4)
    received = rig.inbound(name, gpe(ETHERNET, iid), frame(True, carried, 1460), source=source)
    assert received == frame(True, vids, mss)


@pytest.mark.parametrize("kind", ["veth", "plain"])
def test_tcp_between_bridges_needs_no_fragments(lab, kind):
    hosts, daemons = two_lans(lab, kind=kind)
    for address in ("10.100.0.2", "fd00:100::2"):
        transfer(*hosts, address, 300_000)
    assert [daemon.events()["fragmented"] for daemon in daemons] == [0, 0]


@pytest.mark.parametrize("keys", [{"clamp-mss": False}, {"mtu": 1500}])
def test_without_it_tcp_travels_in_fragments(lab, keys):
    hosts, (daemon, _) = two_lans(lab, keys)
    transfer(*hosts, "10.100.0.2", 300_000)
    assert daemon.events()["fragmented"] > 100
    if "mtu" in keys:
        assert said_once(daemon, "mtu", "fragments").startswith("set clamp-mss: true")
        daemon.config["tunnels"]["lan"].update(CLAMP)
        daemon.reload(daemon.config)
    assert findings(daemon) == {}


def test_a_size_that_icmp_has_taught(lab):
    rig = Rig(lab, {"lan": tunnel(200, "tap", mtu=1500, peer={"rlocs": ["198.51.100.2"]}, **CLAMP)})
    rig.far.forward()
    lab.veth(rig.far, lab.namespace("c"), ("v", "v"), [["198.51.100.1/24"], ["198.51.100.2/24"]], mtu=1400)
    rig.near.ip(f"route add 198.51.100.0/24 via {far(2)}")

    def is_fragmented():
        rig.device("lan").send(ether() / ip(4) / bytes(1400))
        return rig.daemon.events()["fragmented"]

    wait_until(is_fragmented, "the kernel to learn the path's MTU")
    header, payload = ether() / ip(4), tag()
    assert rig.outbound("lan", syn(header, 1460, payload)).inner == bytes(syn(header, 1310, payload))
