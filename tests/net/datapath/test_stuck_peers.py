"""Peers that are off, unreachable or behind a full queue cost the others nothing. Refusals are counted."""
import json
import os
import socket
import subprocess

import pytest

from harness import wait_until
from harness.packets import IPV4, flows, gpe, ip, super_packet, tag, udp
from harness.rig import Rig, far, tunnel

FIXED = {"source-port": "fixed"}


def absent_rloc(number, underlay=4):
    return f"198.18.{number // 250}.{number % 250 + 1}" if underlay == 4 else f"2001:db8::1:{number:x}"


def absent_eid(number):
    return f"10.{100 + number // 250}.{number % 250}.9"


def with_absent_peers(count, underlay=4, **keys):
    made = tunnel(1, underlay=underlay, **keys)
    made["peers"].update({f"p{n}": {"rlocs": [absent_rloc(n, underlay)], "prefixes": [f"{absent_eid(n)}/32"]}
                          for n in range(count)})
    return {"blue": made}


def start(lab, tunnels, solicitations=100, **options):
    """Absent RLOCs are on the link. By default the kernel waits for them for the whole test."""
    rig = Rig(lab, tunnels, {"workers": 1}, near_addresses=["198.18.255.1/16"], **options)
    for family in ("ipv4", "ipv6"):
        rig.near.sysctl(f"net.{family}.neigh.u.mcast_solicit", solicitations)
    return rig


def towards(packet, number):
    return packet[:16] + socket.inet_aton(absent_eid(number)) + packet[20:]


def accounted(daemon):
    return sum(row["tx-packets"] for row in daemon.show("tunnels")) + sum(daemon.drops().values())


def offer(rig, packets, name="blue"):
    """Never more at once than the device's queue holds. Each must be sent or counted."""
    total = accounted(rig.daemon)
    for first in range(0, len(packets), 2000):
        some = packets[first:first + 2000]
        rig.device(name).send(*some)
        total += len(some)
        wait_until(lambda: accounted(rig.daemon) == total, f"{total} packets to be sent or counted")


def assert_live_peer_gets_all(rig, among=()):
    """Each of 100 flows to it follows the packets `among`."""
    for packet in flows(udp(4, size=1400), 100):
        rig.device("blue").send(*among, packet)
        assert rig.sink.recv(2048)[8:] == packet


@pytest.mark.parametrize("underlay, source_port", [(4, "fixed"), (6, "fixed"), (4, "flow"), (6, "flow")])
def test_sixty_peers_that_are_off(lab, underlay, source_port):
    rig = start(lab, with_absent_peers(60, underlay, **{"source-port": source_port}))
    packet = bytes(udp(4, size=1400))
    if source_port == "flow":
        # With so much room, one of them fills the buffer of its flow's source port.
        rig.near.sysctl(f"net.ipv{underlay}.neigh.u.unres_qlen_bytes", 16 << 20)
        offer(rig, [towards(packet, 0)] * 6000)
    else:
        offer(rig, [towards(packet, n) for n in range(60)] * 100)
    assert_live_peer_gets_all(rig, [towards(packet, 0)])
    assert rig.daemon.dropped() == {}


def test_super_packets_for_peers_that_are_off(lab):
    rig = start(lab, with_absent_peers(60, **FIXED))
    for number in range(60):
        packet = super_packet(ip(4, dst=absent_eid(number)), tag(60_000), 1400)
        for _ in range(4):
            rig.device("blue").send_offloaded(*packet)
    assert_live_peer_gets_all(rig)


def test_in_a_user_namespace_where_buffers_cannot_be_forced(lab, monkeypatch):
    owner = lab.namespace("outside").spawn(
        "unshare --user --map-root-user --net sh -c 'echo; exec sleep 600'", stdout=subprocess.PIPE)
    with owner.stdout:
        owner.stdout.readline()
    near, other = lab.namespace("a"), lab.namespace("b")
    with open(f"/proc/{owner.pid}/ns/net") as owned:
        os.dup2(owned.fileno(), near.descriptor, inheritable=False)
    near.ip("link set lo up")
    monkeypatch.setattr(lab, "namespace", {"a": near, "b": other}.get)
    rig = start(lab, with_absent_peers(60, **FIXED), prefix=["nsenter", "--user", "--target", str(owner.pid)])
    packet = bytes(udp(4, size=1400))
    offer(rig, [towards(packet, n) for n in range(60)] * 100)
    assert_live_peer_gets_all(rig)


def test_a_tap_with_fifty_peers_that_are_off(lab):
    lan = tunnel(1, "tap", **FIXED)
    lan["peers"] = {**{f"p{n}": {"rlocs": [absent_rloc(n)]} for n in range(50)}, **lan["peers"]}
    rig = start(lab, {"lan": lan})
    for _ in range(20):
        frames = [b"\xff" * 6 + b"\x02\0\0\0\0\x01\x88\xb5" + tag(1000 + n) for n in range(50)]
        rig.device("lan").send(*frames)
        assert [rig.sink.recv(2048)[8:] for _ in frames] == frames


@pytest.mark.slow
@pytest.mark.parametrize("underlay", [4, 6])
def test_hundreds_that_are_off_take_turns_in_the_neighbour_table(lab, underlay):
    """The table's limit is the whole host's, so this stays below it and counts the entries held."""
    count = 700
    rig = start(lab, with_absent_peers(count, underlay, **FIXED), solicitations=1)
    template = bytes(udp(4))
    packets = [towards(template, n) for n in range(count)]

    def waiting_after_a_round():
        offer(rig, packets)
        return {entry["dst"] for entry in rig.near.ip_json("neighbour") if "INCOMPLETE" in entry["state"]}

    wait_until(lambda: len(waiting_after_a_round()) < count * 2 // 3 and rig.daemon.dropped(), "some to rest")
    assert set(rig.daemon.dropped()) == {"underlay-unreachable"}
    assert_live_peer_gets_all(rig)

    # One that comes back, and speaks, is answered at once.
    waiting = waiting_after_a_round()
    resting = max(n for n in range(count) if absent_rloc(n, underlay) not in waiting)
    rloc = absent_rloc(resting, underlay)
    rig.far.ip(f"address add {rloc}/{16 if underlay == 4 else '64 nodad'} dev u")
    rig.inbound("blue", gpe(IPV4, 1), udp(4, inbound=True, src=absent_eid(resting)), source=rloc)
    assert rig.outbound("blue", udp(4, dst=absent_eid(resting))).destination == rloc


def throttle(rig, device, limit=1000, rate="1mbit"):
    rig.near.run(f"tc qdisc add dev {device} root handle 1: tbf rate {rate} burst 4kb limit 4kb")
    rig.near.run(f"tc qdisc add dev {device} parent 1: pfifo limit {limit}")


def root_queue(rig):
    return json.loads(rig.near.run("tc -s -j qdisc show dev u").stdout)[0]


def taken_by_queue(rig, frame_size):
    """In frames. By octets, since a segmented send that fits the burst is queued as one packet."""
    queue = root_queue(rig)
    return (queue["bytes"] + queue["backlog"]) // frame_size


@pytest.mark.parametrize("underlay, source_port", [(4, "flow"), (6, "fixed")])
@pytest.mark.parametrize("offload", ["off", "auto"])
def test_what_a_full_queue_refuses_is_not_counted_as_sent(lab, underlay, source_port, offload):
    made = tunnel(1, underlay=underlay, **{"source-port": source_port})
    rig = Rig(lab, {"blue": made}, {"offload": offload})
    # Too slow to make room, so that it fills only once, however long the offer takes.
    throttle(rig, "u", rate="1kbit")
    offer(rig, [bytes(udp(4, size=1400))] * 5000)
    assert set(rig.daemon.dropped()) == {"underlay-busy"}
    # The queue may take a part of the segmented send that fills it, and not tell.
    slack = 10 + (64 if offload == "auto" else 0)
    taken = taken_by_queue(rig, frame_size={4: 1450, 6: 1470}[underlay])
    assert rig.daemon.tunnel("blue")["tx-packets"] == pytest.approx(taken, abs=slack)


def test_a_queue_that_takes_a_part_of_each_super_packet_is_noticed(lab):
    rig = Rig(lab, {"blue": tunnel(1)})
    rig.near.run("tc qdisc add dev u root tbf rate 1mbit burst 4kb limit 8kb")
    for sent in range(40, 401, 40):
        rig.device("blue").send_offloaded(*super_packet(ip(4), tag(40_000), 1000))
        wait_until(lambda: accounted(rig.daemon) == sent, "it to be sent or counted")
        taken = taken_by_queue(rig, frame_size=1090)
        wait_until(lambda: root_queue(rig)["qlen"] < 4, "room in the queue")
    assert rig.daemon.tunnel("blue")["tx-packets"] <= taken + 40


def test_a_peer_behind_a_long_slow_queue(lab):
    tunnels = with_absent_peers(0, **FIXED)
    tunnels["blue"]["peers"]["slow"] = {"rlocs": ["198.51.100.2"], "prefixes": ["10.100.0.0/16"]}
    rig = start(lab, tunnels)
    lab.veth(rig.near, rig.far, ("slow", "slow"), [["198.51.100.1/24"], ["198.51.100.2/24"]])
    assert rig.near.ping("198.51.100.2")
    rig.far.nft('table ip t { chain in { type filter hook input priority 0; iifname "slow" drop; }; }')
    throttle(rig, "slow", limit=8000)
    packet = towards(bytes(udp(4, size=1400)), 0)
    offer(rig, [packet] * 10_000)
    assert_live_peer_gets_all(rig, [packet] * 3)
    assert set(rig.daemon.dropped()) == {"underlay-busy"}


@pytest.mark.parametrize("underlay, source_port", [(4, "fixed"), (6, "fixed"), (4, "flow")])
def test_one_peers_icmp_errors_fail_nothing_for_another(lab, underlay, source_port):
    made = tunnel(1, underlay=underlay, **{"source-port": source_port})
    made["peers"]["closed"] = {"rlocs": [{"address": far(3, underlay), "port": 9}],
                               "prefixes": ["10.100.0.0/16"]}
    rig = Rig(lab, {"blue": made})
    rig.far.sysctl("net.ipv4.icmp_ratemask", 0)
    rig.far.sysctl("net.ipv6.icmp.ratelimit", 0)
    assert_live_peer_gets_all(rig, [towards(bytes(udp(4)), 0)] * 3)
    rig.inbound("blue", gpe(IPV4, 1), udp(4, inbound=True), source=far(2, underlay))
    assert rig.near.snmp()["IcmpInDestUnreachs" if underlay == 4 else "Icmp6InDestUnreachs"] > 20
    assert rig.daemon.dropped() == {}
