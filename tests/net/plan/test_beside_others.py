"""Our routes leave the operator's rules, LANs and ways in alone, and name a prefix that others take."""
import json
import socket

import pytest

from harness import transfer, wait_until
from harness.lab import address_commands
from harness.namespace import family_of
from harness.sites import rloc, routed

EVERYTHING = ["0.0.0.0/0", "::/0"]
HALVES = ["0.0.0.0/1", "128.0.0.0/1", "::/1", "8000::/1"]
RLOC = "198.51.100.2"
STRANGER = {4: "8.0.0.7", 6: "2001:db8:c::7"}


def behind_a_gateway(lab):
    a, b = lab.pair()
    b.ip(*address_commands("lo", [f"{RLOC}/32", f"{STRANGER[4]}/32", f"{STRANGER[6]}/128"]))
    a.ip("route add default via 192.0.2.2", "route add ::/0 via 2001:db8::2")
    return a, b


def to_gateway(prefixes, **keys):
    peers = {"gateway": {"rlocs": [RLOC], "prefixes": prefixes}}
    return {"tunnels": {"blue": routed(1, peers=peers, **keys)}}


def add_link(namespace, name, addresses, kind="bridge"):
    namespace.ip(f"link add name {name}-x up type veth peer name {name}-y", f"link set dev {name}-y up",
                 f"link add name {name} up type {kind}", f"link set dev {name}-x master {name}",
                 *address_commands(name, addresses))


def findings(daemon, check):
    report = json.loads(daemon.cli("doctor", "-c", daemon.config_path, "--json", check=False).stdout)
    return [finding for finding in report["findings"] if finding["check"] == check]


def taker(daemon, address):
    return json.loads(daemon.cli("lookup", "blue", address, "--json", check=False).stdout)["taken-by"]


@pytest.mark.parametrize("when, priority", [("before", ""), ("after", ""), ("after", "priority 32765")])
def test_the_operators_rules_decide_as_before(lab, when, priority):
    a, _ = behind_a_gateway(lab)
    add_link(a, "second", ["172.20.0.1/24", "fd20::1/64"])
    a.ip("route add default via 172.20.0.2 table 100", "route add ::/0 via fd20::2 table 100",
         "route add 203.0.113.128/25 via 192.0.2.2", "route add 2001:db8:d::/64 via 2001:db8::2")

    def add_rules():
        a.run(f"ip -4 rule add from 172.20.0.1 lookup 100 {priority}")
        a.run(f"ip -6 rule add from fd20::1 lookup 100 {priority}")

    if when == "before":
        add_rules()
    lab.daemon(a, to_gateway(["198.51.100.0/24", *EVERYTHING], mapping={"resolvers": ["192.0.2.2"]}))
    if when == "after":
        add_rules()
    flows = ["203.0.113.200 from 172.20.0.1", "2001:db8:d::1 from fd20::1",
             "8.0.0.7 from 172.20.0.1 ipproto udp sport 4342"]
    wait_until(lambda: [a.route_device(flow) for flow in flows] == ["second"] * 3, "the operator's rules")
    a.ip("route add 198.51.0.0/16 via 192.0.2.2")
    assert [a.route_device(to) for to in ("198.51.100.9", "198.51.7.7", RLOC, "8.0.0.7")] == \
        ["blue", "u", "u", "blue"]


def is_answered(client, server, address, source):
    listening = server.socket(family_of(address), socket.SOCK_STREAM)
    listening.bind((address, 22))
    listening.listen()
    calling = client.socket(family_of(address), socket.SOCK_STREAM)
    calling.bind((source, 0))
    return calling.connect_ex((address, 22)) == 0


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("prefixes, keys", [(EVERYTHING, {}), (HALVES, {}), (EVERYTHING, {"addresses": []})],
                         ids=["default", "halves", "no-addresses"])
def test_what_came_by_the_underlay_is_answered_by_it_and_nothing_else_leaks(lab, version, prefixes, keys):
    a, b = behind_a_gateway(lab)
    lab.daemon(a, to_gateway(prefixes, **keys))
    assert is_answered(b, a, rloc(1, version), STRANGER[version])
    a.ip(*address_commands("u", [rloc(9, version) + ("/24" if version == 4 else "/64")]))
    assert is_answered(b, a, rloc(9, version), STRANGER[version])

    b.nft("table inet t { counter bare {}; chain c { type filter hook input priority 0; "
          "tcp dport 80 counter name bare; }; }")
    device = a.port("blue", outgoing=True)
    calling = a.socket(family_of(STRANGER[version]), socket.SOCK_STREAM)
    calling.setblocking(False)
    calling.connect_ex((STRANGER[version], 80))
    wait_until(lambda: any(b"\x00\x50" in packet for packet in device.drain()), "the call in the tunnel")
    assert b.nft_packets("inet t", "bare") == 0


@pytest.mark.parametrize("prefix, host", [("192.0.2.0/24", "192.0.2.60"), ("192.0.2.2/32", "192.0.2.2"),
                                          ("192.0.2.128/25", "192.0.2.200"),
                                          ("2001:db8::/64", "2001:db8::60"),
                                          ("2001:db8::/112", "2001:db8::60")])
def test_the_lan_stays_and_it_says_so(lab, prefix, host):
    a, _ = behind_a_gateway(lab)
    daemon = lab.daemon(a, to_gateway([prefix, "192.0.2.33/32"]))
    assert [a.route_device(host), a.route_device("192.0.2.33")] == ["u", "blue"]
    assert daemon.log().count(f"{prefix} is not routed into it") == 1
    assert taker(daemon, host)["device"] == "u"
    [finding] = findings(daemon, "prefix-taken")
    assert prefix in finding["problem"] and "LAN on u" in finding["problem"]
    a.run(finding["fix"].rpartition(", ")[2])
    assert (a.route_device(host), findings(daemon, "prefix-taken")) == ("blue", [])


def test_a_prefix_follows_a_bridge_that_comes_and_goes(lab):
    a, _ = behind_a_gateway(lab)
    daemon = lab.daemon(a, to_gateway(["172.17.5.0/24", "172.18.0.0/15"]))
    add_link(a, "docker0", ["172.17.0.1/16", "172.18.0.1/16"])
    wait_until(lambda: a.route_device("172.17.5.5") == "docker0", "the bridge to have its subnet")
    daemon.wait_for_log("172.17.5.0/24 is not routed into it.*docker0")
    found = findings(daemon, "prefix-taken")
    assert [(each["severity"], "docker0" in each["problem"]) for each in found] == \
        [("warning", True), ("note", True)]
    a.ip("link delete docker0")
    wait_until(lambda: a.route_device("172.17.5.5") == "blue", "the prefix to come back")
    assert findings(daemon, "prefix-taken") == []


@pytest.mark.parametrize("address, commands", [
    ("10.2.0.1", ["route prepend 10.2.0.0/16 via 192.0.2.2"]),
    ("fd00:2::1", ["route add fd00:2::/32 via 2001:db8::2 metric 5"]),
    ("10.2.0.1", ["route add default via 192.0.2.2 table 9", "rule add to 10.0.0.0/8 lookup 9"]),
], ids=["ahead", "better", "rule"])
def test_a_prefix_that_is_taken_is_named(lab, address, commands):
    a, b = lab.pair()
    daemon = lab.daemon(a, {"tunnels": {"blue": routed(1)}})
    lab.daemon(b, {"tunnels": {"blue": routed(2)}})
    assert (findings(daemon, "prefix-taken"), taker(daemon, address)) == ([], None)
    a.ip(*commands)
    daemon.wait_for_log("is taken by")
    assert taker(daemon, address)["device"] == "u"
    assert "the host sends it to u" in daemon.cli("lookup", "blue", address).stdout
    [finding] = findings(daemon, "prefix-taken")
    a.run(finding["fix"] if len(commands) == 1 else "ip rule delete lookup 9")
    wait_until(lambda: a.route_device(address) == "blue", "our route")
    transfer(a, b, address, 1000)
    assert findings(daemon, "prefix-taken") == []


def test_the_first_releases_rules_are_replaced_without_a_gap(lab):
    a, _ = behind_a_gateway(lab)
    config = to_gateway(["198.51.100.0/24", "0.0.0.0/0"])
    daemon = lab.daemon(a, config)
    [table] = {rule["table"] for rule in a.ip_json("rule")} - {"local", "main", "default"}
    daemon.kill()
    a.ip("rule flush protocol 141",
         "rule add priority 32764 lookup main suppress_prefixlength 0 protocol 141",
         f"rule add priority 32765 lookup {table} protocol 141",
         "rule add priority 32716 lookup main suppress_prefixlength 24 protocol 141",
         f"rule add priority 32717 lookup {table} suppress_prefixlength 23 protocol 141")
    changes = lab.directory / "changes"
    with changes.open("w") as out:
        a.spawn("ip -4 monitor rule", stdout=out)
    wait_until(lambda: a.ip("rule add priority 9", "rule delete priority 9") or changes.read_text(),
               "the monitor")
    daemon.start()

    def steps():
        return [line.split()[:2] for line in changes.read_text().splitlines() if "141" in line]

    wait_until(lambda: len(steps()) == 9, steps)
    assert [first for first, _ in steps()[:5]] == ["32765:"] * 5
    assert steps()[5:] == [["Deleted", f"{priority}:"] for priority in (32765, 32764, 32717, 32716)]
    assert [a.route_device(to) for to in ("8.0.0.7", "192.0.2.2", RLOC)] == ["blue", "u", "u"]
