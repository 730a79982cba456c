"""A peer that sends far above its rate limit takes neither the shaper nor a shared bucket from the others."""
from harness import wait_until
from harness.packets import ip, super_packet, tag, udp
from harness.rig import Rig, far, tunnel


def peer(number, rate=None):
    limit = {"rate-limit": {"rate": rate, "burst": "2kb"}} if rate else {}
    return {"rlocs": [far(number)], "prefixes": [f"10.{number}.0.0/16"], **limit}


def assert_all_sent(rig, name, count, offered):
    wait_until(lambda: rig.daemon.tunnel("blue")["tx-packets"] + rig.daemon.drops()["rate-limit"] == offered,
               "each packet to be sent or counted")
    assert rig.daemon.peer("blue", name)["tx-packets"] == count


def test_a_greedy_peer_leaves_room_in_the_shaper(lab):
    """The greedy peer offers more than the shaper holds."""
    rig = Rig(lab, {"blue": tunnel(1, peers={"greedy": peer(2, "2gbit"), "slow": peer(4, "16kbit"),
                                             "modest": peer(3, "40mbit")})}, {"workers": 1})
    rig.wire.close()
    device, large = rig.device("blue"), super_packet(ip(4), tag(60_000), 1000)
    with rig.daemon.paused():
        # The second waits for most of a second, while the shaper's memory is used over and over.
        device.send(*[bytes(udp(4, dst="10.4.0.9", size=1400))] * 2)
        for _ in range(150):
            device.send_offloaded(*large)
        device.send_offloaded(*super_packet(ip(4, dst="10.3.0.9"), tag(60_000), 1000))
    assert_all_sent(rig, "modest", 60, 2 + 151 * 60)


def test_a_greedy_peer_leaves_room_in_the_tunnels_bucket(lab):
    limit = {"rate-limit": {"rate": "1mbit", "burst": "2kb"}}
    rig = Rig(lab, {"blue": tunnel(1, peers={"greedy": peer(2), "modest": peer(3)}, **limit)}, {"workers": 1})
    greedy, modest = bytes(udp(4, size=200)), bytes(udp(4, dst="10.3.0.9", size=200))
    for turn in range(1, 6):
        with rig.daemon.paused():
            rig.device("blue").send(*[greedy] * 100, modest)
        assert_all_sent(rig, "modest", turn, turn * 101)
