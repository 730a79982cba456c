"""The learning table of a tap tunnel, with its peers played by hand."""
import time

import pytest

from harness import wait_until
from harness.packets import (BROADCAST, ETHERNET, checksums_hold, ether, frame, gpe, ip, super_packet, tag,
                             tag_of)
from harness.rig import Rig, far, tunnel

STATIC = "02:00:00:00:00:33"
PEERS = {"two": {"rlocs": [far(2), far(5)]}, "three": {"rlocs": [far(3)], "macs": [STATIC]},
         "four": {"rlocs": [far(4, 6)]}}
SOURCE = {name: peer["rlocs"][0] for name, peer in PEERS.items()}
OWNER = {address: name for name, peer in PEERS.items() for address in peer["rlocs"]}
EVERYONE = sorted(PEERS)
TUNNELS = {"lan": tunnel(1, "tap", peers=PEERS), "other": tunnel(2, "tap", peers=PEERS),
           "brief": tunnel(3, "tap", peers=PEERS, learning={"ageing": "1s"}),
           "small": tunnel(4, "tap", peers=PEERS, learning={"limit": 8}),
           "varied": tunnel(5, "tap", peers={
               **PEERS, "three": {**PEERS["three"], "dscp": {"value": "ef"}},
               "four": {**PEERS["four"], "shims": [{"protocol": 0xFE, "type": 1, "data": "c0ffee00"}]}})}


@pytest.fixture(scope="module")
def shared_rig(module_lab):
    return Rig(module_lab, TUNNELS)


def hear(rig, name, mac, peer, destination=BROADCAST):
    header = gpe(ETHERNET, rig.tunnels[name]["iid"])
    rig.inbound(name, header, frame(inbound=True, src=mac, dst=destination), source=SOURCE[peer])


def recipients(rig, name, mac):
    """The peers that are sent a frame to this MAC, once for each copy."""
    packet, marker = bytes(frame(dst=mac)), bytes(frame(dst=mac))
    outers = [rig.outbound(name, packet)]
    rig.device(name).send(marker)  # of the same flow, and in a later batch, so it follows every copy
    while outers[-1].inner != marker:
        outers += rig.collect(1)
    return sorted(OWNER[outer.destination] for outer in outers if outer.inner == packet)


def table(rig, name):
    return {row["mac"]: row for row in rig.daemon.show("macs") if row["tunnel"] == name}


@pytest.mark.parametrize("mac", [BROADCAST, "33:33:00:00:00:01", "02:00:00:00:99:99"])
def test_flooding_sends_one_copy_to_each_peer(rig, mac):
    with rig.daemon.counting("flooded", 2):
        assert recipients(rig, "lan", mac) == EVERYONE


@pytest.mark.parametrize("size", [700, 5000], ids=["one-segment", "super-packet"])
def test_each_flooded_copy_has_its_own_peers_policy_and_a_finished_checksum(rig, size):
    payload, count = tag(size), -(-size // 1000)
    rig.device("varied").send_offloaded(*super_packet(ether(dst="02:00:00:00:99:99") / ip(4), payload, 1000))
    outers = rig.collect(3 * count, containing=b"." * 100)
    for peer, dscp, shims in (("two", 0, 0), ("three", 46, 0), ("four", 0, 8)):
        own = [outer for outer in outers if OWNER[outer.destination] == peer]
        assert {outer.dscp for outer in own} == {dscp}
        assert all(checksums_hold(outer.inner[shims + 14:]) for outer in own)
        assert b"".join(outer.inner[shims + 54:] for outer in own) == payload


def test_a_station_is_learned_in_its_own_iid_only(rig):
    mac = "02:00:00:00:0a:01"
    hear(rig, "lan", mac, "four")
    assert recipients(rig, "lan", mac) == ["four"]
    assert recipients(rig, "other", mac) == EVERYONE
    hear(rig, "other", mac, "two")
    assert (recipients(rig, "lan", mac), recipients(rig, "other", mac)) == (["four"], ["two"])
    row = table(rig, "lan")[mac]
    assert (row["iid"], row["peer"], row["static"]) == (1, "four", False) and 0 <= row["age"] < 60


def test_nothing_from_one_peer_goes_to_another(rig):
    mac = "02:00:00:00:0a:02"
    for destination in (BROADCAST, STATIC, "02:00:00:00:99:99", BROADCAST):
        hear(rig, "lan", mac, "two", destination)
    marker = frame(dst=STATIC)
    rig.device("lan").send(marker)
    assert not any(bytes.fromhex(mac.replace(":", "")) in data for data in rig.wire.until(tag_of(marker)))


def test_a_move_between_peers_is_followed_at_once(rig):
    mac = "02:00:00:00:0a:03"
    with rig.daemon.counting("mac-moved", 3):
        for peer in ("two", "three", "four", "two"):
            hear(rig, "lan", mac, peer)
            assert recipients(rig, "lan", mac) == [peer]


def test_a_station_that_moves_to_our_side_is_forgotten(rig):
    mac = "02:00:00:00:0a:04"
    hear(rig, "lan", mac, "two")
    rig.outbound("lan", frame(src=mac, dst=BROADCAST))
    assert recipients(rig, "lan", mac) == EVERYONE
    assert mac not in table(rig, "lan")


def test_a_static_entry_neither_moves_nor_needs_learning(rig):
    assert recipients(rig, "lan", STATIC) == ["three"]
    hear(rig, "lan", STATIC, "two")
    assert recipients(rig, "lan", STATIC) == ["three"]
    assert (table(rig, "lan")[STATIC]["peer"], table(rig, "lan")[STATIC]["static"]) == ("three", True)


def test_a_dropped_frame_teaches_nothing(rig):
    mac = "02:00:00:00:0a:05"
    with rig.daemon.dropping("unknown-source"):
        rig.send(gpe(ETHERNET, 1) + bytes(frame(inbound=True, src=mac)), source=far(6))
    assert recipients(rig, "lan", mac) == EVERYONE


def test_a_silent_station_ages_out_and_a_talking_one_stays(rig):
    silent, talking = "02:00:00:00:0a:06", "02:00:00:00:0a:07"
    began = time.monotonic()
    hear(rig, "brief", talking, "two")
    hear(rig, "brief", silent, "two")
    wait_until(lambda: hear(rig, "brief", talking, "two") or recipients(rig, "brief", silent) == EVERYONE,
               "the entry to age out")
    assert time.monotonic() - began > 0.9
    wait_until(lambda: hear(rig, "brief", talking, "two") or set(table(rig, "brief")) == {STATIC, talking},
               "the table to hold only the others")


def test_a_full_table_floods_and_counts_and_does_not_grow(rig):
    macs = [f"02:00:00:00:0b:{n:02x}" for n in range(20)]
    with rig.daemon.counting("mac-table-full", 12):
        for mac in macs:
            hear(rig, "small", mac, "two")
    assert set(table(rig, "small")) == {STATIC, *macs[:8]}
    assert (recipients(rig, "small", macs[0]), recipients(rig, "small", macs[-1])) == (["two"], EVERYONE)
    hear(rig, "small", macs[0], "four")
    assert recipients(rig, "small", macs[0]) == ["four"]


def test_the_devices_mac_is_stable_and_its_own(lab):
    a, b = lab.pair()
    tunnels = {"lan": tunnel(1, "tap"), "other": tunnel(2, "tap"), "chain": tunnel(3, "nsh"),
               "chosen": tunnel(4, "tap", mac="02:12:34:56:78:9a")}
    daemon = lab.daemon(a, {"tunnels": tunnels})
    macs = {name: a.link(name)["address"] for name in tunnels}
    daemon.stop()
    daemon.start()
    assert {name: a.link(name)["address"] for name in tunnels} == macs
    assert macs["chosen"] == "02:12:34:56:78:9a"
    assert all(int(mac[:2], 16) & 3 == 2 for mac in macs.values())  # locally administered, and no group
    lab.daemon(b, {"tunnels": {"lan": tunnel(1, "tap", peer={"rlocs": [far(1)]})}})
    assert len({*macs.values(), b.link("lan")["address"]}) == 5
