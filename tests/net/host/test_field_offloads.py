"""Ways in which offloads have lost or damaged other tunnels' traffic."""
import socket
import struct

import pytest
from scapy.layers.inet import TCP, IPOption_Router_Alert, fragment
from scapy.layers.inet6 import IPv6ExtHdrDestOpt, IPv6ExtHdrFragment, IPv6ExtHdrHopByHop, fragment6

from harness import Stream, transfer
from harness.packets import (IPV4, NEXT_PROTOCOL, checksums_hold, gpe, ip, parse_ip, segment, super_packet,
                             tag, tag_of, udp)
from harness.rig import UDP_SEGMENT, Rig, tunnel
from harness.sites import address_of, connect, far_address

EACH_VERSION = pytest.mark.parametrize("version", [4, 6], ids="ipv{}".format)
EACH_ARRIVAL = pytest.mark.parametrize("as_one", [False, True], ids=["batched", "merged-by-gro"])
TUNNELS = {"blue": tunnel(1), "red": tunnel(2), "green": tunnel(3)}


@pytest.fixture(scope="module")
def shared_rig(module_lab):
    made = Rig(module_lab, TUNNELS)
    for name in TUNNELS:
        made.device(name)
    return made


def deliver_batch(rig, packets, as_one=False):
    """What the device "blue" is given when the daemon finds all of these waiting."""
    packets = [bytes(packet) for packet in packets]
    with rig.daemon.paused():
        rig.send(*[gpe(NEXT_PROTOCOL[packet[0] >> 4], 1) + packet for packet in packets], as_one=as_one)
    return rig.device("blue").until(tag_of(packets[-1]))


@EACH_VERSION
@pytest.mark.parametrize("mss", [8, 48, 1400])
def test_a_super_packet_is_split_over_as_many_sends_as_it_needs(rig, version, mss):
    payload = tag(min(65_000, 1300 * mss + 3))
    rig.device("blue").send_offloaded(*super_packet(ip(version), payload, mss, flags="FPAC"))
    packets = [outer.inner for outer in rig.collect(-(-len(payload) // mss))]
    start = len(ip(version))
    assert b"".join(packet[start + 20:] for packet in packets) == payload
    assert all(map(checksums_hold, packets))
    assert [int.from_bytes(packet[start + 4:start + 8], "big") for packet in packets] == \
        list(range(0, len(payload), mss))
    # CWR belongs to the first segment alone, and FIN and PSH to the last.
    assert [packet[start + 13] for packet in packets] == [0x90] + [0x10] * (len(packets) - 2) + [0x19]


def unusual(kind, inbound):
    """Packets of one TCP flow that look fit to be merged, but for something in their IP headers."""
    if kind == "ipv4-fragments":
        return fragment(segment(ip(4, inbound, flags=0), 0, 3180), 800)
    if kind == "ipv6-fragments":
        return fragment6(segment(ip(6, inbound) / IPv6ExtHdrFragment(), 0, 3180), 848)
    headers = {"ipv4-options": [ip(4, inbound, options=[IPOption_Router_Alert(alert=n)]) for n in range(4)],
               "ipv6-extensions": [ip(6, inbound) / extension()
                                   for extension in (IPv6ExtHdrHopByHop, IPv6ExtHdrDestOpt) * 2],
               "ipv6-flow-labels": [ip(6, inbound, fl=n) for n in range(4)],
               "ipv4-df": [ip(4, inbound, flags=flags) for flags in ("DF", 0) * 2]}[kind]
    return [segment(header, number) for number, header in enumerate(headers)]


@pytest.mark.parametrize("kind", ["ipv4-fragments", "ipv6-fragments", "ipv4-options", "ipv6-extensions",
                                  "ipv6-flow-labels", "ipv4-df"])
def test_unusual_packets_pass_unchanged(rig, kind):
    packets = [bytes(packet) for packet in unusual(kind, inbound=True)]
    assert len(packets) == 4
    assert deliver_batch(rig, packets) == deliver_batch(rig, packets, as_one=True) == packets
    packets = [bytes(packet) for packet in unusual(kind, inbound=False)]
    assert sorted(outer.inner for outer in rig.outbound_all("blue", packets)) == sorted(packets)


@EACH_VERSION
@EACH_ARRIVAL
@pytest.mark.parametrize("position", [0, 2, 4])
def test_a_damaged_segment_is_not_laundered_by_merging(rig, version, as_one, position):
    packets = [bytes(segment(ip(version, True), number)) for number in range(5)]
    packets[position] = damaged = packets[position][:100] + b"!" + packets[position][101:]
    writes = deliver_batch(rig, packets, as_one)
    assert [write for write in writes if b"..!.." in write] == [damaged]
    assert len(writes) < len(packets)


@EACH_VERSION
def test_gaps_and_repeats_are_not_merged_away(rig, version):
    numbers = [0, 1, 3, 4, 4, 2, 5]
    writes = [parse_ip(write)[TCP] for write in deliver_batch(rig, [segment(ip(version, True), number)
                                                                    for number in numbers])]
    assert [write.seq // 500 + n for write in writes for n in range(len(write.payload) // 500)] == numbers


SIZES = [1400, 1400, 60, 1400, 700, 700, 1400, 60, 60, 1400, 1400, 1399, 1400]


@EACH_VERSION
def test_large_and_small_packets_of_one_flow_keep_their_order(rig, version):
    packets = [bytes(udp(version, size=size)) for size in SIZES]
    with rig.daemon.paused():
        rig.device("blue").send(*packets)
    assert [outer.inner for outer in rig.collect(len(SIZES))] == packets
    payloads = [tag(size - 50) for size in SIZES]
    starts = [sum(map(len, payloads[:number])) for number in range(len(SIZES))]
    segments = [ip(version, True) / TCP(seq=start, flags="A") / data for start, data in zip(starts, payloads)]
    segments.insert(5, ip(version, True) / TCP(seq=starts[5], flags="A", ack=9))
    writes = [parse_ip(write)[TCP] for write in deliver_batch(rig, segments)]
    assert b"".join(bytes(write.payload) for write in writes) == b"".join(payloads)
    assert [write.seq for write in writes] == sorted(write.seq for write in writes)
    assert [write.seq for write in writes if write.ack == 9] == [starts[5]]


@EACH_ARRIVAL
def test_each_iid_in_one_batch_reaches_its_own_tunnel(rig, as_one):
    names = ["blue", "blue", "red", "blue", "green", None, "green", "red", "red"]
    packets = [bytes(segment(ip(4, True), number)) for number in range(len(names))]
    with rig.daemon.dropping("unknown-iid"), rig.daemon.paused():
        rig.send(*[gpe(IPV4, TUNNELS[name]["iid"] if name else 99) + packet
                   for name, packet in zip(names, packets)], as_one=as_one)
    for name in TUNNELS:
        own = [packet[40:] for owner, packet in zip(names, packets) if owner == name]
        assert b"".join(write[40:] for write in rig.device(name).until(tag_of(own[-1]))) == b"".join(own)


def test_every_datagram_of_a_merged_receive_is_checked(rig):
    good, spoofed = (bytes(udp(4, True, src=source)) for source in ("10.2.0.9", "10.3.0.9"))
    with rig.daemon.dropping("spoofed-source", 2):
        rig.send(*[gpe(IPV4, 1) + packet for packet in (good, spoofed, spoofed)], as_one=True)
    assert rig.device("blue").receive() == good
    rig.inbound("blue", gpe(IPV4, 1), udp(4, True))


def test_tcp_with_a_tiny_mss_passes(lab):
    a, b = lab.pair()
    connect(lab, (a, b))
    for payload in ("ipv4", "ipv6", "ethernet"):
        transfer(a, b, far_address(payload), 500_000, options=[(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 88)])


@pytest.mark.parametrize("underlay", [4, 6])
def test_an_egress_device_without_any_offload_carries_everything(lab, underlay):
    a, b = lab.pair(kind="plain")
    a.run("ethtool -K u sg off gso off")
    near, _ = connect(lab, (a, b), underlay)
    for payload in ("ipv4", "ipv6", "ethernet"):
        transfer(a, b, far_address(payload), 2_000_000)
    assert near.drops()["send-failed"] == 0


@pytest.mark.parametrize("payload", ["ipv4", "ipv6", "ethernet"])
def test_vxlan_runs_inside_the_tunnel(lab, payload):
    a, b = lab.pair()
    connect(lab, (a, b))
    for site, end in ((1, a), (2, b)):
        end.ip(f"link add inner mtu 1350 type vxlan id 5 dstport 4789 remote {address_of(3 - site, payload)}",
               f"address add 172.16.0.{site}/24 dev inner", "link set inner up")
    transfer(a, b, "172.16.0.2", 3_000_000)
    assert Stream(a, b, "172.16.0.2", rate=20_000, count=200, size=1200).finish().flawless
    assert b.snmp()["TcpInCsumErrors"] == b.snmp()["UdpInCsumErrors"] == 0


@pytest.mark.parametrize("nat", [False, True], ids=["routed", "nat"])
def test_checksums_hold_at_a_host_beyond_the_far_site(lab, nat):
    a, b = lab.pair()
    host = lab.namespace("host")
    lab.veth(b, host, ("lan0", "e"), [(f"10.2.1.{n}/24", f"fd00:2:1::{n}/64") for n in (1, 2)], kind="plain")
    b.forward()
    host.ip("route add default via 10.2.1.1", "route add ::/0 via fd00:2:1::1")
    if nat:
        b.nft('table inet t { chain c { type nat hook postrouting priority 100; oif "lan0" masquerade; }; }')
    _, far = connect(lab, (a, b))
    arrivals = host.port("e")
    for address in ("10.2.1.2", "fd00:2:1::2"):
        transfer(a, host, address, 500_000)
        sink, datagrams = host.udp(address), [tag(1001) for _ in range(10)]
        a.socket(sink.family).sendmsg(datagrams, [(socket.SOL_UDP, UDP_SEGMENT, struct.pack("H", 1001))], 0,
                                      sink.getsockname())
        assert [sink.recv(2048) for _ in datagrams] == datagrams
    large = [data[14:] for data in arrivals.drain() if len(data) > 1000]
    assert len(large) > 700 and all(map(checksums_hold, large))
    assert far.events()["coalesced-write"] > 0
