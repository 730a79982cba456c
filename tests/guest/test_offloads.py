"""Traffic on the oldest kernel that the packages are for, with the offloads that it has."""
import platform
import re

import pytest

from harness import transfer
from harness.sites import connect, far_address

KERNEL = tuple(map(int, re.findall(r"\d+", platform.release())[:2]))


@pytest.fixture(scope="module", params=[4, 6], ids="over-ipv{}".format)
def sites(request, module_lab):
    a, b = module_lab.pair()
    near, far = connect(module_lab, (a, b), request.param)
    yield a, b, near, far
    near.stop()
    far.stop()


def test_the_offloads_are_those_of_the_kernel(sites):
    _, _, near, _ = sites
    uso = ["uso"] if KERNEL >= (6, 2) else []  # TUN_F_USO4 is new in Linux 6.2
    assert near.show()["daemon"]["offloads"] == ["checksum", "tso", *uso, "udp-segment", "udp-gro"]


@pytest.mark.parametrize("payload", ["ipv4", "ipv6", "ethernet", "ethernet6"])
def test_tcp_passes_by_the_offloads(sites, payload):
    a, b, near, far = sites
    sends, writes = near.events()["segmented-send"], far.events()["coalesced-write"]
    transfer(a, b, far_address(payload), 500_000)
    assert near.events()["segmented-send"] > sends
    assert far.events()["coalesced-write"] > writes
    assert b.snmp()["TcpInCsumErrors"] == 0
