"""Inner packets whose checksum or segmenting the sender's kernel left to a link that did neither."""
import pytest
from scapy.layers.inet import TCP, UDP
from scapy.packet import Raw
from scapy.utils import checksum

from harness.packets import NEXT_PROTOCOL, checksums_hold, gpe, ip, pseudo_header, tag
from harness.rig import Rig, tunnel

BEYOND = {4: "10.1.0.9", 6: "fd00:1::9"}


@pytest.fixture(scope="module")
def shared_rig(module_lab):
    """What the tunnel delivers is routed on, by a link that makes the kernel finish all work."""
    blue = tunnel(100, mtu=1400, addresses=["10.2.0.1/16", "fd00:2::1/32"])
    rig = Rig(module_lab, {"blue": blue}, mtu=9000)
    lan = module_lab.namespace("lan")
    module_lab.veth(rig.near, lan, ("lan", "lan"), (["10.1.0.1/24", "fd00:1::1/64"], ()), 1300, "plain")
    rig.near.forward()
    rig.lan = lan.port("lan")
    rig.near.ip(*[f"neighbour replace {address} lladdr {rig.lan.mac} dev lan" for address in BEYOND.values()])
    return rig


def unfinished(version, transport, payload, error=0):
    header = ip(version, inbound=True)
    packet = header / transport / Raw(payload)
    protocol = 6 if TCP in packet else 17
    partial = checksum(pseudo_header(bytes(packet), protocol, len(packet) - len(header))) ^ 0xFFFF
    packet[type(transport)].chksum = partial ^ error
    return gpe(NEXT_PROTOCOL[version], 100) + bytes(packet)


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("transport", [TCP(flags="A"), UDP(sport=9, dport=9)], ids=["tcp", "udp"])
@pytest.mark.parametrize("error", [0, 1], ids=["unfinished", "damaged"])
def test_an_unfinished_checksum_is_finished_and_a_wrong_one_stays_wrong(rig, version, transport, error):
    payload = tag(100)
    rig.send(unfinished(version, transport, payload, error))
    assert checksums_hold(rig.lan.receive(payload)[14:]) == (error == 0)


@pytest.mark.parametrize("version", [4, 6])
def test_over_long_tcp_goes_on_in_segments_that_fit_a_narrower_link(rig, version):
    payload = tag(6000).replace(b".", b"#")
    rig.send(unfinished(version, TCP(flags="A"), payload))
    pieces = [data[14:] for data in rig.lan.until(payload[-10:]) if b"####" in data]
    assert all(checksums_hold(piece) for piece in pieces)
    assert b"".join(piece[(40 if version == 4 else 60):] for piece in pieces) == payload
