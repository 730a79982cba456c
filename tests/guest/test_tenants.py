"""The manual's recipe for tenants, and a routing daemon's routes in a tenant's table."""
from harness import transfer, wait_until
from harness.recipes import follow, host_behind


def test_tenants_with_the_same_addresses_stay_apart(lab):
    routers = dict(zip(("oslo", "paris"), lab.pair()))
    tenants = [[host_behind(lab, router, link, f"10.{n}.0.1", f"10.{n}.0.2")
                for n, router in enumerate(routers.values(), 1)] for link in ("eth1", "eth2")]
    follow(lab, "Tenants in VRFs", routers)
    for near, far in tenants:
        transfer(near, far, "10.2.0.2", 20_000)
    assert not tenants[0][0].ping("192.0.2.2", timeout=1)


def test_a_route_via_a_peer_in_a_vrf(lab):
    a, b = lab.pair()
    a.ip("link add name red up type vrf table 10")
    b.ip("address add 172.16.2.1/32 dev lo")
    peers = {f"site{n}": {"rlocs": [f"192.0.2.{n}"], "prefixes": [f"10.0.0.{n}/32"]} for n in (1, 2, 3)}
    near = lab.daemon(a, {"tunnels": {"blue": {
        "addresses": ["10.0.0.1/24"], "vrf": "red",
        "peers": {name: peers[name] for name in ("site2", "site3")}}}})
    lab.daemon(b, {"tunnels": {"blue": {"addresses": ["10.0.0.2/24"], "peers": {"site1": peers["site1"]}}}})
    a.ip("route add 172.16.2.0/24 via 10.0.0.2 dev blue table 10")
    wait_until(lambda: near.tunnel("blue").get("kernel-routes") == 1, "the route")
    assert a.ping("172.16.2.1", "-I red")
