"""The fast path through start, reload, crash, restart and stop."""
from pathlib import Path

import pytest

from harness import BINARY, Stream, transfer, wait_until
from harness.fast_path import (AS_THE_UNIT, CAP_BPF, CAP_NET_ADMIN, CAP_NET_RAW, HIDDEN, OFF, ON,
                               assert_fast, fast, kernels_share, with_capabilities)
from harness.manager import Manager
from harness.packets import gpe, udp
from harness.rig import Rig, far, tunnel
from harness.sites import routed, switched


def links(namespace):
    return {link["ifname"] for link in namespace.ip_json("link")}


def assert_carried_by_kernel(daemon, wanted=True):
    before = kernels_share(daemon)
    assert daemon.namespace.ping("10.2.0.1")
    assert [now > then for now, then in zip(kernels_share(daemon), before)] == [wanted] * 2


def capabilities(daemon):
    return {int(line.split()[1], 16) for status in Path(f"/proc/{daemon.pid}/task").glob("*/status")
            for line in status.read_text().splitlines() if line.startswith(("CapPrm", "CapEff", "CapAmb"))}


@pytest.fixture
def sites(lab):
    """The near daemon is not started."""
    a, b = lab.pair()
    lab.daemon(b, fast(2))
    return a, b, lab.daemon(a, fast(1), start=False)


@pytest.mark.parametrize("setting, env, held", [
    (ON, {}, CAP_NET_ADMIN | CAP_BPF | CAP_NET_RAW), (OFF, {}, CAP_NET_ADMIN),
    (OFF, {"LISPGPED_KEEP_NET_RAW": "1"}, CAP_NET_ADMIN | CAP_NET_RAW)])
def test_the_units_capabilities_are_enough_and_are_kept_only_if_needed(lab, setting, env, held):
    a, b = lab.pair()
    lab.daemon(b, fast(2, daemon=OFF))
    near = lab.daemon(a, fast(1, daemon=setting), prefix=AS_THE_UNIT, env=env)
    assert_carried_by_kernel(near, setting == ON)
    assert capabilities(near) == {held}


@pytest.mark.parametrize("granted, lacking", [("net_raw", "CAP_BPF"), ("bpf", "CAP_NET_RAW")])
def test_where_it_cannot_load_the_daemon_forwards_and_says_why_once(sites, granted, lacking):
    a, _, near = sites
    near.prefix = with_capabilities("net_admin", granted)
    near.start()
    near.reload(fast(1, mtu=1400))
    assert_carried_by_kernel(near, False)
    row = near.tunnel("blue")
    assert not row["fast-path"] and lacking in row["why"]
    assert near.log().count(lacking) == 1
    assert HIDDEN not in links(a)


@pytest.mark.parametrize("keys, why, shares_port", [
    ({"rate-limit": {"rate": "1gbit"}}, "rate-limit", True), ({"iid": None}, "iid", True),
    ({"source-port": "fixed"}, "source-port", False), ({"dialect": "rfc9300"}, "dialect", False),
    ({"peer": {"ioam": {"namespace": 1}}}, "peer far", False), ({"keepalive": "10s"}, "keepalive", False),
    ({"groups": {"web": {"id": 1, "prefixes": ["10.1.0.0/24"]}}}, "groups", False),
    ({"port": 4400}, "one port", True)])
def test_what_the_kernel_cannot_do_stays_with_the_daemon(lab, keys, why, shares_port):
    daemon = lab.daemon(lab.namespace("a"), {"daemon": ON, "tunnels": {
        "blue": routed(1), "red": tunnel(**{"iid": 7, **keys})}})
    red, blue = daemon.tunnel("red"), daemon.tunnel("blue")
    assert not red["fast-path"] and why in red["why"]
    assert blue["fast-path"] == shares_port
    assert shares_port or "tunnel red" in blue["why"]
    assert "red is not on the fast path" in daemon.cli("show").stdout


def test_requiring_ipsec_takes_the_port_from_the_kernel(sites):
    a, _, near = sites
    near.start()
    assert_carried_by_kernel(near)
    near.reload(fast(1, ipsec="required"))
    assert HIDDEN not in links(a) and "the kernel cannot do `ipsec`" in near.log()
    assert not a.ping("10.2.0.1", timeout=1)


def test_reloads_move_the_port_between_kernel_and_daemon(sites):
    a, b, near = sites
    near.start()
    for keys, is_fast in [({"source-port": "fixed"}, False), ({}, True)] * 2:
        near.reload(fast(1, **keys))
        assert (HIDDEN in links(a), near.tunnel("blue")["fast-path"]) == (is_fast, is_fast)
        assert_carried_by_kernel(near, is_fast)
    # One that fails half-way puts the port back.
    with a.udp("0.0.0.0", 4400):
        failing = fast(1, **{"source-port": "fixed"})
        failing["tunnels"]["lan"] = switched(1, port=4400)
        assert near.reload(failing, check=False).returncode != 0
    assert_carried_by_kernel(near)
    assert "restart" in near.reload(fast(1, daemon=OFF), check=False).stderr
    near.stop()
    assert links(a) == {"lo", "u"}


def test_reloads_of_other_peers_lose_and_reorder_nothing(sites):
    a, b, near = sites
    near.start()
    streams = [Stream(a, b, "10.2.0.1", rate=2000), Stream(b, a, "10.1.0.1", rate=2000)]
    for number in range(6):
        config = fast(1)
        peer = {"rlocs": [far(3)], "prefixes": [f"10.2.{number + 1}.0/24"]}
        config["tunnels"]["blue"]["peers"]["new"] = peer
        near.reload(config)
    tallies = [stream.finish() for stream in streams]
    assert all(tally.flawless for tally in tallies), tallies
    assert kernels_share(near) == tuple(tally.sent for tally in tallies)


def test_a_reload_takes_a_prefix_from_its_peer(lab):
    rig = Rig(lab, {"blue": tunnel(100)}, ON)
    config = {"daemon": ON, "tunnels": {"blue": tunnel(100)}}
    config["tunnels"]["blue"]["peers"]["new"] = {"rlocs": [far(3)], "prefixes": ["10.2.0.0/24"]}
    for current, owner, other in [(config, 3, 2), (rig.daemon.config, 2, 3)]:
        rig.daemon.reload(current)
        with rig.daemon.dropping("spoofed-source" if other == 2 else "unknown-source"):
            rig.send(gpe(1, 100) + bytes(udp(4, True)), source=far(other))
        rig.inbound("blue", gpe(1, 100), udp(4, True), source=far(owner))
        assert rig.outbound("blue", udp(4)).destination == far(owner)
    assert kernels_share(rig.daemon) == (2, 2)


@pytest.mark.parametrize("damage", [f"link del {HIDDEN}", f"link set {HIDDEN} down", "link del blue"])
def test_devices_are_repaired(sites, damage):
    a, _, near = sites
    near.start()
    a.ip(damage)
    wait_until(lambda: all("UP" in (a.link(name) or {}).get("flags", []) for name in (HIDDEN, "blue"))
               and a.route_device("10.2.0.1") == "blue" and a.ping("10.2.0.1")
               and all(kernels_share(near)), "repair")


def test_a_second_daemon_leaves_the_first_ones_device_alone(lab, sites):
    a, _, near = sites
    near.start()
    for setting in (ON, OFF):
        second = lab.daemon(a, {"daemon": setting, "tunnels": {"red": tunnel(7)}}, start=False)
        second.start(wait=False)
        assert second.wait() == 1
    assert_carried_by_kernel(near)


@pytest.mark.parametrize("after", [fast(1), fast(1, daemon=OFF), fast(1, **{"source-port": "fixed"}),
                                   {"tunnels": {"red": tunnel(7, port=4400)}}],
                         ids=["on", "off", "ineligible", "other-port"])
@pytest.mark.parametrize("is_held", [False, True], ids=["alone", "under-systemd"])
def test_a_start_adopts_or_removes_what_a_crash_left(lab, sites, after, is_held):
    a, b, near = sites
    manager = Manager(lab, near)
    start = (lambda: manager.start(BINARY)) if is_held else near.start
    start()
    near.kill()
    assert HIDDEN in links(a)
    near.write(after)
    start()
    assert (HIDDEN in links(a)) == (after == fast(1))
    if "blue" in after["tunnels"]:
        assert_carried_by_kernel(near, after == fast(1))
        assert ("lispgped" in a.run("tc filter show dev blue egress").stdout) == (after == fast(1))


def test_a_restart_turns_it_on(lab, sites):
    _, _, near = sites
    manager = Manager(lab, near)
    near.write(fast(1, daemon=OFF))
    manager.start(BINARY)
    near.stop()
    near.write(fast(1))
    manager.start(BINARY)
    assert_carried_by_kernel(near)


def test_plain_traffic_flows_through_a_restart_and_a_crash(lab, sites):
    a, b, near = sites
    manager = Manager(lab, near)
    manager.start(BINARY)
    streams = [Stream(a, b, "10.2.0.1", rate=2000), Stream(b, a, "10.1.0.1", rate=2000)]
    for end in (near.stop, near.kill):
        end()
        transfer(a, b, "10.2.0.1", 500_000)
        manager.start(BINARY)
        assert_fast(near)
    tallies = [stream.finish() for stream in streams]
    assert all(tally.flawless for tally in tallies), tallies


def test_no_stranger_gets_in_while_no_daemon_runs(lab):
    rig = Rig(lab, {"blue": tunnel(100, local=["192.0.2.1"], addresses=["10.1.0.9/16"])}, ON,
              near_addresses=["192.0.2.101/24"], start=False)
    Manager(lab, rig.daemon).start(BINARY)
    sink = rig.near.udp("0.0.0.0", 20_000)
    rig.daemon.kill()
    rig.send(gpe(1, 100) + bytes(udp(4, True)), source=far(3))
    rig.send(gpe(1, 100) + bytes(udp(4, True)), to="192.0.2.101")
    rig.send(gpe(1, 100) + bytes(udp(4, True, src="10.7.0.1")), gpe(1, 101) + bytes(udp(4, True)))
    rig.send(gpe(1, 100) + bytes(udp(4, True, payload=b"the first to arrive")))
    assert sink.recv(100) == b"the first to arrive"
