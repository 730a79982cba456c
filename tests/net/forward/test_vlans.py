"""VLAN to IID. Frames are raw, so the kernel needs no 802.1Q devices."""
import pytest
from scapy.layers.inet import TCP
from scapy.layers.l2 import Ether

from harness.packets import (BROADCAST, ETHERNET, checksums_hold, ether, frame, gpe, ip, segment,
                             super_packet, tag, tag_of)
from harness.rig import Rig, far, tunnel
from harness.sites import switched

NATIVE, RED, GREEN = 1, 5010, 5020
PEERS = {"two": {"rlocs": [far(2)]}, "three": {"rlocs": [far(3)]}}
TUNNELS = {"trunk": tunnel(NATIVE, "tap", vlans={10: RED, 20: GREEN}, dscp={"pcp": {5: "ef"}}),
           "wide": tunnel(2, "tap", vlans={10: 6010, 20: 6020}, peers=PEERS)}
C_TAG, S_TAG = 0x8100, 0x88A8


@pytest.fixture(scope="module", params=["auto", "off"], ids="offload-{}".format)
def shared_rig(request, module_lab):
    made = Rig(module_lab, TUNNELS, {"offload": request.param})
    made.device("trunk")
    yield made
    made.daemon.stop()


def tagged(packet, *tags):
    """A frame with these (TPID, TCI) in front of whatever it has."""
    data = bytes(packet)
    return data[:12] + b"".join((tpid << 16 | tci).to_bytes(4, "big") for tpid, tci in tags) + data[12:]


@pytest.mark.parametrize("vid, iid", [(10, RED), (20, GREEN)])
def test_a_mapped_vid_is_stripped_picks_the_iid_and_is_put_back(rig, vid, iid):
    packet = bytes(frame())
    assert rig.outbound("trunk", tagged(packet, (C_TAG, vid))).data == gpe(ETHERNET, iid) + packet
    packet = frame(inbound=True)
    assert rig.inbound("trunk", gpe(ETHERNET, iid), packet) == tagged(packet, (C_TAG, vid))


def test_the_stripped_tags_priority_still_picks_the_dscp(rig):
    outer = rig.outbound("trunk", frame(vids=(10,), pcp=5))
    assert (outer.iid, outer.dscp) == (RED, 46)


@pytest.mark.parametrize("tags", [[], [(C_TAG, 30)], [(C_TAG, 0xA000)], [(C_TAG, 30), (C_TAG, 10)]],
                         ids=["untagged", "unmapped", "priority-only", "mapped-behind-unmapped"])
def test_other_frames_travel_as_they_are_under_the_tunnels_iid(rig, tags):
    packet = tagged(frame(), *tags)
    assert rig.outbound("trunk", packet).data == gpe(ETHERNET, NATIVE) + packet
    packet = tagged(frame(inbound=True), *tags)
    assert rig.inbound("trunk", gpe(ETHERNET, NATIVE), packet) == packet


def test_only_the_outer_of_two_tags_is_stripped(rig):
    packet = tagged(frame(), (C_TAG, 20))
    assert rig.outbound("trunk", tagged(packet, (C_TAG, 10))).data == gpe(ETHERNET, RED) + packet


@pytest.mark.parametrize("tags", [
    [(C_TAG, 10)], [(C_TAG, 0xF000 | 20)], [(S_TAG, 10)], [(C_TAG, 10), (C_TAG, 30)],
    # Linux takes priority tags off, however many, and then looks at the tag behind them.
    [(C_TAG, 0), (C_TAG, 10)], [(S_TAG, 0), (C_TAG, 10)], [(C_TAG, 0)] * 5 + [(C_TAG, 20)],
], ids=["plain", "with-priority", "service-tag", "double", "behind-priority-tag", "behind-service-tag",
        "behind-five-priority-tags"])
def test_a_tag_cannot_smuggle_a_frame_from_the_tunnels_iid_into_a_vlan(rig, tags):
    with rig.daemon.dropping("vlan-mismatch"):
        rig.send(gpe(ETHERNET, NATIVE) + tagged(frame(inbound=True), *tags))
        rig.inbound("trunk", gpe(ETHERNET, NATIVE), frame(inbound=True))


@pytest.mark.parametrize("inner", [(C_TAG, 20), (S_TAG, 20), (C_TAG, 0), (C_TAG, 10)])
def test_a_tag_inside_a_mapped_iid_stays_behind_that_iids_own(rig, inner):
    packet = tagged(frame(inbound=True), inner)
    assert rig.inbound("trunk", gpe(ETHERNET, RED), packet) == tagged(packet, (C_TAG, 10))


def test_one_mac_in_two_iids_is_two_stations(rig):
    mac = "02:00:00:00:0c:01"
    for iid, source in ((6010, far(2)), (6020, far(3))):
        rig.inbound("wide", gpe(ETHERNET, iid), frame(inbound=True, src=mac), source=source)
    packets = [frame(dst=mac, vids=vids) for vids in ((10,), (20,), ())]
    rig.device("wide").send(*packets)
    assert sorted((outer.iid, outer.destination) for outer in rig.collect(4)) == \
        [(2, far(2)), (2, far(3)), (6010, far(2)), (6020, far(3))]
    assert {(row["iid"], row["peer"]) for row in rig.daemon.show("macs") if row["mac"] == mac} == \
        {(6010, "two"), (6020, "three")}


def test_a_tagged_super_packet_leaves_as_valid_untagged_segments(rig):
    payload = tag(10_000)
    rig.device("trunk").send_offloaded(*super_packet(ether(vids=(10,)) / ip(4), payload, 1000))
    outers = rig.collect(10)
    assert {(outer.iid, outer.inner[12:14]) for outer in outers} == {(RED, b"\x08\x00")}
    assert all(checksums_hold(outer.inner[14:]) for outer in outers)
    assert b"".join(outer.inner[54:] for outer in outers) == payload


def test_segments_of_two_iids_are_never_merged(rig):
    iids = [RED, RED, GREEN, GREEN, NATIVE, NATIVE, RED]
    packets = [bytes(segment(ether(True) / ip(4, True), number)) for number in range(len(iids))]
    rig.send(*[gpe(ETHERNET, iid) + packet for iid, packet in zip(iids, packets)], as_one=True)
    vids = []
    for write in map(Ether, rig.device("trunk").until(tag_of(packets[-1]))):
        vids += [getattr(write, "vlan", None)] * (len(write[TCP].payload) // 500)
    assert vids == [10, 10, 20, 20, None, None, 10]


def test_two_sites_may_use_different_vids_for_one_iid(lab):
    a, b = lab.pair()
    lab.daemon(a, {"tunnels": {"lan": switched(1, vlans={10: RED, 20: GREEN})}})
    lab.daemon(b, {"tunnels": {"lan": switched(2, vlans={20: RED, 4094: GREEN})}})
    near, distant = a.port("lan"), b.port("lan")
    for ends in ([(near, 10), (distant, 20)], [(near, 20), (distant, 4094)]):
        for (sender, vid), (receiver, expected) in (ends, ends[::-1]):
            packet = frame(src=sender.mac, dst=BROADCAST, payload=tag(1450))
            sender.send(tagged(packet, (C_TAG, vid)))
            assert receiver.receive(tag_of(packet)) == tagged(packet, (C_TAG, expected))
