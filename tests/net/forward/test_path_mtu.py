"""Real traffic over paths that are narrower than the tunnel."""
import pytest

from harness import Stream, Transfer, transfer, wait_until
from harness.packets import udp
from harness.rig import OVERHEAD
from harness.sites import address_of, both, connect, far_address, routed

FAR_RLOC = {4: "198.51.100.2", 6: "2001:db8:b::2"}
pytestmark = pytest.mark.parametrize("underlay", [4, 6], ids="over-ipv{}".format)
EACH_OFFLOAD = pytest.mark.parametrize("offload", ["auto", "off"], ids="offload-{}".format)


def through_a_router(lab, underlay, offload="auto"):
    """a -1500- router -1300- b. Both devices are as wide as a's link allows, so TCP starts too large."""
    a, router = lab.pair(kind="wire")
    b = lab.namespace("far")
    lab.veth(router, b, ("far", "u"), [(f"198.51.100.{n}/24", f"2001:db8:b::{n}/64") for n in (1, 2)],
             mtu=1300, kind="wire")
    router.forward()
    router.sysctl("net.ipv6.icmp.ratelimit", 0)
    a.ip("route add default via 192.0.2.2", "route add ::/0 via 2001:db8::2")
    b.ip("route add default via 198.51.100.1", "route add ::/0 via 2001:db8:b::1")
    config = both(1, underlay, daemon={"offload": offload})
    for keys in config["tunnels"].values():
        keys["peers"]["site2"]["rlocs"] = [FAR_RLOC[underlay]]
    config["tunnels"]["blue"]["peers"]["nearby"] = routed(1, underlay)["peers"]["site2"] | {
        "prefixes": ["10.9.0.0/16"]}
    near = lab.daemon(a, config)
    lab.daemon(b, both(2, underlay, daemon={"offload": offload}, mtu=1430))
    return a, router, b, near


def path_mtu(daemon, peer):
    return daemon.peer("blue", peer)["rlocs"][0]["path-mtu"]


@EACH_OFFLOAD
@pytest.mark.parametrize("payload", ["ipv4", "ipv6", "ethernet"])
def test_tcp_completes_through_a_router_with_a_narrow_far_link(lab, underlay, offload, payload):
    a, _, b, near = through_a_router(lab, underlay, offload)
    transfer(a, b, far_address(payload), 1_000_000)
    transfer(b, a, address_of(1, payload), 300_000)
    wait_until(lambda: path_mtu(near, "site2") == 1300, "the path MTU to be shown")
    assert path_mtu(near, "nearby") == 1500
    assert (near.events()["too-big-sent"] > 0) == (payload != "ethernet")


def test_a_host_behind_the_site_is_told_the_size_that_fits(lab, underlay):
    a, _, b, _ = through_a_router(lab, underlay)
    host = lab.namespace("host")
    lab.veth(a, host, ("lan0", "e"), [(f"10.1.1.{n}/24", f"fd00:1:1::{n}/64") for n in (1, 2)], kind="wire")
    a.forward()
    a.sysctl("net.ipv4.conf.all.rp_filter", 1)
    host.ip("route add default via 10.1.1.1", "route add ::/0 via fd00:1:1::1")
    for payload, fits in (("ipv4", 1300 - OVERHEAD[underlay]), ("ipv6", 1280)):
        transfer(host, b, far_address(payload), 500_000)
        assert host.ip_json(f"route get {far_address(payload)}")[0]["metrics"][0]["mtu"] == fits


def test_a_learned_path_mtu_expires(lab, underlay):
    a, router, b, near = through_a_router(lab, underlay)
    a.sysctl(f"net.ipv{underlay}.route.mtu_expires", 1)
    sender = a.port("blue")
    packet = bytes(udp(4, size=1400))

    def too_big():
        sender.send(packet)
        return near.drops()["too-big"]

    wait_until(too_big, "the narrow link to be found")
    router.ip("link set far mtu 1500")
    b.ip("link set u mtu 1500")
    arrivals = b.port("blue")
    wait_until(lambda: sender.send(packet) or packet in arrivals.drain(), "the large packet to pass")
    wait_until(lambda: path_mtu(near, "site2") == 1500, "the path MTU to be shown")


@EACH_OFFLOAD
def test_an_inner_mtu_of_1500_works_over_an_underlay_of_1500(lab, underlay, offload):
    a, b = lab.pair(kind="wire")
    connect(lab, (a, b), underlay, daemon={"offload": offload}, mtu=1500)
    assert a.ping(far_address("ipv4"), "-s 1472 -M dont")
    assert a.ping(far_address("ethernet"), "-s 1472 -M do")
    for payload in ("ipv4", "ipv6", "ethernet", "ethernet6"):
        transfer(a, b, far_address(payload), 500_000)
    assert Stream(a, b, far_address("ipv6"), rate=5000, count=50, size=4000, window=16).finish().flawless


def test_ipv6_passes_the_narrowest_underlay(lab, underlay):
    a, b = lab.pair(kind="wire", mtu=1280)
    if underlay == 4:
        for end in (a, b):
            end.ip("link set u mtu 576")
    connect(lab, (a, b), underlay)
    for payload in ("ipv6", "ethernet6"):
        assert a.ping(far_address(payload), "-s 1232 -M do")
        transfer(a, b, far_address(payload), 300_000)


@pytest.mark.parametrize("mtu", ["auto", 1444])
def test_a_transfer_survives_the_underlay_shrinking_and_offload_goes_on(lab, underlay, mtu):
    a, b = lab.pair()
    near, _ = connect(lab, (a, b), underlay, mtu=mtu)
    running = Transfer(a, b, far_address("ipv4"), 30_000_000, hold_at=20_000_000)
    wait_until(lambda: running.received > 1_000_000, "the transfer to get going")
    a.ip("link set u mtu 1380")
    running.finish()
    before = near.events()["segmented-send"]
    transfer(a, b, far_address("ipv4"), 2_000_000)
    assert near.events()["segmented-send"] > before
