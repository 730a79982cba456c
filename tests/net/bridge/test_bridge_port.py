"""A tap as a bridge's port: it takes the bridge's frames, and leaves the bridge as it was."""
import pytest

from harness import transfer, wait_until
from harness.bridged import (add_host, bridged, findings, said_once, two_lans, wait_for_master,
                             wait_for_mtu)
from harness.sites import routed

# Lower than any that the kernel makes up, so a bridge would prefer it.
LOW_MAC = "02:00:00:00:00:01"


def identity(namespace):
    link = namespace.link("br0")
    return link["mtu"], link["address"]


@pytest.mark.parametrize("mtu", [1500, 9000])
def test_two_lans_with_defaults(lab, mtu):
    (one, two), daemons = two_lans(lab, mtu=mtu, kind="plain")
    for address in ("10.100.0.2", "fd00:100::2"):
        transfer(one, two, address, 300_000)
    assert one.ping("10.100.0.2", f"-M do -s {mtu - 28}")
    tagged = bytes.fromhex("ffffffffffff 020000000009 81000007 88b5") + b"tagged".ljust(mtu, b"!")
    far = two.port("eth")
    one.port("eth").send(tagged)
    assert far.receive(b"tagged") == tagged
    for daemon in daemons:
        assert (daemon.dropped(), findings(daemon), daemon.tunnel("lan")["mtu"]) == ({}, {}, mtu)


def test_the_bridge_that_holds_the_underlay_address(lab):
    a, b = lab.pair()
    a.ip("address flush dev u")
    lab.bridge(a, ports=["u"], addresses=["192.0.2.1/24"])
    before = identity(a)
    config = bridged(1, mac=LOW_MAC)
    config["tunnels"]["blue"] = routed(1)
    daemon = lab.daemon(a, config)
    daemon.reload()
    assert identity(a) == before
    assert (a.link("lan")["mtu"], a.link("blue")["mtu"]) == (1500, 1464)
    assert b.ping("192.0.2.1", "-M do -s 1472")


BRIDGES = {
    "port": ["link add br0 up type bridge", "link add p up master br0 type veth"],
    "jumbo-port": ["link add br0 up type bridge", "link add p mtu 9000 up master br0 type veth"],
    "empty": ["link add br0 up type bridge"],
    "empty-made-jumbo": ["link add br0 mtu 9000 up type bridge"],
    "empty-made-small": ["link add br0 mtu 1400 up type bridge"],
    "empty-set-jumbo": ["link add br0 up type bridge", "link set br0 mtu 9000"],
}


@pytest.mark.parametrize("kind", BRIDGES)
def test_the_bridge_keeps_its_mtu_and_mac(lab, kind):
    a, _ = lab.pair()
    a.ip(*BRIDGES[kind])
    before = identity(a)
    daemon = lab.daemon(a, bridged(1, mac=LOW_MAC))
    assert (identity(a), a.link("lan")["mtu"]) == (before, before[0])
    a.ip("link delete lan")
    wait_for_master(a, "br0")
    daemon.reload()
    assert (identity(a), a.link("lan")["mtu"]) == (before, before[0])
    daemon.reload(bridged(1, mac=LOW_MAC, bridge=None))
    assert (identity(a), a.link("lan")["mtu"], a.link("lan").get("master")) == (before, 1450, None)
    daemon.reload(bridged(1, mac=LOW_MAC))
    daemon.kill()
    wait_until(lambda: a.link("lan") is None, "the device to go")
    assert identity(a) == before


@pytest.mark.parametrize("kind", BRIDGES)
def test_a_tap_that_is_enslaved_by_hand(lab, kind):
    a, _ = lab.pair()
    a.ip(*BRIDGES[kind])
    before = identity(a)
    daemon = lab.daemon(a, bridged(1, mac=LOW_MAC, bridge=None))
    a.ip("link set lan master br0")
    wait_for_mtu(a, "lan", before[0])
    daemon.reload()
    assert (identity(a), a.link("lan")["master"]) == (before, "br0")
    a.ip("link set lan nomaster")
    wait_for_mtu(a, "lan", 1450)
    assert identity(a) == before


def test_taps_follow_the_bridge_and_never_hold_it_down(lab):
    a, _ = lab.pair()
    a.ip(*BRIDGES["port"])
    config = bridged(1)
    config["tunnels"]["other"] = {**config["tunnels"]["lan"], "iid": 201}
    lab.daemon(a, config)
    for command, mtu in [("set p mtu 9000", 9000), ("add q mtu 1400 master br0 type veth", 1400),
                         ("set q nomaster", 9000), ("set br0 mtu 9100", 9100)]:
        a.ip(f"link {command}")
        for device in ("lan", "other", "br0"):
            wait_for_mtu(a, device, mtu)


def test_an_mtu_that_is_too_small_for_the_bridge(lab):
    a, _ = lab.pair()
    a.ip(*BRIDGES["port"])
    daemon = lab.daemon(a, bridged(1, mtu=1400))
    assert (a.link("lan")["mtu"], a.link("br0")["mtu"]) == (1400, 1500)
    assert said_once(daemon, "bridge-mtu", "1400", "br0", "1500") == "set mtu: auto"
    daemon.reload(bridged(1, mtu="auto"))
    assert findings(daemon) == {}

    a.ip("link set lan mtu 1300")
    a.run(said_once(daemon, "bridge-mtu", "1300"))
    assert findings(daemon) == {}


def test_a_tunnel_waits_for_its_bridge(lab):
    a, b = lab.pair()
    configs = [bridged(site) for site in (1, 2)]
    for site, config in enumerate(configs, 1):
        config["tunnels"]["blue"] = routed(site)
    a.forward()
    daemon, _ = lab.daemon(a, configs[0]), lab.daemon(b, configs[1])
    assert a.ping("10.2.0.1")

    def state():
        return daemon.tunnel("lan")["state"]

    for name in ("br0", "br1"):
        configs[0]["tunnels"]["lan"]["bridge"] = name
        daemon.reload(configs[0])
        assert (state(), a.link("lan").get("master")) == ("waiting", None)
        a.run(said_once(daemon, "bridge", f"{name} does not exist"))
        wait_for_master(a, name)
        wait_until(lambda: state() == "up", "the tunnel to be up")

    a.ip("link set br1 down")
    fix = said_once(daemon, "bridge", "br1 is down")
    wait_until(lambda: state() == "waiting", "the tunnel to wait")
    a.run(fix)
    wait_until(lambda: state() == "up", "the tunnel to be up")


def test_spanning_tree_holds_the_port_back(lab):
    a, _ = lab.pair()
    a.ip("link add br0 type bridge stp_state 1 forward_delay 200", "link set br0 up")
    daemon = lab.daemon(a, bridged(1))
    said_once(daemon, "stp", "br0", "yet")
    wait_until(lambda: findings(daemon) == {}, "the port to forward")


def test_spanning_tree_blocks_a_second_link(lab):
    a, b = lab.pair()
    lab.veth(a, b, ("spare", "spare"))
    for router, priority in ((a, 9), (b, 1)):
        router.ip("link add br0 type bridge stp_state 1 forward_delay 200 hello_time 100",
                  f"link set br0 type bridge priority {priority}",
                  "link set spare master br0", "link set spare type bridge_slave cost 1", "link set br0 up")
    daemon, _ = lab.daemon(a, bridged(1)), lab.daemon(b, bridged(2))
    daemon.wait_for_log("br0 blocks its port")
    said_once(daemon, "stp", "blocks")
    a.ip("link set spare type bridge_slave cost 1000")
    wait_until(lambda: "blocks" not in str(findings(daemon)), "the port to be chosen")


@pytest.mark.parametrize("family, setting, address", [("ip", "iptables", "10.100.0.2"),
                                                      ("inet", "ip6tables", "fd00:100::2")])
def test_a_firewall_that_drops_bridged_frames(lab, family, setting, address):
    (one, _), (daemon, _) = two_lans(lab)
    router = daemon.namespace
    router.sysctl(f"net.bridge.bridge-nf-call-{setting}", 1)
    router.nft(f"""table {family} filter {{ chain FORWARD {{
        type filter hook forward priority 0; policy drop; iifname "docker0" accept
    }}; }}""")
    fix = daemon.wait_for_log(f"br_netfilter .* br0 .* {family} filter FORWARD.*; fix: (.*)")[1]
    assert list(findings(daemon)) == ["firewall-forwarding"]
    assert not one.ping(address, timeout=1)
    router.run(fix)
    assert one.ping(address)
    assert findings(daemon) == {}


def test_a_firewall_that_bridged_frames_do_not_meet(lab):
    a, _ = lab.pair()
    add_host(lab, a, 1)
    for setting in ("iptables", "ip6tables"):
        a.sysctl(f"net.bridge.bridge-nf-call-{setting}", 0)
    a.nft("table inet filter { chain forward { type filter hook forward priority 0; policy drop; }; }")
    assert findings(lab.daemon(a, bridged(1))) == {}
