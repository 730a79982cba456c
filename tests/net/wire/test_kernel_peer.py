"""Against Linux's VXLAN-GPE device, whose header is the same bytes: an endpoint that we did not write."""
import pytest

from harness import transfer
from harness.packets import read_capture
from harness.rig import Outer, Rig, far, is_datagram, tunnel
from harness.sites import TUN, routed


@pytest.mark.parametrize("underlay", [4, 6])
@pytest.mark.parametrize("offload, link", [("auto", "veth"), ("off", "veth"), ("auto", "plain")])
def test_tcp_passes_both_ways_with_the_kernel(lab, underlay, offload, link):
    ours, kernel = lab.pair(kind=link)
    daemon = lab.daemon(ours, {"daemon": {"offload": offload}, "tunnels": {"blue": routed(1, underlay)}})
    encapsulation = f"encap {'ip' if underlay == 4 else 'ip6'} id 100 dst {far(1, underlay)} csum dev g"
    kernel.ip("link add g mtu 1444 type vxlan gpe external dstport 4341", "link set g up",
              "address add 10.2.0.1/24 dev g", "address add fd00:2::1/64 dev g nodad",
              f"route add 10.1.0.0/16 {encapsulation}", f"route add fd00:1::/32 {encapsulation}")
    for version in (4, 6):
        transfer(ours, kernel, TUN[version].format(2), 3_000_000)
        transfer(kernel, ours, TUN[version].format(1), 3_000_000)
    assert set(daemon.dropped()) <= {"socket-drop", "device-overflow"}


def captured(path):
    outers = [Outer(data[14:]) for data in read_capture(path) if is_datagram(data)]
    return [outer for outer in outers if outer.port == 4341]


def test_the_kernels_captured_packets_are_read_and_reproduced(lab, captures):
    everywhere = {"prefixes": ["0.0.0.0/0", "::/0"]}
    rig = Rig(lab, {"blue": tunnel(100, peer=everywhere)})
    outers = captured(captures / "kernel-gpe.pcap")
    assert {outer.header[3] for outer in outers} == {1, 2}
    for outer in outers:
        assert rig.inbound("blue", outer.header, outer.inner) == outer.inner
        assert rig.outbound("blue", outer.inner).data == outer.data


def test_captured_packets_of_a_plain_lisp_router_are_delivered(lab, captures):
    rig = Rig(lab, {"blue": tunnel(100, dialect="rfc9300", peer={"prefixes": ["10.0.0.0/8"]})})
    outers = captured(captures / "oor-xtr.pcap")
    assert len(outers) == 2
    for outer in outers:
        assert rig.inbound("blue", outer.header, outer.inner, tos=outer.tos, ttl=outer.ttl) == outer.inner
