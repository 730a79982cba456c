"""The host sees the packets that were sent. They are joined only as ethtool asks of its GRO."""
import pytest

from harness import wait_until
from harness.packets import ETHERNET, NEXT_PROTOCOL, ether, gpe, ip, segment, tag_of, udp
from harness.rig import Rig, tunnel

COUNT = 40
DATAGRAMS = {version: [bytes(udp(version, inbound=True, size=500)) for _ in range(COUNT)]
             for version in (4, 6)}
SEGMENTS = [bytes(segment(ip(4, inbound=True), number)) for number in range(COUNT)]


def seen(rig, packets, name="blue"):
    """What a packet socket sees of a burst."""
    header = gpe(ETHERNET if name == "lan" else NEXT_PROTOCOL[packets[0][0] >> 4], rig.tunnels[name]["iid"])
    device = rig.device(name)
    rig.send(*[header + packet for packet in packets], as_one=True)
    return device.until(tag_of(packets[-1]))


def test_a_burst_of_udp_arrives_as_it_was_sent(lab):
    rig = Rig(lab, {"blue": tunnel(1), "lan": tunnel(2, "tap")})
    frames = [bytes(ether(inbound=True) / udp(4, inbound=True, size=500)) for _ in range(COUNT)]
    for packets in DATAGRAMS.values():
        assert seen(rig, packets) == packets
    assert seen(rig, frames, "lan") == frames


def test_a_firewalls_limit_counts_each_datagram(lab):
    rig = Rig(lab, {"blue": tunnel(1)})
    rig.near.nft("""table inet t { counter passed {}; counter refused {}
        chain in { type filter hook prerouting priority 0
            iifname "blue" limit rate 1/hour burst 5 packets counter name passed accept
            iifname "blue" counter name refused drop; }; }""")
    seen(rig, DATAGRAMS[4])
    wait_until(lambda: rig.near.nft_packets("inet t", "refused") == COUNT - 5, "all but five to be refused")
    assert rig.near.nft_packets("inet t", "passed") == 5


@pytest.mark.tsan
@pytest.mark.parametrize("feature", ["rx-udp-gro-forwarding", "rx-gro-list"])
def test_udp_is_joined_on_a_device_while_that_is_asked_for(lab, feature):
    rig = Rig(lab, {"blue": tunnel(1), "red": tunnel(2)})
    if "uso" not in rig.daemon.cli("show").stdout:
        pytest.skip("devices take UDP super-packets from Linux 6.2 on")
    rig.near.run(f"ethtool -K blue {feature} on")
    wait_until(lambda: len(seen(rig, DATAGRAMS[4])) == 1, "UDP to be joined")
    rig.daemon.reload()
    assert len(seen(rig, DATAGRAMS[6])) == 1
    assert seen(rig, DATAGRAMS[4], "red") == DATAGRAMS[4]
    rig.near.run(f"ethtool -K blue {feature} off")
    wait_until(lambda: seen(rig, DATAGRAMS[4]) == DATAGRAMS[4], "joining to end")


def test_nothing_is_joined_with_gro_off(lab):
    rig = Rig(lab, {"blue": tunnel(1)})
    assert len(seen(rig, SEGMENTS)) == 1
    rig.near.run("ethtool -K blue gro off rx-udp-gro-forwarding on")
    wait_until(lambda: seen(rig, SEGMENTS) == SEGMENTS, "joining to end")
    assert seen(rig, DATAGRAMS[4]) == DATAGRAMS[4]
