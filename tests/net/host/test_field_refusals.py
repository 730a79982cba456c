"""The kernel says no: an offload is refused, a queue is full, a device is down. Nothing goes uncounted."""
import contextlib

import pytest

from harness import wait_until
from harness.packets import IPV4, checksums_hold, flows, gpe, ip, segment, super_packet, tag, tag_of, udp
from harness.rig import Rig, far, tunnel
from harness.sabotage import REFUSING_GATHERED_WRITES, refuse_segmented_sends

SEGMENTS = [bytes(segment(ip(4, inbound=True), number)) for number in range(10)]


def send_segments(rig):
    rig.send(*[gpe(IPV4, 1) + packet for packet in SEGMENTS], as_one=True)


@pytest.mark.slow
def test_packets_go_singly_while_segmented_sends_are_refused(lab):
    rig = Rig(lab, {"over4": tunnel(1), "over6": tunnel(2, underlay=6)})

    def send_super_packets():
        for name in rig.tunnels:
            payload = tag(20_500)
            rig.device(name).send_offloaded(*super_packet(ip(4), payload, 1000))
            packets = [outer.inner for outer in rig.collect(21)]
            assert b"".join(packet[40:] for packet in packets) == payload
            assert all(map(checksums_hold, packets))

    refuse_segmented_sends(rig.daemon)
    with rig.daemon.counting("segmented-send", 0):
        for _ in range(5):
            send_super_packets()
    rig.daemon.wait_for_log("offload-fallback")
    refuse_segmented_sends(rig.daemon, False)
    wait_until(lambda: send_super_packets() or rig.daemon.events()["segmented-send"], "offload to resume", 45)
    assert rig.daemon.dropped() == {}
    rig.daemon.stop()
    assert rig.daemon.log().count("offload-fallback") == 1


def test_packets_are_written_singly_when_a_coalesced_write_is_refused(lab):
    rig = Rig(lab, {"blue": tunnel(1)}, prefix=REFUSING_GATHERED_WRITES)
    device = rig.device("blue")
    with rig.daemon.counting("offload-fallback"):
        send_segments(rig)
        assert device.until(tag_of(SEGMENTS[-1])) == SEGMENTS
    assert rig.daemon.dropped() == {}


def test_each_packet_for_a_device_that_is_down_is_counted(lab):
    rig = Rig(lab, {"blue": tunnel(1)})
    rig.near.ip("link set blue down")
    with rig.daemon.dropping("device-refused", len(SEGMENTS)):
        send_segments(rig)
    assert rig.daemon.tunnel("blue")["rx-packets"] == 0


def assert_books_balance(daemon, offered, counter, reason):
    wait_until(lambda: daemon.tunnel("blue")[counter] + daemon.drops()[reason] == offered,
               f"{counter} and {reason} to add up to {offered}")
    assert set(daemon.dropped()) == {reason}


def test_an_overflow_of_the_devices_queue_is_counted(lab):
    rig = Rig(lab, {"blue": tunnel(1)})
    rig.near.ip("link set blue txqueuelen 100")
    packet = bytes(udp(4))
    with rig.daemon.paused():
        for _ in range(300):
            with contextlib.suppress(OSError):  # a packet socket is told of the drop
                rig.device("blue").send(packet)
    assert_books_balance(rig.daemon, 300, "tx-packets", "device-overflow")


def test_an_overflow_of_the_socket_is_counted(lab):
    rig = Rig(lab, {"blue": tunnel(1)})
    with rig.daemon.paused():
        rig.send(*[gpe(IPV4, 1) + bytes(udp(4, inbound=True, size=1400))] * 20_000)
    assert_books_balance(rig.daemon, 20_000, "rx-packets", "socket-drop")


def assert_stuck_peers_cost_others_nothing(rig, stuck):
    """Gives the tunnel "blue" more than the kernel will hold for these EIDs."""
    def accounted():
        shown = rig.daemon.show()
        return sum(row["tx-packets"] for row in shown["tunnels"]) + sum(shown["drops"].values())

    packets = [bytes(udp(4, dst=eid, size=1400)) for eid in stuck] * (400 // len(stuck))
    for offered in range(400, 4001, 400):
        rig.device("blue").send(*packets)
        wait_until(lambda: accounted() == offered, f"{offered} packets to be sent or counted")
    assert set(rig.daemon.dropped()) <= {"underlay-busy"}
    assert len(rig.outbound_all("healthy", flows(udp(4, size=1400), 500))) == 500


def test_a_clogged_link_costs_tunnels_on_other_links_nothing(lab):
    rig = Rig(lab, {"blue": tunnel(1, peer={"rlocs": ["198.51.100.2"]}), "healthy": tunnel(2)})
    lab.veth(rig.near, rig.far, ("slow", "slow"), [["198.51.100.1/24"], ["198.51.100.2/24"]])
    assert rig.near.ping("198.51.100.2")
    rig.near.run("tc qdisc add dev slow root handle 1: tbf rate 64kbit burst 2kb limit 2kb")
    rig.near.run("tc qdisc add dev slow parent 1: pfifo limit 1000")  # the usual length
    assert_stuck_peers_cost_others_nothing(rig, ["10.2.0.9"])


def test_peers_that_do_not_answer_arp_cost_others_nothing(lab):
    """The kernel charges what waits for a neighbour to the socket that sent it."""
    absent = {f"p{n}": {"rlocs": [far(n)], "prefixes": [f"10.{n}.0.0/16"]} for n in range(100, 110)}
    rig = Rig(lab, {"blue": tunnel(1, peers=absent), "healthy": tunnel(2)})
    rig.near.sysctl("net.ipv4.neigh.u.mcast_solicit", 100)  # so that they wait for the whole test
    assert_stuck_peers_cost_others_nothing(rig, [f"10.{n}.0.9" for n in range(100, 110)])
