"""The outer source port and IPv6 flow label follow the inner flow."""
import collections

import pytest
from scapy.layers.inet import fragment
from scapy.layers.inet6 import IPv6ExtHdrFragment, fragment6

from harness.packets import ether, flows, frame, ip, udp
from harness.rig import Rig, tunnel

TUNNELS = {"tun4": tunnel(1), "tun6": tunnel(2, underlay=6), "tap4": tunnel(3, "tap"),
           "tap6": tunnel(4, "tap", 6), "fixed4": tunnel(5, **{"source-port": "fixed"}),
           "fixed6": tunnel(6, underlay=6, port=4400, peer={"source-port": "fixed"})}
PAYLOADS = {"ipv4": ("tun", udp(4)), "ipv6": ("tun", udp(6)), "ethernet": ("tap", ether() / udp(4)),
            "tagged": ("tap", ether(vids=(10, 20)) / udp(6))}


@pytest.fixture(scope="module")
def shared_rig(module_lab):
    return Rig(module_lab, TUNNELS)


def entropy(outer):
    return outer.source_port, outer.flow_label if outer.version == 6 else None


@pytest.mark.parametrize("underlay", [4, 6])
@pytest.mark.parametrize("payload", PAYLOADS)
def test_flows_spread_and_each_keeps_its_port_and_label(rig, underlay, payload):
    mode, packet = PAYLOADS[payload]
    packets = flows(packet, 400)
    first, again = ({outer.inner: entropy(outer) for outer in rig.outbound_all(f"{mode}{underlay}", packets)}
                    for _ in range(2))
    assert first == again
    ports = collections.Counter(port for port, _ in first.values())
    assert all(49152 <= port <= 65535 for port in ports)
    # Linux puts all the tagged frames of a packet socket on one queue, so they see one worker's ports.
    assert len(ports) >= (8 if payload == "tagged" else 16) and max(ports.values()) < 100
    if underlay == 6:
        labels = {label for _, label in first.values()}
        assert 0 not in labels and len(labels) >= 16


def test_the_pool_of_source_ports_is_bounded(rig):
    assert len({outer.source_port for outer in rig.outbound_all("tun4", flows(udp(4), 3000))}) <= 256


@pytest.mark.parametrize("name", ["tun4", "tun6"])
def test_length_marks_and_ttl_are_no_part_of_a_flow(rig, name):
    for version in (4, 6):
        packets = [udp(version, size=100 + n, tos=n, ttl=1 + n) for n in range(20)]
        assert len({entropy(outer) for outer in rig.outbound_all(name, packets)}) == 1


@pytest.mark.parametrize("name", ["tun4", "tun6"])
def test_the_fragments_of_one_packet_hash_alike(rig, name):
    for number in range(5):
        v4 = fragment(udp(4, size=2000, flags=0, id=number + 1), 600)
        v6 = fragment6(ip(6) / IPv6ExtHdrFragment(id=number) / udp(6, size=2000).payload, 600)
        for pieces in (v4, v6):
            assert len(pieces) == 4
            assert len({entropy(outer) for outer in rig.outbound_all(name, pieces)}) == 1


def test_frames_that_are_not_ip_spread_by_their_addresses(rig):
    frames = [frame(src=f"02:00:00:00:03:{n:02x}") for n in range(250)]
    assert len({outer.source_port for outer in rig.outbound_all("tap4", frames)}) >= 8


@pytest.mark.parametrize("name, port", [("fixed4", 4341), ("fixed6", 4400)])
def test_a_fixed_source_port_is_the_tunnels(rig, name, port):
    assert {outer.source_port for outer in rig.outbound_all(name, flows(udp(4), 50))} == {port}
