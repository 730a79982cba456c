"""`doctor` on traffic that is being lost: silent peers, and drops that rise."""
import re

import pytest
from scapy.layers.inet6 import ICMPv6ND_RA, IPv6
from scapy.layers.l2 import Ether

from harness import Stream, wait_until
from harness.doctoring import apply_fix, findings
from harness.loss import discard, mend
from harness.sites import routed, switched

SILENCE = ("data-port", "peer-dead")


def start(lab, host, site, underlay=4, **keys):
    host.forward()
    return lab.daemon(host, {"tunnels": {"blue": routed(site, underlay, **keys)}})


def verdict(daemon):
    """After a ping that gets no answer."""
    assert not daemon.namespace.ping("10.2.0.1", timeout=1)
    [finding] = findings(daemon, *SILENCE)
    assert finding.severity == "warning" and "site2" in finding.problem
    return finding


def assert_cured(daemon):
    assert daemon.namespace.ping("10.2.0.1") and findings(daemon, *SILENCE) == []


@pytest.mark.parametrize("underlay", [4, 6])
def test_a_host_without_its_daemon(lab, underlay):
    a, b = lab.pair()
    near = start(lab, a, 1, underlay)
    assert findings(near) == []
    finding = verdict(near)
    assert finding.check == "data-port" and "UDP 4341 is closed" in finding.problem
    start(lab, b, 2, underlay)
    assert_cured(near)


@pytest.mark.parametrize("keys, alive",
                         [({}, "is alive"), ({"probe": {"interval": "100ms"}}, "answers probes")])
def test_a_data_port_that_is_dropped_on_the_way(lab, keys, alive):
    a, b = lab.pair()
    discard(b, "udp dport 4341")
    start(lab, b, 2, **keys)
    near = start(lab, a, 1, **keys)
    finding = verdict(near)
    assert finding.check == "data-port" and alive in finding.problem and "UDP 4341" in finding.fix
    mend(b)
    assert_cured(near)


def test_a_port_that_is_rejected_after_traffic_has_passed(lab):
    a, b = lab.pair()
    start(lab, b, 2)
    near = start(lab, a, 1)
    assert a.ping("10.2.0.1")
    b.nft("table inet t { chain in { type filter hook input priority 0; "
          "udp dport 4341 reject with icmpx admin-prohibited; }; }")
    assert not a.ping("10.2.0.1", timeout=1)
    assert "UDP 4341 is rejected" in verdict(near).problem


def test_a_host_that_is_off(lab):
    a, b = lab.pair()
    b.ip("address del 192.0.2.2/24 dev u")
    near = start(lab, a, 1)
    finding = verdict(near)
    assert finding.check == "peer-dead" and "does not answer ARP" in finding.problem
    b.ip("address add 192.0.2.2/24 dev u")
    start(lab, b, 2)
    assert_cured(near)


def test_a_dead_host_beyond_a_router(lab):
    a, router = lab.pair()
    a.ip("route add default via 192.0.2.2")
    discard(router, "ip daddr 203.0.113.1")
    near = start(lab, a, 1, peers={"site2": {"rlocs": ["203.0.113.1"], "prefixes": ["10.2.0.0/16"]}})
    assert verdict(near).check == "peer-dead"


def test_one_way_traffic_is_at_most_a_note(lab):
    a, b = lab.pair()
    start(lab, b, 2)
    near = start(lab, a, 1)
    discard(a, "udp dport 4341")
    assert Stream(a, b, "10.2.0.1", count=20).finish().flawless
    assert [each.severity for each in findings(near, *SILENCE)] == ["note"]
    mend(a)
    assert findings(near, *SILENCE) == []


def test_a_silent_host_behind_a_sound_peer_is_not_the_peers_fault(lab):
    a, b = lab.pair()
    lab.daemon(b, {"tunnels": {"lan": switched(2)}})
    near = lab.daemon(a, {"tunnels": {"lan": switched(1)}})
    discard(b, 'iifname "lan"')
    assert not a.ping("10.100.0.77", timeout=2)
    assert findings(near, *SILENCE) == []


@pytest.mark.parametrize("reason, wrong", [
    ("unknown-iid", {"iid": 101}),
    ("unknown-source", {"peers": {"site2": {"rlocs": ["192.0.2.3"], "prefixes": ["10.2.0.0/16"]}}}),
    ("spoofed-source", {"peers": {"site2": {"rlocs": ["192.0.2.2"], "prefixes": ["10.9.0.0/16"]}}})])
def test_drops_that_still_rise_are_a_problem(lab, reason, wrong):
    a, b = lab.pair()
    start(lab, b, 2)
    near = start(lab, a, 1, **wrong)
    b.spawn("ping -q -i 0.1 -w 30 10.1.0.1")
    wait_until(lambda: near.drops()[reason], "a drop")
    text = near.cli("doctor", "-c", near.config_path).stdout
    assert f"as {reason} while doctor watched" in text and "No problems found" not in text
    near.reload({"tunnels": {"blue": routed(1)}})
    assert findings(near) == []


def test_the_forwarding_advice_keeps_an_advertised_default_route(lab):
    a, b = lab.namespace("a"), lab.namespace("b")
    lab.veth(a, b, ("u.7", "u"), [["192.0.2.1/24"], []])
    advertisement = bytes(Ether(src="02:00:00:00:00:02", dst="33:33:00:00:00:01") /
                          IPv6(src="fe80::2", dst="ff02::1") / ICMPv6ND_RA(routerlifetime=600))
    wire = b.port("u")
    wire.send(advertisement)
    wait_until(lambda: a.route_device("2001:db8:9::1"), "a default route")
    near = lab.daemon(a, {"tunnels": {"blue": routed(1)}})
    for finding in findings(near, "forwarding"):
        apply_fix(a, finding.fix)
    assert findings(near, "forwarding") == [] and a.route_device("2001:db8:9::1") == "u.7"


def test_the_fixes_for_a_device_a_bridge_and_an_address(lab):
    a, _ = lab.pair()
    a.ip("link add name br0 type bridge")
    near = lab.daemon(a, {"tunnels": {"blue": routed(1, local=["192.0.2.7"]),
                                      "lan": switched(1, bridge="br0", addresses=[])}})
    a.ip("link set blue down")
    checks = ("bridge", "device-down", "local-address")
    found = findings(near, *checks)
    assert sorted(each.check for each in found) == list(checks)
    for finding in found:
        apply_fix(a, finding.fix, DEVICE="u")
    assert findings(near, *checks) == []
    a.sysctl("net.ipv6.conf.blue.disable_ipv6", 1)
    apply_fix(a, findings(near, "ipv6")[0].fix)
    assert findings(near, "ipv6") == []


def test_one_way_traffic_through_a_firewall_that_keepalives_hold_open(lab):
    a, b = lab.pair()
    b.nft("table inet t { chain in { type filter hook input priority 0; "
          'iifname "u" meta l4proto udp ct state new reject; }; }')
    near = start(lab, a, 1, **{"source-port": "fixed"})
    start(lab, b, 2, keepalive="25s")
    stream = Stream(a, b, "10.2.0.1", rate=50)
    wait_until(lambda: (near.peer("blue", "site2")["heard-ago"] or 0) > 1.5, "the keepalive to age")
    assert [each.severity for each in findings(near, *SILENCE)] == ["note"]
    assert stream.finish().received > 50


def test_the_fixes_for_a_loop_and_for_sizes(lab):
    a, _ = lab.pair()
    beyond = {"site2": {"rlocs": ["203.0.113.1"], "prefixes": ["10.2.0.0/16"]}}
    near = start(lab, a, 1, peers=beyond, mtu=1500)
    a.ip("route add 203.0.113.0/24 dev blue")
    apply_fix(a, findings(near, "loop")[0].fix, GATEWAY="192.0.2.2")
    smaller, wider = map(int, re.findall(r"\d+", findings(near, "mtu")[0].fix))
    near.reload({"tunnels": {"blue": routed(1, peers=beyond, mtu=smaller)}})
    assert findings(near, "loop", "mtu") == []
    near.reload({"tunnels": {"blue": routed(1, peers=beyond, mtu=1500)}})
    a.ip(f"link set u mtu {wider}")
    assert findings(near, "mtu") == []
