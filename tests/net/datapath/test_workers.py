"""Several workers, fairness under a flood, and many peers."""
import contextlib
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from harness import PATIENCE, Stream, Transfer, wait_until
from harness.packets import IPV4, flows, gpe, ip, tag, tag_of, udp
from harness.raw import ETH_P_ALL, enlarge
from harness.rig import Rig, far, tunnel
from harness.sabotage import FINISH, JUMP_IF_GREATER, LOAD, Filter
from harness.sites import connect, far_address

FOUR = {"workers": 4}


def busy_threads(daemon):
    """A function that counts the threads which have since done a fair part of the work."""
    def nanoseconds():
        return {task.name: int((task / "schedstat").read_text().split()[0])
                for task in Path(f"/proc/{daemon.pid}/task").iterdir()}

    def count():
        spent = [total - before.get(task, 0) for task, total in nanoseconds().items()]
        return sum(one > sum(spent) / 25 for one in spent)

    before = nanoseconds()
    return count


@pytest.mark.tsan
@pytest.mark.parametrize("payload, underlay", [("ipv4", 4), ("ipv6", 6), ("ethernet", 4)])
def test_flows_spread_over_four_workers_and_stay_in_order(lab, payload, underlay):
    a, b = lab.pair()
    daemons = connect(lab, (a, b), underlay, daemon=FOUR)
    assert a.ping(far_address(payload))
    counts = [busy_threads(daemon) for daemon in daemons]
    assert Stream(a, b, far_address(payload), rate=100_000, count=8000, flows=128).finish().flawless
    assert min(count() for count in counts) >= 4


@pytest.mark.tsan
def test_parallel_transfers_arrive_whole_through_four_workers(lab):
    a, b = lab.pair(kind="wire")
    connect(lab, (a, b), daemon=FOUR, ioam={"namespace": 1}, **{"rate-limit": {"rate": "100gbit"}})
    for running in [Transfer(a, b, far_address(payload), 2_000_000) for payload in ["ipv4", "ethernet"] * 4]:
        running.finish()


@pytest.mark.tsan
def test_a_reply_does_not_reorder_its_flow(lab):
    """Linux steers a flow to the queue on which its last reply was written, if it is left to."""
    rig = Rig(lab, {"blue": tunnel(1)}, FOUR)
    device = rig.device("blue")
    for host in range(1, 25):
        template = bytes(udp(4, src=f"10.1.0.{host}"))
        packets = [template[:-10] + tag() for _ in range(300)]
        reply = gpe(IPV4, 1) + bytes(udp(4, inbound=True, dst=f"10.1.0.{host}"))
        with rig.daemon.paused():
            device.send(*packets[:200])
            rig.send(reply)
        device.receive(tag_of(reply))
        device.send(*packets[200:])
        order = {packet: number for number, packet in enumerate(packets)}
        assert [order[outer.inner] for outer in rig.collect(300)] == list(range(300))


@pytest.mark.parametrize("workers", [1, 2, 4])
def test_packets_are_delivered_on_a_queue_that_exists(lab, workers):
    """For any other, a kernel that steers received packets (RPS) warns with a stack trace."""
    rig = Rig(lab, {"blue": tunnel(1)}, {"workers": workers})
    queue_counted_from_one, so_attach_filter = 0xFFFFF018, 26
    program = Filter((LOAD, 0, 0, queue_counted_from_one), (JUMP_IF_GREATER, 0, 1, workers),
                     (FINISH, 0, 0, 0), (FINISH, 0, 0, 0xFFFF))
    rig.device("blue").socket.setsockopt(socket.SOL_SOCKET, so_attach_filter, bytes(program))
    packet = bytes(udp(4, inbound=True))
    assert rig.inbound("blue", gpe(IPV4, 1), packet) == packet


@pytest.mark.parametrize("flood, victim", [("out", "out"), ("out", "in"), ("in", "out")])
def test_a_backlog_does_not_hold_up_another_tunnel_or_direction(lab, flood, victim):
    rig = Rig(lab, {"flood": tunnel(1), "victim": tunnel(2)}, {"workers": 1})
    rig.near.ip("link set flood txqueuelen 4000")
    everything = enlarge(rig.near.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(ETH_P_ALL)))

    def offer(name, direction, count):
        """Returns how the packet will look to the sniffer once the daemon has forwarded it."""
        packet = bytes(ip(4, direction == "in", proto=253) / tag())
        if direction == "in":
            rig.send(*[gpe(IPV4, rig.tunnels[name]["iid"]) + packet] * count)
        else:
            rig.device(name).send(*[packet] * count)
        return tag_of(packet), name if direction == "in" else "u"

    with rig.daemon.paused():
        flooding, waiting = offer("flood", flood, 3000), offer("victim", victim, 1)
    order = []
    while order.count(flooding) < 2000 and waiting not in order[-1:]:
        data, (device, *_) = everything.recvfrom(2048)
        order.append((tag_of(data), device))
    assert order[-1] == waiting, "2000 packets of the backlog went first"


FLOODER = """
import socket, sys, time
sender, end = socket.socket(socket.AF_INET, socket.SOCK_DGRAM), time.monotonic() + float(sys.argv[1])
sender.setsockopt(socket.SOL_UDP, 103, 500)  # UDP_SEGMENT
print(flush=True)
while time.monotonic() < end:
    sender.sendto(bytes(30_000), ("10.9.0.1", 9))
"""


def test_a_flood_starves_neither_another_tunnel_nor_the_control_socket(lab):
    void = {"rlocs": [{"address": far(3), "port": 9}], "prefixes": ["10.9.0.0/16"]}
    flood = tunnel(1, peer=void, routes=True, addresses=["10.1.0.1/24"])
    rig = Rig(lab, {"flood": flood, "victim": tunnel(2)}, {"workers": 1})
    rig.wire.close()
    flooder = rig.near.spawn([sys.executable, "-c", FLOODER, 3 * PATIENCE], stdout=subprocess.PIPE)
    with contextlib.closing(flooder.stdout):
        flooder.stdout.readline()
    sent = []
    for _ in range(10):
        packet = bytes(udp(4))
        rig.device("victim").send(packet)
        assert rig.sink.recv(2048)[8:] == packet
        rig.inbound("victim", gpe(IPV4, 2), udp(4, inbound=True))
        sent.append(rig.daemon.tunnel("flood")["tx-packets"])
    assert flooder.poll() is None and sent[-1] > sent[0] + 1000
    flooder.kill()


def test_descriptors_do_not_grow_with_peers(lab):
    def daemon_with(count):
        sites = [f"{n >> 8}.{n & 255}" for n in range(count)]
        peers = {f"p{site}": {"rlocs": [f"198.18.{site}"], "prefixes": [f"10.{site}.0/24"]} for site in sites}
        rig = Rig(lab, {"blue": tunnel(1, peers=peers)}, {"workers": 2})
        rig.near.ip("route add 198.18.0.0/15 via 192.0.2.2")
        packets = [packet[:16] + socket.inet_aton(f"10.{sites[n % count]}.1") + packet[20:]
                   for n, packet in enumerate(flows(udp(4), 2000))]
        assert len({outer.destination for outer in rig.outbound_all("blue", packets)}) == count
        return rig.daemon

    large, small = daemon_with(2000), daemon_with(1)
    # A question to the kernel holds one for a moment.
    wait_until(lambda: large.descriptors() <= small.descriptors(), "no more descriptors than with one peer")
