"""Spokes that reach each other through a hub, each behind a NAT of its own."""
from types import SimpleNamespace

import pytest

from harness.doctoring import apply_fix, findings
from harness.recipes import follow
from ordinary import assert_content, assert_flows, is_cut_off, mend


def star(lab, **departures):
    hub, *routers = lab.lan(3)
    hosts = {"hub": hub}
    for name, router in zip(("lyon", "nice"), routers):
        hosts[name] = lab.namespace(name)
        lab.veth(router, hosts[name], ("lan", "eth0"), [["192.168.1.1/24"], ["192.168.1.2/24"]])
        hosts[name].ip("route add default via 192.168.1.1")
        router.forward()
        router.nft('table ip home { '
                   'chain out { type nat hook postrouting priority 100; oif "u" masquerade; }; '
                   'chain in { type filter hook input priority 0; iif "u" drop; }; }')
    daemons = follow(lab, "Hub and spokes", hosts, **departures)
    return SimpleNamespace(**hosts, daemons=daemons,
                           ends=(hosts["lyon"], "10.2.0.1", hosts["nice"], "10.3.0.1"))


def add_ipv6(name, tunnel):
    site = tunnel["addresses"][0].split(".")[1]
    tunnel["addresses"].append(f"fd00:{site}::1/64")
    for peer in tunnel["peers"].values():
        site = peer["prefixes"][0].split(".")[1]
        peer["prefixes"].append(f"fd00:{site}::/32" if name == "hub" else "fd00::/16")


def test_spokes_reach_each_other_and_get_no_redirects(lab):
    net = star(lab, change=add_ipv6)
    net.hub.forward()
    assert_flows(*net.ends)
    assert net.lyon.ping("fd00:3::1")
    sent = net.hub.snmp()
    assert sent["IcmpOutRedirects"] and sent["Icmp6OutRedirects"]
    for spoke in (net.lyon, net.nice):
        assert (spoke.snmp()["IcmpInRedirects"], spoke.snmp()["Icmp6InRedirects"]) == (0, 0)
    assert_content(*net.daemons.values())


def test_a_hub_that_does_not_forward(lab):
    net = star(lab, commands=False)
    assert net.lyon.ping("10.1.0.1")
    assert_content(net.daemons["hub"])
    assert is_cut_off(net.lyon, "10.3.0.1")
    mend(net.daemons["hub"], "forwarding", "discarded 2 packets")
    assert_flows(*net.ends)


def test_a_hub_whose_firewall_forwards_nothing(lab):
    net = star(lab)
    net.hub.run("iptables -P FORWARD DROP")
    assert is_cut_off(net.lyon, "10.3.0.1")
    [finding] = findings(net.daemons["hub"])
    assert "from one peer to another" in finding.problem
    apply_fix(net.hub, finding.fix)
    assert_flows(*net.ends)


@pytest.mark.slow
def test_a_spoke_that_was_not_told_of_its_nat(lab):
    def forget(_, tunnel):
        del tunnel["source-port"]
        tunnel.pop("keepalive", None)

    net = star(lab, change=forget)
    assert is_cut_off(net.lyon, "10.1.0.1")
    [finding] = findings(net.daemons["lyon"])
    assert "NAT" in finding.problem and "source-port: fixed and keepalive: 25s here" in finding.fix
    for name, keys in [("hub", {}), ("lyon", {"keepalive": "25s"})]:
        tunnel = net.daemons[name].config["tunnels"]["blue"]
        net.daemons[name].reload({"tunnels": {"blue": {**tunnel, "source-port": "fixed", **keys}}})
    assert_flows(net.hub, "10.1.0.1", net.lyon, "10.2.0.1")
