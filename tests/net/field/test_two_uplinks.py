"""A site with two providers, each of which takes only its own address, under strict rp_filter."""
from types import SimpleNamespace

import pytest

from harness import wait_until
from harness.doctoring import findings
from harness.recipes import follow
from ordinary import assert_flows, is_cut_off, mend


def dual_homed(lab, **departures):
    oslo, paris, internet = map(lab.namespace, ("oslo", "paris", "internet"))
    links = [(oslo, "eth0", "192.0.2"), (oslo, "eth1", "198.51.100"), (paris, "eth0", "203.0.113")]
    for n, (host, name, subnet) in enumerate(links):
        lab.veth(host, internet, (name, f"p{n}"), [[f"{subnet}.1/24"], [f"{subnet}.254/24"]])
        host.ip(f"route add default via {subnet}.254 metric {n}")
    internet.forward()
    for host in (oslo, internet):
        host.sysctl("net.ipv4.conf.all.rp_filter", 1)
    daemons = follow(lab, "Two uplinks", {"oslo": oslo, "paris": paris}, **departures)
    return SimpleNamespace(oslo=oslo, paris=paris, internet=internet, near=daemons["oslo"],
                           ends=(oslo, "10.1.0.1", paris, "10.2.0.1"))


def cut_first_uplink(net):
    net.internet.nft('table ip cut { chain c { type filter hook forward priority 0; iif "p0" drop; '
                     'oif "p0" drop; }; }')


def checks(daemon):
    return {finding.check for finding in findings(daemon)}


@pytest.mark.parametrize("failure", [cut_first_uplink, lambda net: net.internet.ip("link set p0 down")],
                         ids=["beyond-the-first-hop", "carrier"])
def test_traffic_outlives_an_uplink(lab, failure):
    net = dual_homed(lab)
    assert_flows(*net.ends)
    failure(net)
    assert_flows(*net.ends)
    assert checks(net.near) - {"rp-filter"}


@pytest.mark.slow
def test_without_probes_doctor_notices_the_silence(lab):
    net = dual_homed(lab, change=lambda _, tunnel: tunnel.pop("probe"))
    cut_first_uplink(net)
    assert is_cut_off(net.oslo, "10.2.0.1")
    [finding] = findings(net.near, "peer-dead")
    assert finding.severity == "warning" and "set probe" in finding.fix


def test_without_source_rules_doctor_says_so_before_an_uplink_fails(lab):
    net = dual_homed(lab, commands=False)
    wait_until(lambda: "path-down" in checks(net.near), "doctor to miss the second path")
    mend(net.near, "rp-filter")
    assert_flows(*net.ends)
