"""rate-limit: a token bucket over outer bytes. Only bounds are asserted; the benchmark measures speed."""
import time

import pytest

from harness import transfer, wait_until
from harness.packets import IPV4, flows, gpe, ip, super_packet, tag, udp
from harness.rig import OVERHEAD, Rig, far, is_datagram, tunnel
from harness.sites import routed

RATE, BURST = 10_000, 10 * 1024  # octets
LIMIT = {"rate-limit": {"rate": "80kbit", "burst": "10kb"}}


def peer(number, **keys):
    return {"rlocs": [far(number)], "prefixes": [f"10.{number}.0.0/16"], **keys}


TUNNELS = {
    "over4": tunnel(1, **LIMIT), "over6": tunnel(2, underlay=6, **LIMIT), "bulk": tunnel(3, **LIMIT),
    "whole": tunnel(4, peers={"two": peer(2), "three": peer(3), "own": peer(4, **LIMIT)}, **LIMIT),
    "one-peer": tunnel(5, peers={"two": peer(2, **LIMIT), "three": peer(3)}),
    "receives": tunnel(6, **LIMIT), "refills": tunnel(7, **LIMIT), "ordered": tunnel(8, **LIMIT),
}


@pytest.fixture(scope="module", params=["auto", "off"], ids="offload-{}".format)
def rig(request, module_lab):
    made = Rig(module_lab, TUNNELS, {"offload": request.param})
    yield made
    made.daemon.stop()


def offer(rig, count, send):
    """The outer octets that passed when send() offered `count` packets, and the most that may have."""
    rig.fresh()
    before, passed, began = rig.daemon.drops()["rate-limit"], [], time.monotonic()
    send()

    def settled():
        passed.extend(len(data) - 14 for data in rig.wire.drain() if is_datagram(data))
        return len(passed) + rig.daemon.drops()["rate-limit"] - before == count

    wait_until(settled, "each packet to be sent or counted")
    return sum(passed), BURST + RATE * (time.monotonic() - began)


def offer_small(rig, name, *destinations):
    """Packets so small that counting inner octets would let half as many again through."""
    packets = [packet for eid in destinations for packet in flows(udp(4, size=64, dst=eid), 200)]
    device = rig.device(name)
    return offer(rig, len(packets), lambda: device.send(*packets))


@pytest.mark.parametrize("underlay", [4, 6])
def test_the_burst_passes_and_the_excess_is_counted(rig, underlay):
    passed, most = offer_small(rig, f"over{underlay}", "10.2.0.1", "10.2.0.2")
    assert BURST - 64 - OVERHEAD[underlay] <= passed <= most + 64 + OVERHEAD[underlay]


def test_a_super_packet_larger_than_the_burst_passes_in_part(rig):
    packet, device = super_packet(ip(4), tag(60_000), 1000), rig.device("bulk")
    passed, most = offer(rig, 60, lambda: device.send_offloaded(*packet))
    assert BURST - 1076 <= passed <= most + 1076


def test_peers_share_the_tunnels_bucket_unless_they_have_their_own(rig):
    for destinations in (("10.2.0.1", "10.3.0.1"), ("10.4.0.1",)):
        passed, most = offer_small(rig, "whole", *destinations)
        assert BURST - 100 <= passed <= most + 100


def test_one_peers_limit_does_not_touch_another(rig):
    passed, most = offer_small(rig, "one-peer", "10.2.0.1")
    assert passed <= most + 100
    assert offer_small(rig, "one-peer", "10.3.0.1")[0] == 200 * 100


def test_the_bucket_refills(rig):
    offer_small(rig, "refills", "10.2.0.1")
    packet, device = bytes(udp(4, size=1000)), rig.device("refills")
    wait_until(lambda: offer(rig, 1, lambda: device.send(packet))[0], "a packet to pass again")


def test_what_passes_keeps_its_order(rig):
    packets = [bytes(udp(4, size=size)) for size in (1400, 64, 700) * 100]
    sniffer, device = rig.far.port("u"), rig.device("ordered")
    offer(rig, len(packets), lambda: device.send(*packets))
    numbers = [packets.index(data[14 + 36:]) for data in sniffer.drain() if is_datagram(data)]
    assert len(numbers) > 10 and numbers == sorted(numbers)


def test_what_is_received_is_not_limited(rig):
    for _ in range(30):
        rig.inbound("receives", gpe(IPV4, 6), udp(4, inbound=True, size=1400))


def test_tcp_completes_and_is_no_faster_than_the_limit(lab):
    a, b = lab.pair()
    lab.daemon(a, {"tunnels": {"blue": routed(1, **{"rate-limit": {"rate": "40mbit", "burst": "256kb"}})}})
    lab.daemon(b, {"tunnels": {"blue": routed(2)}})
    began = time.monotonic()
    transfer(a, b, "10.2.0.1", 2_000_000)
    assert time.monotonic() - began > (2_000_000 - 256 * 1024) * 8 / 40e6
