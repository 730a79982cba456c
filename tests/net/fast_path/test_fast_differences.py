"""The same seeded packets, good and bad, go through a daemon alone and through one with the fast path.

Both give the same bytes and the same counters, but for these differences:

- The outer IPv4 identification, and so the header's checksum: the daemon's is 0.
- The outer source port, and so the UDP checksum: each process draws its own ports. Within one process a flow
  has the same port on both paths, which a test of its own shows.
- The order of packets that take different paths.
- The events in OWN_WORK, which say how the work was done.
"""
import collections
import os
import random
import subprocess

import pytest
from scapy.layers.inet import ICMP, TCP, UDP, IPOption_NOP
from scapy.layers.inet6 import ICMPv6EchoRequest, IPv6ExtHdrDestOpt
from scapy.packet import Raw

from harness import BINARY, wait_until
from harness.daemon import nonzero
from harness.fast_path import OFF, ON, assert_fast, kernels_share
from harness.packets import NEXT_PROTOCOL, flows, gpe, ip, lisp, shim, super_packet, udp
from harness.rig import NEAR, Outer, Rig, far, is_datagram, tunnel

SEED = int(os.environ.get("LISPGPED_SEED", 9305))
OWN_WORK = {"fast-path-sent", "fast-path-received", "segmented-send", "coalesced-write"}
PEERS = {
    "far": {"rlocs": [far(2)], "prefixes": ["10.2.0.0/16", "fd00:2::/32"]},
    "inside": {"rlocs": [far(3, 6)], "prefixes": ["10.2.3.0/24", "fd00:2:3::/48"], "ecn": "compatibility",
               "dscp": {"value": 10, "map": {46: 34}}, "ttl": {"value": 9}},
    "spread": {"rlocs": [{"address": far(4), "weight": 30}, {"address": far(4, 6), "weight": 50},
                         {"address": far(5), "weight": 20}, {"address": far(5, 6), "priority": 2}],
               "prefixes": ["10.4.0.0/16", "fd00:4::/32"]},
}
TUNNELS = {"blue": tunnel(100, peers=PEERS, mtu=1500),
           "red": tunnel(101, peers=PEERS, mtu=1500, local=list(NEAR.values()), dscp={"model": "uniform"},
                         ttl={"model": "uniform"})}
# Each remote host, and the RLOCs that may speak for it.
HOSTS = {"10.2.0.9": [far(2)], "fd00:2::9": [far(2)], "10.2.3.9": [far(3, 6)], "fd00:2:3::9": [far(3, 6)],
         "10.4.0.9": [far(4), far(4, 6), far(5, 6)], "fd00:4::9": [far(5), far(4, 6)],
         "10.9.0.9": [far(2)], "fd00:9::9": [far(6, 6)]}
SECOND_ADDRESS = "192.0.2.101"


@pytest.fixture(scope="module")
def rigs(module_lab):
    made = [Rig(module_lab, TUNNELS, daemon, near_addresses=[f"{SECOND_ADDRESS}/24"]) for daemon in (OFF, ON)]
    for name in TUNNELS:
        assert_fast(made[1].daemon, name)
    return made


def inner_packet(chance, host, inbound):
    version = 6 if ":" in host else 4
    header = ip(version, inbound, chance.choice([0, 0, 46 << 2, chance.randrange(256)]),
                chance.choice([0, 1, 64, 255]), **{"src" if inbound else "dst": host})
    oddity = chance.randrange(20)
    if oddity == 0 and version == 4:
        header.options = [IPOption_NOP()] * 4
    elif oddity == 0:
        header /= IPv6ExtHdrDestOpt()
    elif oddity == 1 and version == 4:
        header.flags = "MF"
    elif oddity == 2 and version == 4:
        header.chksum = 1
    ports = {"sport": chance.randrange(1, 65536), "dport": chance.choice([80, 443, 20_000, 4341])}
    transport = chance.choice([TCP(**ports, flags=chance.choice("SR"), seq=chance.getrandbits(32)),
                               UDP(**ports), UDP(**ports, chksum=1),
                               ICMP() if version == 4 else ICMPv6EchoRequest()])
    size = chance.choice([0, 1, 100, 100, 1300, 1300 if inbound else chance.randrange(1380, 1425)])
    return bytes(header / transport / Raw(chance.randbytes(size)))


def datagram(chance):
    """Its octets, and the arguments of Rig.send()."""
    host = chance.choice(list(HOSTS))
    packet, iid = inner_packet(chance, host, True), chance.choice([100, 101] * 8 + [102])
    protocol = NEXT_PROTOCOL[packet[0] >> 4]
    header = chance.choice([gpe(protocol, iid)] * 12 + [lisp(iid), gpe(0xFE, iid) + shim(protocol)])
    data = bytearray(header + packet)
    fault = chance.randrange(16)
    if fault == 0:
        data[chance.randrange(8)] ^= 1 << chance.randrange(8)
    elif fault == 1:
        data[8 + chance.randrange(24)] = chance.randrange(256)
    elif fault == 2:
        del data[chance.randrange(len(data)):]
    elif fault == 3:
        data += b"padding"
    source = chance.choice(HOSTS[host]) if fault != 4 else far(chance.randrange(2, 7), chance.choice((4, 6)))
    return bytes(data), {"source": source, "to": SECOND_ADDRESS if fault == 5 and "." in source else None,
                         "tos": chance.choice([0, 0, chance.randrange(256)]), "ttl": chance.choice([3, 64])}


def books(daemon):
    shown = daemon.show()
    traffic = {(row.get("tunnel"), row["name"], key): row[key] for row in shown["tunnels"] + shown["peers"]
               for key in ("tx-packets", "tx-bytes", "rx-packets", "rx-bytes")}
    return nonzero({**traffic, **shown["drops"],
                    **{key: shown["daemon"][key] for key in ("from-sockets", "from-devices")},
                    **{key: count for key, count in shown["events"].items() if key not in OWN_WORK}})


def settled(rig, counter, count):
    wait_until(lambda: books(rig.daemon).get(counter, 0) >= count,
               lambda: f"{count} {counter}: {books(rig.daemon)}")
    return books(rig.daemon)


def comparable(frame):
    outer = Outer(frame[14:])
    assert outer.checksum_holds
    return (outer.source, outer.destination, outer.port, outer.tos, outer.ttl,
            outer.df if outer.version == 4 else outer.flow_label, outer.data)


def assert_same(rigs, outcomes):
    (slow_packets, slow_books), (fast_packets, fast_books) = outcomes
    assert fast_books == slow_books
    assert (fast_packets - slow_packets, slow_packets - fast_packets) == ({}, {})
    assert kernels_share(rigs[0].daemon) == (0, 0)


def test_going_out(rigs):
    chance = random.Random(SEED)
    packets = [(chance.choice(list(TUNNELS)), inner_packet(chance, chance.choice(list(HOSTS)), False))
               for _ in range(500)]
    packets += [("blue", bytes(ip(4, dst=far(2)) / UDP(dport=4341))), ("blue", packets[0][1][:24])]
    supers = [super_packet(ip(6 if ":" in host else 4, dst=host), chance.randbytes(4500), 1000)
              for host in list(HOSTS)[:6]]
    outcomes = []
    for rig in rigs:
        before = books(rig.fresh().daemon)
        for name, packet in packets:
            rig.device(name).send(packet)
        for each in supers:
            rig.device("red").send_offloaded(*each)
        after = settled(rig, "from-devices", before.get("from-devices", 0) + len(packets) + 5 * len(supers))
        # Answers to what is too big are paced by the clock.
        after.pop("too-big-sent", None)
        outcomes.append((collections.Counter(map(comparable, filter(is_datagram, rig.wire.drain()))), after))
    assert_same(rigs, outcomes)
    assert outcomes[0][1].keys() >= {"no-route", "too-big", "loop", "bad-device-packet"}
    assert 200 < kernels_share(rigs[1].daemon)[0] < sum(outcomes[1][0].values())


def test_coming_in(rigs):
    chance = random.Random(SEED)
    datagrams = [datagram(chance) for _ in range(800)]
    good, forged = (gpe(1, 100) + bytes(udp(4, True, src=source)) for source in ("10.2.0.9", "10.4.0.9"))
    runs = [[good] * 5, [good, good, forged, good], [forged, good], [good, good, good[:20]]]
    outcomes = []
    for rig in rigs:
        devices = [rig.device(name) for name in TUNNELS]
        before = books(rig.fresh().daemon)
        for data, outer in datagrams:
            rig.send(data, **outer)
        for run in runs:
            rig.send(*run, as_one=True)
        count = len(datagrams) + sum(map(len, runs))
        after = settled(rig, "from-sockets", before.get("from-sockets", 0) + count)
        after.pop("too-big-sent", None)
        delivered = collections.Counter((port.device, data) for port in devices for data in port.drain())
        outcomes.append((delivered, after))
    assert_same(rigs, outcomes)
    assert outcomes[0][1].keys() >= {"unknown-iid", "unknown-source", "spoofed-source", "bad-length",
                                     "ecn-not-ect"}
    assert 150 < kernels_share(rigs[1].daemon)[1] < sum(outcomes[1][0].values())


@pytest.mark.parametrize("reserved", ids=["lowest", "highest"], argvalues=["49184-65535", "49152-65503"])
def test_a_flow_keeps_its_rloc_and_port_when_capture_takes_it_from_the_kernel(lab, reserved):
    rig = Rig(lab, TUNNELS, {**ON, "workers": 3}, start=False)
    rig.near.sysctl("net.ipv4.ip_local_reserved_ports", reserved)
    rig.daemon.start()
    packets = flows(udp(4, dst="10.4.0.9"), 100) + flows(udp(6, dst="fd00:4::9"), 100)

    def choices():
        outers = rig.outbound_all("blue", packets)
        return {outer.inner: (outer.destination, outer.source_port) for outer in outers}

    by_kernel = choices()
    assert kernels_share(rig.daemon)[0] == len(packets)
    assert len({rloc for rloc, _ in by_kernel.values()}) == 3 and len(set(by_kernel.values())) > 40
    # Older kernels' devices cannot send from the very last port.
    assert max(port for _, port in by_kernel.values()) < 65535
    capture = rig.near.spawn([BINARY, "capture", "--socket", rig.daemon.socket_path], stdout=subprocess.PIPE,
                             stderr=subprocess.DEVNULL, text=True)

    def is_the_daemons():
        before = kernels_share(rig.daemon)
        rig.outbound("blue", udp(4))
        return kernels_share(rig.daemon) == before

    wait_until(is_the_daemons, "the kernel to stand aside")
    before = kernels_share(rig.daemon)
    assert choices() == by_kernel
    rig.inbound("blue", gpe(1, 100), udp(4, True, src="10.2.0.77"))
    assert kernels_share(rig.daemon) == before
    assert any("10.2.0.77" in line for line in iter(capture.stdout.readline, ""))
    capture.kill()
    wait_until(lambda: not is_the_daemons(), "the kernel to take over again")
