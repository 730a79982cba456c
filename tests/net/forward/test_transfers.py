"""Real TCP and UDP between two daemons: payload by underlay by offload."""
import socket
import struct

import pytest

from harness import Stream, transfer, wait_until
from harness.packets import tag
from harness.rig import UDP_SEGMENT
from harness.sites import TUN, both, connect, far_address

PAYLOADS = ["ipv4", "ipv6", "ethernet"]
MATRIX = [(underlay, offload) for underlay in (4, 6) for offload in ("auto", "off")]


@pytest.fixture(scope="module", params=MATRIX, ids=lambda cell: f"over-ipv{cell[0]}-offload-{cell[1]}")
def sites(request, module_lab):
    underlay, offload = request.param
    a, b = module_lab.pair()
    near, far = connect(module_lab, (a, b), underlay, daemon={"offload": offload})
    yield a, b, near, far, offload
    near.stop()
    far.stop()


@pytest.mark.slow
@pytest.mark.parametrize("payload", PAYLOADS)
def test_100_mb_arrive_with_the_same_hash(sites, payload):
    a, b, near, far, offload = sites
    sends, writes = near.events()["segmented-send"], far.events()["coalesced-write"]
    transfer(a, b, far_address(payload), 100_000_000)
    sends, writes = near.events()["segmented-send"] - sends, far.events()["coalesced-write"] - writes
    assert (sends > 0, writes > 0) == (offload == "auto", offload == "auto")
    assert b.snmp()["TcpInCsumErrors"] == 0


@pytest.mark.parametrize("payload", PAYLOADS + ["ethernet6"])
def test_tcp_and_udp_pass(sites, payload):
    a, b, *_ = sites
    transfer(a, b, far_address(payload), 1_000_000)
    assert Stream(a, b, far_address(payload), rate=20_000, count=300, flows=4, size=1200).finish().flawless


@pytest.mark.parametrize("payload", PAYLOADS)
def test_a_udp_super_packet_arrives_as_its_datagrams(sites, payload):
    a, b, *_ = sites
    address = far_address(payload)
    assert a.ping(address)
    datagrams = [tag(1200) for _ in range(40)] + [tag(77)]
    sink = b.udp(address)
    segmented = [(socket.SOL_UDP, UDP_SEGMENT, struct.pack("H", 1200))]
    a.socket(sink.family).sendmsg(datagrams, segmented, 0, sink.getsockname())
    assert [sink.recv(65_536) for _ in datagrams] == datagrams


@pytest.mark.parametrize("underlay", [4, 6])
@pytest.mark.parametrize("offloads", [("auto", "auto"), ("auto", "off")], ids="-".join)
def test_ends_agree_over_a_link_that_carries_only_mtu_sized_packets(lab, underlay, offloads):
    a, b = lab.pair(kind="wire")
    for site, namespace, offload in zip((1, 2), (a, b), offloads):
        lab.daemon(namespace, both(site, underlay, daemon={"offload": offload}))
    for version in (4, 6):
        transfer(a, b, TUN[version].format(2), 2_000_000)
        transfer(b, a, TUN[version].format(1), 2_000_000)
    transfer(a, b, far_address("ethernet"), 2_000_000)


def test_the_smallest_useful_file_works(lab):
    a, b = lab.pair()
    text = ("tunnels:\n  blue:\n    addresses: [10.{0}.0.1/24]\n    peers:\n"
            "      other: {{rlocs: [192.0.2.{1}], prefixes: [10.{1}.0.0/16]}}\n")
    near, far = lab.daemon(a, text.format(1, 2)), lab.daemon(b, text.format(2, 1))
    assert Stream(a, b, "10.2.0.1", rate=10_000, count=50, size=100).finish().flawless

    def counted(row, direction):
        return row[f"{direction}-packets"], row[f"{direction}-bytes"]

    wait_until(lambda: counted(far.tunnel("blue"), "rx") == (50, 50 * 128), "the receiver's counters")
    wait_until(lambda: counted(near.tunnel("blue"), "tx") == (50, 50 * 128), "the sender's counters")
    assert counted(near.peer("blue", "other"), "tx") == counted(far.peer("blue", "other"), "rx") == (50, 6400)
    assert near.dropped() == far.dropped() == {}
