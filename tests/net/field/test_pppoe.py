"""Two LANs, one of them behind a line that takes 1492 octets."""
import re
from types import SimpleNamespace

import pytest

from harness import wait_until
from harness.doctoring import findings
from harness.loss import discard, mend
from harness.recipes import follow, host_behind
from ordinary import assert_content, assert_flows, is_cut_off

ROUTED, BRIDGED = "Route between two LANs", "Make two LANs one"


def two_lans(lab, recipe, own_line=False):
    """oslo - modem - provider - paris. The line is between modem and provider, or else is oslo's own link."""
    oslo, modem, provider, paris = map(lab.namespace, ("oslo", "modem", "provider", "paris"))
    for router, host, n, mtu in [(modem, oslo, 1, 1492 if own_line else 1500), (provider, paris, 2, 1500)]:
        lab.veth(router, host, ("lan", "eth0"), [[f"192.0.2.25{n}/32"], [f"192.0.2.{n}/32"]], mtu, "wire")
        router.ip(f"route add 192.0.2.{n} dev lan")
        host.ip(f"route add default via 192.0.2.25{n} dev eth0 onlink")
        router.forward()
    lab.veth(modem, provider, ("ppp", "ppp"), [["198.51.100.1/24"], ["198.51.100.2/24"]], 1492, "wire")
    modem.ip("route add default via 198.51.100.2")
    provider.ip("route add default via 198.51.100.1")
    ends = []
    for n, router in enumerate((oslo, paris), 1):
        if recipe == ROUTED:
            ends += [host_behind(lab, router, "eth1", f"10.{n}.0.1", f"10.{n}.0.2"), f"10.{n}.0.2"]
        else:
            ends += [lab.namespace(f"host{n}"), f"10.9.0.{n}"]
            lab.veth(router, ends[-2], ("eth1", "eth0"), [[], [f"10.9.0.{n}/24"]])
    daemons = follow(lab, recipe, {"oslo": oslo, "paris": paris})
    return SimpleNamespace(ends=ends, modem=modem, provider=provider, daemons=list(daemons.values()))


def set_at_both_ends(net, **keys):
    for daemon in net.daemons:
        [(name, tunnel)] = daemon.config["tunnels"].items()
        daemon.reload({"tunnels": {name: {**tunnel, **keys}}})


@pytest.mark.parametrize("recipe", [ROUTED, BRIDGED])
@pytest.mark.parametrize("own_line", [False, True])
def test_with_icmp_the_defaults_work(lab, recipe, own_line):
    net = two_lans(lab, recipe, own_line)
    assert_flows(*net.ends)
    for daemon in net.daemons:
        assert {finding.check for finding in findings(daemon)} <= {"mtu"}


@pytest.mark.slow
@pytest.mark.parametrize("recipe, cure", [(ROUTED, "mtu"), (BRIDGED, "probe")])
def test_without_icmp_doctor_finds_the_size(lab, recipe, cure):
    """The modem's own ICMP arrives, so only the way back to oslo is a black hole."""
    net = two_lans(lab, recipe)
    net.provider.run("iptables -A OUTPUT -p icmp -j DROP")
    _, address, right, _ = net.ends
    assert right.ping(address) and is_cut_off(right, address, "-s 1436" if recipe == ROUTED else "-s 1422")
    [finding] = findings(net.daemons[1], "black-hole")
    assert finding.severity == "warning" and "over 1492 octets" in finding.problem
    if cure == "mtu":
        set_at_both_ends(net, mtu=int(re.search(r"set mtu: (\d+)", finding.fix)[1]))
    else:
        assert finding.fix.startswith("at both ends, set probe:") and "mtu" not in finding.fix
        set_at_both_ends(net, probe={"interval": "50ms"})
        wait_until(lambda: net.daemons[1].peer("lan", "oslo")["rlocs"][0]["path-mtu"] == 1492, "the size")
    assert_flows(*net.ends)
    assert_content(*net.daemons)


@pytest.mark.slow
def test_a_line_that_drops_fragments(lab):
    net = two_lans(lab, BRIDGED)
    discard(net.modem, "ip frag-off & 0x3fff != 0")
    left, _, _, address = net.ends
    assert left.ping(address) and is_cut_off(left, address, "-s 1472")
    [finding] = findings(net.daemons[0], "fragments")
    assert "an MTU of 1442" in finding.fix and left.ping(address, "-s 1414")
    mend(net.modem)
    assert_content(net.daemons[0])
