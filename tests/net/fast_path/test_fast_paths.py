"""The fast path on an underlay that fails, narrows and filters."""
import pytest

from harness import Stream, transfer, wait_until
from harness.doctoring import findings
from harness.fast_path import OFF, ON, assert_fast, assert_kernel_carried_all, fast, kernels_share
from harness.sites import TUN, both, far_address, rloc


@pytest.mark.parametrize("underlay", [4, 6])
@pytest.mark.parametrize("link, other", [("veth", ON), ("veth", OFF), ("wire", ON), ("wire", OFF)])
def test_tcp_passes_beside_a_tap(lab, underlay, link, other):
    a, b = lab.pair(kind=link)
    near = lab.daemon(a, both(1, underlay, ON))
    lab.daemon(b, both(2, underlay, other))
    for version in (4, 6):
        transfer(a, b, TUN[version].format(2), 1_000_000)
        transfer(b, a, TUN[version].format(1), 1_000_000)
    assert_kernel_carried_all(near)
    row = near.tunnel("blue")
    assert min(row["tx-bytes"], row["rx-bytes"]) > 2_000_000
    transfer(a, b, far_address("ethernet"), 1_000_000)
    transfer(b, a, "10.100.0.1", 1_000_000)
    assert set(near.dropped()) <= {"socket-drop", "device-overflow"}


@pytest.mark.parametrize("underlay", [4, 6])
def test_tcp_finds_a_narrow_hop(lab, underlay):
    a, router, b = (lab.namespace(name) for name in ("a", "router", "b"))
    net, length = ("192.0.{}.{}", 24) if underlay == 4 else ("2001:db8:{}::{}", 64)
    router.forward()
    for site, host, mtu in [(1, a, 1500), (2, b, 1400)]:
        addresses = [[f"{net.format(site, n)}/{length}"] for n in (1, 2)]
        lab.veth(host, router, ("u", f"p{site}"), addresses, mtu, "plain")
        host.ip(f"route add default via {net.format(site, 2)}")
    daemons = []
    for site, host in [(1, a), (2, b)]:
        config = fast(site, mtu=1440)
        config["tunnels"]["blue"]["peers"][f"site{3 - site}"]["rlocs"] = [net.format(3 - site, 1)]
        daemons.append(lab.daemon(host, config))
    transfer(a, b, "10.2.0.1", 2_000_000)
    assert daemons[0].events()["too-big-sent"] and kernels_share(daemons[0])[0] > 1000


@pytest.mark.parametrize("failure", ["carrier", "silence"])
def test_failover_moves_the_kernels_packets(lab, failure):
    a, b = lab.pair()
    lab.veth(a, b, ("v", "v"), (["198.51.100.1/24"], ["198.51.100.2/24"]))
    daemons = []
    for site, host in [(1, a), (2, b)]:
        config = fast(site, **({"probe": {"interval": "100ms", "misses": 3}} if failure == "silence" else {}))
        config["tunnels"]["blue"]["peers"][f"site{3 - site}"]["rlocs"] = [
            rloc(3 - site), {"address": f"198.51.100.{3 - site}", "priority": 2}]
        daemons.append(lab.daemon(host, config))
    stream = Stream(a, b, "10.2.0.1", rate=500, window=10**9)
    wait_until(lambda: stream.tally.received > 20, "the stream to flow")
    if failure == "carrier":
        b.ip("link set u down")
    else:
        b.nft("table inet t { chain c { type filter hook input priority 0; iifname u drop; }; }")
    received, by_kernel = stream.tally.received, kernels_share(daemons[0])[0]
    wait_until(lambda: stream.tally.received > received + 100, "the stream to go on")
    stream.finish(linger=0)
    assert kernels_share(daemons[0])[0] > by_kernel + 50


def test_the_firewall_holds_and_its_drops_are_counted(lab):
    a, b = lab.pair()
    near, _ = lab.daemon(a, fast(1)), lab.daemon(b, fast(2))
    assert a.ping("10.2.0.1")
    a.nft("table inet t { chain c { type filter hook output priority 0; udp dport 4341 drop; }; }")
    with near.dropping("send-failed", 3):
        for _ in range(3):
            a.udp("10.1.0.1").sendto(b"out", ("10.2.0.1", 9))
    a.nft("flush ruleset\ntable inet t { counter n {}; chain c { type filter hook input priority 0; "
          "udp dport 4341 counter name n drop; }; }")
    before = kernels_share(near)
    b.udp("10.2.0.1").sendto(b"in", ("10.1.0.1", 9))
    wait_until(lambda: a.nft_packets("inet t", "n"), "the firewall to see it")
    assert kernels_share(near) == before


def test_learned_mappings_take_the_fast_path(lab):
    a, b, server = lab.lan(3)
    lab.daemon(server, {"map-server": {"sites": {
        f"site{n}": {"key": f"key-{n}", "iid": 100, "prefixes": [f"10.{n}.0.0/16"]} for n in (1, 2)}}})
    for n, host in [(2, b), (1, a)]:
        mapping = {"resolvers": [rloc(3)], "servers": [{"address": rloc(3), "key": f"key-{n}"}],
                   "register": [f"10.{n}.0.0/16"], "resolve": ["10.0.0.0/8"], "advertise-gpe": True}
        blue = {"iid": 100, "addresses": [f"10.{n}.0.1/24"], "mapping": mapping}
        near = lab.daemon(host, {"daemon": ON, "tunnels": {"blue": blue}})
    assert_fast(near)
    assert a.ping("10.2.0.1")
    transfer(a, b, "10.2.0.1", 1_000_000)
    sent, received = kernels_share(near)
    assert sent > 600 and received > 0


def test_doctor_hears_a_peer_that_cannot_answer_from_the_data_port(lab):
    a, b = lab.pair()
    near, far = lab.daemon(a, fast(1)), lab.daemon(b, fast(2))
    b.nft("table inet t { chain c { type filter hook input priority 0; iifname blue drop; }; }")
    assert not a.ping("10.2.0.1", timeout=3)
    assert near.peer("blue", "site2")["asked-ago"] is not None
    near.cli("doctor", "-c", near.config_path)
    assert far.events()["keepalive-sent"] and near.peer("blue", "site2")["heard-ago"] is not None
    b.nft("table inet t { chain c { udp dport 4341 udp length > 1300 drop; }; }")
    assert findings(near, "black-hole")
