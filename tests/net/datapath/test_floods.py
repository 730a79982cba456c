"""A flood to thousands of a tap's peers is sent a part at a time, between everything else.

Delay is measured in copies that went first, not in seconds.
"""
import pytest

from harness import wait_until
from harness.packets import BROADCAST, ETHERNET, FAR_MAC, frame, gpe, tag, udp
from harness.rig import Rig, far, tunnel

PEERS = 4000


def crowded(count=PEERS):
    """The peer "far", which the rig hears, is flooded to last. The others are behind a router that drops."""
    lan = tunnel(1, "tap")
    crowd = {f"p{n}": {"rlocs": [f"198.18.{n // 250}.{n % 250 + 1}"]} for n in range(count)}
    lan["peers"] = {**crowd, **lan["peers"]}
    return lan


def start(lab, count=PEERS):
    rig = Rig(lab, {"lan": crowded(count), "blue": tunnel(2), "small": tunnel(3, "tap")}, {"workers": 1})
    rig.near.ip(f"route add 198.18.0.0/15 via {far(2)}")
    rig.wire.close()
    return rig


def numbered(count, **fields):
    template = bytes(frame(**fields))
    return [template[:-10] + tag() for _ in range(count)]


def received(rig):
    return rig.sink.recv(2048)[8:]


def learn_far_station(rig):
    rig.inbound("lan", gpe(ETHERNET, 1), frame(inbound=True))


@pytest.mark.parametrize("victim",
                         ["another tunnel", "another tap's flood", "unicast", "another station's flood"])
def test_a_flood_holds_nothing_else_up(lab, victim):
    rig = start(lab)
    learn_far_station(rig)
    name, packet = {"another tunnel": ("blue", udp(4)),
                    "another tap's flood": ("small", frame(dst=BROADCAST)),
                    "unicast": ("lan", frame()),
                    "another station's flood": ("lan", frame(dst=BROADCAST, src="02:00:00:00:01:0a"))}[victim]
    with rig.daemon.paused():
        rig.device("lan").send(*numbered(256, dst=BROADCAST))
        rig.device(name).send(packet)
    first = 0
    while received(rig) != bytes(packet):
        first += 1
        assert first <= 32, "the flood went first"


@pytest.mark.slow
def test_each_peer_gets_each_frame_once_and_in_order_across_a_reload(lab):
    rig = start(lab, 1000)
    frames = numbered(300, dst=BROADCAST)
    fewer = {**rig.tunnels["lan"], "peers": dict(list(rig.tunnels["lan"]["peers"].items())[100:])}
    rig.device("lan").send(*frames)
    rig.daemon.reload({"tunnels": {"blue": rig.tunnels["blue"], "lan": fewer}, "daemon": {"workers": 1}})
    assert [received(rig) for _ in frames] == frames
    wait_until(lambda: all(row["tx-packets"] == 300 for row in rig.daemon.show("peers")
                           if row["tunnel"] == "lan"), "300 copies for each peer")
    assert rig.daemon.dropped() == {}


def test_a_storm_is_counted_and_leaves_the_devices_queue_to_unicast(lab):
    rig = start(lab)
    learn_far_station(rig)
    for _ in range(6):
        unicast = bytes(frame())
        rig.device("lan").send(*numbered(1500, dst=BROADCAST), unicast)
        assert unicast in (received(rig) for _ in range(200))
    assert set(rig.daemon.dropped()) == {"flood-overflow"}
    assert rig.daemon.events()["flooded"] + rig.daemon.drops()["flood-overflow"] == 6 * 1500


def test_frames_to_a_station_that_is_learned_meanwhile_keep_their_order(lab):
    rig = start(lab)
    frames = numbered(400, dst=FAR_MAC)
    rig.device("lan").send(*frames[:300])
    assert received(rig) == frames[0]
    learn_far_station(rig)
    rig.device("lan").send(*frames[300:])
    assert [received(rig) for _ in frames[1:]] == frames[1:]
    assert rig.daemon.peer("lan", "far")["tx-packets"] == 400
