"""`doctor` against real rules. What it says of each is checked against what the kernel does."""
from types import SimpleNamespace

import pytest

from harness import wait_until
from harness.doctoring import apply_fix, findings
from harness.sites import routed, switched

USUAL = ('iifname != "u" accept; ct state established,related accept; ct state invalid drop; '
         "tcp dport 22 accept")


def table(rules, hook="input", policy="accept", more="", family="inet"):
    return (f"table {family} t {{ {more}\n chain c {{ type filter hook {hook} priority 0; policy {policy}; "
            f"{rules}\n }}\n }}")


DROPPING = {
    "policy": table(USUAL, policy="drop"),
    "rule": table("udp dport 4341 counter log drop"),
    "reject": table("udp dport 4000-5000 reject"),
    "ipv4-table": table("ip protocol udp drop", family="ip"),
    "negation": table("udp dport != { 53, 123 } drop"),
    "comparison": table("udp dport > 1023 drop"),
    "jump": table('iifname "u*" jump wan',
                  more="chain wan { tcp dport 22 accept; udp dport 53 return; ip protocol udp drop; }"),
    "goto": table('iif "u" goto wan; accept', policy="drop", more="chain wan { udp dport 53 accept; }"),
    "named-set": table("ip saddr @bad drop",
                       more="set bad { type ipv4_addr; flags interval; elements = { 192.0.2.0/24 }; }"),
    "other-source": table(f"{USUAL}; ip saddr 198.51.100.0/24 udp dport 4341 accept", policy="drop"),
    "other-family": table(f"{USUAL}; ip6 saddr ::/0 accept; meta nfproto ipv6 accept", policy="drop"),
    "concatenation": table("ip saddr . udp dport { 192.0.2.2 . 4341, 192.0.2.3 . 53 } drop"),
    "verdict-map": table("ct state vmap { established : accept, new : jump fresh }",
                         more="chain fresh { udp dport 4341 drop; }"),
    "after-a-limit": table("limit rate 1/second log; udp dport 4341 limit rate 1/second drop; drop"),
    "prerouting": table("udp dport 4341 drop", hook="prerouting"),
    "ingress": table("udp dport 4341 drop", hook='ingress device "u"', family="netdev"),
    "output": table("ip daddr 192.0.2.2 udp dport 4341 drop", hook="output"),
    "two-tables": table("udp dport 4341 accept") + "\n" + table("udp dport 4341 drop", family="ip"),
}
PASSING = {
    "opened": table(f"{USUAL}; udp dport {{ 4341, 4342 }} accept", policy="drop"),
    "trusted-source": table(f"{USUAL}; ip saddr 192.0.2.1-192.0.2.9 accept", policy="drop"),
    "other-link": table('iifname "v" drop'),
    "other-protocol": table("tcp dport != 22 drop; ip6 saddr != ::1 drop"),
    "mark": table(f"{USUAL}; meta mark set 1; meta mark 1 accept", policy="drop"),
    "raw-payload": table(f"{USUAL}; @th,16,16 4341 accept", policy="drop"),
    "limit": table("udp dport 4341 limit rate over 1000/second drop"),
    "dormant": table("drop", more="flags dormant;"),
    "unused-chain": table("", more="chain never { drop; }"),
    "dynamic-set": table(f"{USUAL}; add @seen {{ ip saddr }}; ip saddr @seen accept", policy="drop",
                         more="set seen { type ipv4_addr; flags dynamic; }"),
    "untracked": table(f"{USUAL}; ct state untracked accept", policy="drop",
                       more="chain raw { type filter hook prerouting priority raw; ip version 4 notrack; }"),
}


@pytest.fixture(scope="module")
def shared(module_lab):
    a, b = module_lab.pair()
    a.forward()
    near, _ = (module_lab.daemon(host, {"tunnels": {"blue": routed(n)}}) for n, host in [(1, a), (2, b)])
    return SimpleNamespace(a=a, b=b, near=near)


@pytest.fixture
def net(shared):
    shared.a.nft("flush ruleset")
    return shared


def passes(net):
    """Whether a datagram crosses the tunnel in each direction."""
    before = [host.link("blue")["stats64"]["rx"]["packets"] for host in (net.a, net.b)]
    net.a.udp("10.1.0.1").sendto(b"out", ("10.2.0.1", 9))
    net.b.udp("10.2.0.1").sendto(b"in", ("10.1.0.1", 9))
    try:
        return wait_until(lambda: all(host.link("blue")["stats64"]["rx"]["packets"] > count
                                      for host, count in zip((net.a, net.b), before)), timeout=0.2)
    except AssertionError:
        return False


def assert_found_and_mended(net):
    [finding] = findings(net.near, "firewall", absent=True)
    assert not passes(net)
    assert finding.severity == "error" and "UDP 4341" in finding.problem and "site2" in finding.problem
    apply_fix(net.a, finding.fix)
    assert findings(net.near, "firewall", absent=True) == []
    wait_until(lambda: passes(net), "traffic")
    return finding


@pytest.mark.parametrize("name", DROPPING)
def test_a_dropped_data_port_is_found_and_the_fix_opens_it(net, name):
    net.a.nft(DROPPING[name])
    assert ("on output" if name == "output" else "on input") in assert_found_and_mended(net).problem


@pytest.mark.parametrize("name", PASSING)
def test_nothing_is_said_of_rules_that_pass_it_or_are_beyond_us(net, name):
    net.a.nft(PASSING[name])
    assert findings(net.near, "firewall", absent=True) == []
    wait_until(lambda: passes(net), "traffic")


@pytest.mark.parametrize("last", ["-P INPUT DROP", "-A INPUT -m comment --comment rest -j REJECT"])
def test_iptables(net, last):
    for rule in ["-A INPUT ! -i u -j ACCEPT", "-A INPUT -m conntrack --ctstate ESTABLISHED,RELATED -j ACCEPT",
                 "-A INPUT -p tcp -m multiport --dports 22,80 -j ACCEPT", "-A INPUT -p icmp -j ACCEPT", last]:
        net.a.run(f"iptables {rule}")
    assert "iptables -t filter -I INPUT" in assert_found_and_mended(net).fix


def test_the_control_port_and_a_firewall_that_our_own_packets_open(lab):
    a, b = lab.pair()
    a.nft(table(USUAL, policy="drop"))
    keys = {"probe": {"interval": "100ms"}, "source-port": "fixed"}
    near, _ = (lab.daemon(host, {"tunnels": {"blue": routed(n, **keys)}}) for n, host in [(1, a), (2, b)])
    assert b.ping("10.1.0.1") and findings(near, "firewall", absent=True) == []
    a.nft("insert rule inet t c udp dport 4342 drop")
    [finding] = findings(near, "firewall", absent=True)
    assert "UDP 4342 on input" in finding.problem
    apply_fix(a, finding.fix)
    wait_until(lambda: findings(near) == [], "probes to be answered")


def test_a_map_server_that_nobody_can_ask(lab):
    a, _ = lab.pair()
    a.nft(table(USUAL, policy="drop"))
    sites = {"s": {"key": "a-long-enough-key", "prefixes": ["10.9.0.0/16"]}}
    server = lab.daemon(a, {"map-server": {"sites": sites}})
    [finding] = findings(server, "firewall")
    apply_fix(a, finding.fix)
    assert "UDP 4342" in finding.problem and findings(server) == []


@pytest.mark.parametrize("tool", ["nft", "iptables"])
def test_forwarding_as_docker_leaves_it(lab, tool):
    a, b = lab.pair()
    client = lab.namespace("client")
    lab.veth(a, client, ("lan", "lan"), [["10.1.1.1/24"], ["10.1.1.2/24"]])
    client.ip("route add default via 10.1.1.1")
    a.forward()
    lab.bridge(a, "docker0", addresses=["172.17.0.1/16"])
    if tool == "nft":
        a.nft(table('ct state established accept; iifname "docker0" accept', hook="forward", policy="drop"))
    else:
        for rule in ["-P FORWARD DROP",
                     "-A FORWARD -o docker0 -m conntrack --ctstate RELATED,ESTABLISHED -j ACCEPT",
                     "-A FORWARD -i docker0 ! -o docker0 -j ACCEPT"]:
            a.run(f"iptables {rule}")
    near, _ = (lab.daemon(host, {"tunnels": {"blue": routed(n)}}) for n, host in [(1, a), (2, b)])
    containers, finding = findings(near)
    assert "from it to docker0" in containers.problem
    assert finding.check == "firewall-forwarding" and "IPv4 between it and lan" in finding.problem
    assert not client.ping("10.2.0.1", timeout=1)
    apply_fix(a, finding.fix)
    assert client.ping("10.2.0.1") and b.ping("10.1.1.2") and findings(near) == []


def test_bridged_frames_that_the_ip_rules_drop(lab):
    a, b = lab.pair()
    client = lab.namespace("client")
    lab.veth(a, client, ("port", "port"), [[], ["10.100.0.7/24"]])
    lab.bridge(a, ports=["port"])
    a.nft(table("", hook="forward", policy="drop", family="ip"))
    near = lab.daemon(a, {"tunnels": {"lan": switched(1, bridge="br0", addresses=[])}})
    lab.daemon(b, {"tunnels": {"lan": switched(2)}})
    found = findings(near, "firewall-forwarding", absent=True)
    # Only a kernel with br_netfilter shows frames to those rules.
    assert client.ping("10.100.0.2", timeout=1) == (found == [])
    for finding in found:
        apply_fix(a, finding.fix)
    assert client.ping("10.100.0.2") and findings(near, "firewall-forwarding", absent=True) == []
