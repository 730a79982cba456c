"""Paths that lose large packets and send no ICMP."""
import pytest

from harness import transfer, wait_until
from harness.doctoring import findings
from harness.loss import discard
from harness.scale import activity, hub, spoke, spokes, spread
from harness.sites import connect, far_address, routed

PROBE = {"interval": "100ms", "misses": 5}
DONT_FRAGMENT = 0x40
IS_MAP_REQUEST = "@th,64,4 1"
HEADERS = {4: 36, 6: 56}
WITHOUT_RAW_SOCKETS = ["setpriv", "--bounding-set", "-net_raw", "--inh-caps", "-net_raw"]


def path_mtus(daemon):
    return {peer["rlocs"][0]["path-mtu"] for peer in daemon.show("peers")}


def wait_for_size(daemon, size):
    wait_until(lambda: path_mtus(daemon) == {size}, lambda: f"a path MTU of {size}, not {path_mtus(daemon)}")


def narrow(hosts, size):
    for host in hosts:
        discard(host, f'iifname "u" meta length > {size}')


@pytest.mark.parametrize("underlay", [4, 6])
def test_the_size_is_found_and_used(lab, underlay):
    a, b = lab.pair(kind="plain")
    narrow((a, b), 1400)
    near, _ = connect(lab, (a, b), underlay, probe=PROBE)
    for payload in ("ipv4", "ipv6", "ethernet"):
        transfer(a, b, far_address(payload), 100_000)
    wait_for_size(near, 1400)
    wait_until(lambda: a.link("blue")["mtu"] == a.link("lan")["mtu"] + 14 == 1400 - HEADERS[underlay], "MTUs")
    assert near.log().count("loses packets of over 1400 octets and sends no ICMP") == 2
    assert ["over 1400" in each.problem for each in findings(near, "black-hole")] == [True, True]


@pytest.mark.parametrize("underlay", [4, 6])
@pytest.mark.parametrize("tracked", [False, True], ids=["untracked", "tracked"])
def test_senders_are_told_or_the_outer_packet_is_fragmented(lab, underlay, tracked):
    a, b = lab.pair(kind="plain")
    narrow((a, b), 1333)
    if tracked:
        a.nft("table inet t { chain out { type filter hook output priority 0; ct state new accept; }; }")
    daemons = connect(lab, (a, b), underlay, probe=PROBE, mtu=1400)
    for daemon in daemons:
        wait_for_size(daemon, 1333)
    assert a.ping("10.100.0.2", "-M do -s 1372")
    assert a.ping("10.2.0.1", "-M dont -s 1372")
    assert not a.ping("10.2.0.1", "-M do -s 1372", timeout=1)
    assert f"mtu {1333 - HEADERS[underlay]}" in a.run("ip route get 10.2.0.1").stdout


@pytest.mark.slow
def test_the_size_follows_the_path_down_and_up(lab):
    a, b = lab.pair(kind="plain")
    lab.daemon(b, {"tunnels": {"blue": routed(2, probe=PROBE)}})
    near = lab.daemon(a, {"tunnels": {"blue": routed(1, probe=PROBE)}})
    wait_until(lambda: activity(near, "size-probe-sent"), "the first check")
    for size in (1420, 1350, 1470, 1500):
        narrow([b], size)
        a.ping("10.2.0.1", "-s 1000")
        wait_for_size(near, size)
        wait_until(lambda: a.link("blue")["mtu"] == size - 36, "the device to follow")
    near.wait_for_log("no longer loses large packets")
    assert not findings(near, "black-hole")


@pytest.mark.parametrize("lost", ["udp length > 100", "numgen random mod 10 < 4", "numgen inc mod 2 0"],
                         ids=["padded", "at-random", "every-second"])
def test_neither_loss_nor_a_peer_that_ignores_padding_is_a_black_hole(lab, lost):
    a, b = lab.pair()
    # Only one tunnel's requests: of two streams that take turns, one would lose every packet.
    discard(b, f"udp dport 4342 {IS_MAP_REQUEST} {lost}")
    probe = {"interval": "20ms", "misses": 50}
    lab.daemon(b, {"tunnels": {"blue": routed(2, probe=probe)}})
    near = lab.daemon(a, {"tunnels": {"blue": routed(1, probe=probe)}})
    wait_until(lambda: a.ping("10.2.0.1", "-s 1000") and activity(near, "size-probe-sent") >= 8, "checks")
    answered = activity(near, "probe-reply-received")
    wait_until(lambda: activity(near, "probe-reply-received") > answered + 60, "the checks to end")
    assert path_mtus(near) == {1500} and "loses packets" not in near.log()


def test_without_raw_sockets_what_ipv6_cannot_carry_is_a_counted_drop(lab):
    a, b = lab.pair(kind="plain")
    narrow([b], 1400)
    lab.daemon(b, {"tunnels": {"blue": routed(2, 6, probe=PROBE)}})
    near = lab.daemon(a, {"tunnels": {"blue": routed(1, 6, probe=PROBE, mtu=1444)}},
                      prefix=WITHOUT_RAW_SOCKETS)
    wait_for_size(near, 1400)
    assert not a.ping("10.2.0.1", "-M dont -s 1416", timeout=1)
    assert near.drops()["too-big"] and "CAP_NET_RAW" in findings(near, "black-hole")[0].fix


def test_without_raw_sockets_routers_may_fragment_and_doctor_says_so(lab):
    a, b = lab.pair(kind="plain")
    narrow([b], 1400)
    config = {"tunnels": {"blue": routed(1, probe=PROBE, mtu=1464)}}
    lab.daemon(b, {"tunnels": {"blue": routed(2, probe=PROBE)}})
    near = lab.daemon(a, config, prefix=WITHOUT_RAW_SOCKETS)
    wait_for_size(near, 1400)
    wire = b.port("u")
    assert not a.ping("10.2.0.1", "-M dont -s 1436", timeout=1)
    data = [frame for frame in wire.drain() if len(frame) == 1514 and frame[36:38] == b"\x10\xf5"]
    assert {frame[20] & DONT_FRAGMENT for frame in data} == {0}
    [finding] = findings(near, "black-hole")
    assert finding.severity == "warning" and "CAP_NET_RAW" in finding.fix

    near.stop()
    near = lab.daemon(a, config)
    assert a.ping("10.2.0.1", "-M dont -s 1436")
    assert [each.severity for each in findings(near, "black-hole")] == ["note"]


def test_idle_paths_take_turns(lab):
    a, b = lab.pair()
    spread(a, b)
    lab.daemon(b, spoke())
    near = lab.daemon(a, hub(spokes(1000), probe="{}"))
    wait_until(lambda: activity(near, "probe-reply-received") > 3000, "three rounds of probes")
    checks, seconds = activity(near, "size-probe-sent") / 2, near.show()["daemon"]["uptime"] + 2
    assert 50 < checks <= 50 * seconds
