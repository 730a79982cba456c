"""Which address is ours, and whose is an address that peers share."""
import pytest

from harness import wait_until
from harness.doctoring import findings
from harness.sites import routed, switched

FIXED = {"source-port": "fixed"}


@pytest.mark.parametrize("source_port", ["flow", "fixed"])
def test_a_temporary_ipv6_address_is_not_used(lab, source_port):
    a, b = lab.pair()
    a.sysctl("net.ipv6.conf.u.use_tempaddr", 2)
    a.ip("address change 2001:db8::1/64 dev u nodad mngtmpaddr")
    wait_until(lambda: a.ip_json("route get 2001:db8::2")[0]["prefsrc"] != "2001:db8::1", "a temporary one")
    keys = {"probe": {"interval": "100ms"}, "source-port": source_port}
    near, _ = (lab.daemon(host, {"tunnels": {"blue": routed(n, 6, **keys)}}) for n, host in [(1, a), (2, b)])
    wire = b.port("u")
    assert a.ping("10.2.0.1")
    wait_until(lambda: near.peer("blue", "site2")["rlocs"][0]["measured"], "an answer")
    near.cli("probe", "blue", "site2")
    assert near.peer("blue", "site2")["rlocs"][0]["paths"][0]["local"] == "2001:db8::1"
    assert "from 2001:db8::1," in near.cli("lookup", "blue", "10.2.0.1").stdout
    sources = {frame[22:38].hex() for frame in wire.drain() if frame[20] == 17}
    assert sources == {"20010db8000000000000000000000001"}


@pytest.mark.parametrize("underlay, local", [(4, []), (6, []), (4, ["192.0.2.1"])])
def test_one_list_of_peers_serves_every_site(lab, underlay, local):
    a, b = lab.pair()

    def everywhere(site, **keys):
        return {"tunnels": {"blue": routed(site, underlay, others=[1, 2], probe={}, **keys),
                            "lan": switched(site, underlay, others=[1, 2], **keys)}}

    near = lab.daemon(a, everywhere(1, local=local))
    lab.daemon(b, everywhere(2))
    assert a.ping("10.2.0.1") and a.ping("10.100.0.2")
    assert [near.peer(name, "site1")["tx-packets"] for name in ("blue", "lan")] == [0, 0]
    assert a.route_device("10.1.9.9") is None
    assert "this host" in near.cli("show", "peers").stdout and findings(near) == []


def test_an_address_that_comes_and_goes_makes_a_peer_this_host_and_another_again(lab):
    a, _ = lab.pair()
    near = lab.daemon(a, {"tunnels": {"blue": routed(1, others=[2, 3])}})
    assert a.route_device("10.3.0.1") == "blue"
    a.ip("address add 192.0.2.3/24 dev u")
    wait_until(lambda: a.route_device("10.3.0.1") is None, "the route to go")
    wait_until(lambda: near.peer("blue", "site3")["this-host"], "the peer to be known")
    a.ip("address del 192.0.2.3/24 dev u")
    wait_until(lambda: a.route_device("10.3.0.1") == "blue", "the route to return")


def test_another_port_of_this_host_is_another_peer(lab):
    a, _ = lab.pair()
    peers = {"beside": {"rlocs": [{"address": "192.0.2.1", "port": 5000}], "prefixes": ["10.2.0.0/16"]}}
    lab.daemon(a, {"tunnels": {"blue": routed(1, peers=peers)}})
    beside = a.udp("192.0.2.1", 5000)
    a.udp("10.1.0.1").sendto(b"next door", ("10.2.0.1", 9))
    assert beside.recv(100).endswith(b"next door")


def test_two_sites_behind_one_address(lab):
    hub, router = lab.pair()
    router.forward()
    router.nft("""table ip nat {
        chain in { type nat hook prerouting priority -100; iifname "u" udp dport 5001 dnat to 172.16.1.2;
                   iifname "u" udp dport 5002 dnat to 172.16.2.2; }
        chain out { type nat hook postrouting priority 100; oifname "u" masquerade; }; }""")

    def site_config(n, **keys):
        peers = {"hub": {"rlocs": [{"address": "192.0.2.1", "port": 4341}]}}
        return {"tunnels": {"lan": switched(10 + n, port=5000 + n, peers=peers, **keys)}}

    def hub_config(**keys):
        peers = {f"s{n}": {"rlocs": [{"address": "192.0.2.2", "port": 5000 + n}]} for n in (1, 2)}
        return {"tunnels": {"lan": switched(1, peers=peers, **keys)}}

    sites = {}
    for n in (1, 2):
        host = lab.namespace(f"s{n}")
        lab.veth(host, router, ("u", f"s{n}"), [[f"172.16.{n}.2/24"], [f"172.16.{n}.1/24"]])
        host.ip(f"route add default via 172.16.{n}.1")
        sites[n] = lab.daemon(host, site_config(n))
    centre = lab.daemon(hub, hub_config())
    assert hub.ping("10.100.0.11") and hub.ping("10.100.0.12")
    assert centre.show("macs") == [] and "source-port: fixed" in centre.log()
    hub.spawn("ping -q -i 0.1 -w 30 10.100.0.12")
    assert "source-port: fixed" in findings(centre, "shared-address")[0].fix

    for n, daemon in sites.items():
        daemon.reload(site_config(n, **FIXED))
    assert centre.reload(hub_config(**FIXED)).stderr == ""
    assert hub.ping("10.100.0.11") and hub.ping("10.100.0.12")
    assert sorted(row["peer"] for row in centre.show("macs")) == ["s1", "s2"]
    assert findings(centre, "shared-address") == []
