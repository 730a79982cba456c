"""Routes that others lay through a tun choose the peer, and count for the source check."""
import select

import pytest
from harness import BINARY, PATIENCE, wait_until
from harness.lost_news import losing_route_news
from harness.manager import Manager
from mesh import link_local, lookup, mesh_config, next_hop_findings, wait_for_peers

FAR = {4: "172.16.9.1", 6: "fd16:9::1"}
NET = {4: "172.16.9.0/24", 6: "fd16:9::/64"}
HOP = {4: "10.0.0.{}", 6: "fd00::{}"}
families = pytest.mark.parametrize("family", [4, 6])


class Mesh:
    """Sites 2 and 3 both have the addresses in FAR, so only site 1's tables decide who is heard."""

    def __init__(self, lab):
        self.sites = dict(enumerate(lab.lan(3), 1))
        self.near = self.sites[1]
        self.daemon, *_ = (lab.daemon(namespace, mesh_config(n)) for n, namespace in self.sites.items())
        for n in (2, 3):
            self.sites[n].ip(*[f"address add {address} dev lo" for address in FAR.values()])

    def route(self, family, *commands):
        text = "".join(command.format(net=NET[family], two=HOP[family].format(2), three=HOP[family].format(3))
                       + "\n" for command in commands)
        self.near.run(f"ip -{family} -batch -", input=text)

    def goes_to(self, family, *sites):
        wait_for_peers(self.daemon, FAR[family], *[f"site{n}" for n in sites])

    def is_heard(self, family, site):
        with self.near.udp(HOP[family].format(1)) as sink, self.sites[site].udp(FAR[family]) as sender:
            def has_arrived():
                return bool(select.select([sink], [], [], 0)[0])

            before = self.daemon.drops()["spoofed-source"]
            sender.sendto(b"far", sink.getsockname())
            wait_until(lambda: has_arrived() or self.daemon.drops()["spoofed-source"] > before, "a verdict")
            return has_arrived()


@pytest.fixture
def mesh(lab):
    return Mesh(lab)


@families
def test_a_route_via_a_peer_goes_to_it_and_lets_only_it_in(mesh, family):
    mesh.route(family, "route add {net} via {two} dev blue")
    assert mesh.near.ping(FAR[family])
    assert mesh.is_heard(family, 2) and not mesh.is_heard(family, 3)
    found = lookup(mesh.daemon, FAR[family])
    assert (found["reason"], found["match"], found["peer"]) == ("kernel", NET[family], "site2")
    via = HOP[family].format(2)
    assert [row for row in mesh.daemon.show("routes") if "origin" in row] == [
        {"tunnel": "blue", "prefix": NET[family], "peer": "site2", "origin": "kernel", "via": via}]
    assert f"kernel, via {via}" in mesh.daemon.cli("show", "routes").stdout

    mesh.route(family, "route del {net}")
    mesh.goes_to(family)
    assert not mesh.is_heard(family, 2)


@families
def test_metrics_and_replacement(mesh, family):
    for command, sites in [("add {net} via {two} metric 20", [2]), ("add {net} via {three} metric 10", [3]),
                           ("del {net} metric 10", [2]), ("replace {net} via {three} metric 20", [3]),
                           ("replace {net} dev u metric 20", []), ("add {net} via {two} metric 5", [2]),
                           ("add {net} dev blue metric 2", []), ("del {net} metric 2", [2]),
                           ("replace blackhole {net} metric 5", [])]:
        mesh.route(family, f"route {command}")
        mesh.goes_to(family, *sites)


def test_ipv4_routes_with_one_metric_keep_their_order(mesh):
    for command, site in [("add {net} via {two}", 2), ("prepend {net} via {three}", 3),
                          ("del {net} via {three}", 2), ("append {net} via {three}", 2),
                          ("del {net} via {two}", 3)]:
        mesh.route(4, f"route {command}")
        mesh.goes_to(4, site)


@pytest.mark.parametrize("wide", ["172.16.0.0/16", "0.0.0.0/0"])
def test_the_longest_prefix_wins_whoever_gave_it(mesh, wide):
    config = mesh_config(1)
    config["tunnels"]["blue"]["peers"]["site3"]["prefixes"] += [wide, "172.16.9.128/25"]
    mesh.daemon.reload(config)
    # The second is our own route, as a routing daemon hears it back from a third site.
    mesh.route(4, f"route add {wide} via {{two}} metric 32", "route add {net} via {two}")
    mesh.goes_to(4, 2)
    assert mesh.is_heard(4, 2) and not mesh.is_heard(4, 3)
    assert [lookup(mesh.daemon, each)["peer"] for each in ("172.16.9.129", "172.16.8.1")] == ["site3"] * 2


@families
def test_multipath_spreads_flows_and_hears_each_next_hop(mesh, family):
    mesh.route(family, "route add {net} nexthop via {two} weight 1 nexthop via {three} weight 3")
    mesh.goes_to(family, 2, 3)
    shares = {rloc["peer"]: rloc["share"] for rloc in lookup(mesh.daemon, FAR[family])["rlocs"]}
    assert shares == {"site2": 0.25, "site3": 0.75}
    assert mesh.is_heard(family, 2) and mesh.is_heard(family, 3)

    sinks = [mesh.sites[n].udp(FAR[family], 7000) for n in (2, 3)]
    for port in range(20000, 20200):
        with mesh.near.udp(HOP[family].format(1), port) as sender:
            sender.sendto(b"x", (FAR[family], 7000))
    counts = dict.fromkeys(sinks, 0)
    for _ in range(200):
        ready = select.select(sinks, [], [], PATIENCE)[0][0]
        counts[ready] += len(ready.recv(1))
    assert 25 < counts[sinks[0]] < 75

    mesh.route(family, "route replace {net} via {two}" if family == 4 else "route del {net} via {three}")
    mesh.goes_to(family, 2)
    if family == 6:
        mesh.route(6, "route append {net} via {three}")
        mesh.goes_to(6, 2, 3)
        mesh.route(6, "route del {net}")
        mesh.goes_to(6)


@pytest.mark.parametrize("compatible", [0, 1])
def test_nexthop_objects(mesh, compatible):
    mesh.near.sysctl("net.ipv4.nexthop_compat_mode", compatible)
    mesh.route(4, "nexthop add id 2 via {two} dev blue", "nexthop add id 3 via {three} dev blue")
    for commands, sites in [(["route add {net} nhid 2"], [2]),
                            (["nexthop replace id 2 via {three} dev blue"], [3]),
                            (["nexthop replace id 2 via {two} dev blue", "nexthop add id 9 group 2/3",
                              "route replace {net} nhid 9"], [2, 3]),
                            (["nexthop del id 2"], [3]), (["nexthop del id 3"], [])]:
        mesh.near.ip(*[each.format(net=NET[4], two="10.0.0.2", three="10.0.0.3") for each in commands])
        mesh.goes_to(4, *sites)


def test_ipv4_by_way_of_ipv6_and_onlink(mesh):
    config = mesh_config(1)
    config["tunnels"]["blue"]["peers"]["site2"]["prefixes"] += ["198.51.100.2/32"]
    mesh.daemon.reload(config)
    # No packet has come from that link-local address, so the daemon has to ask who has it.
    for via, site in [("inet6 fd00::2", 2), (f"inet6 {link_local(mesh.sites[3])}", 3), ("198.51.100.2", 2)]:
        mesh.near.ip(f"route replace {NET[4]} via {via} dev blue onlink")
        mesh.goes_to(4, site)
        assert mesh.near.ping(FAR[4])
    assert mesh.daemon.dropped() == {}


def test_a_table_counts_while_a_rule_looks_in_it(mesh):
    mesh.near.ip(f"route add {NET[4]} via 10.0.0.3 table 100", "route add 172.16.0.0/16 via 10.0.0.2")
    mesh.goes_to(4, 2)
    mesh.near.ip("rule add to 172.16.0.0/12 lookup 100")
    mesh.goes_to(4, 3)
    assert next_hop_findings(mesh.daemon) == []
    mesh.near.ip(f"route add {NET[4]} via 10.0.0.2")
    [finding] = wait_until(lambda: next_hop_findings(mesh.daemon), "a finding")
    assert f"routing tables give {NET[4]} different next hops" in finding["problem"]
    mesh.goes_to(4, 2)
    mesh.daemon.reload(mesh_config(1, table=100))
    mesh.goes_to(4, 3)


@pytest.mark.parametrize("route, flush", [
    ("via 10.0.0.2", ["link set blue down", "link set blue up"]),
    ("via 10.0.0.2", ["address del 10.0.0.1/24 dev blue"]),
    ("via 10.0.0.2", ["link del blue"]),
    ("via 10.0.0.2 src 198.51.100.1", ["address del 198.51.100.1/24 dev other"]),
    ("nexthop via 10.0.0.2 nexthop via 198.51.100.2", ["link del other"])])
def test_routes_that_the_kernel_flushes_without_a_word(lab, mesh, route, flush):
    lab.veth(mesh.near, mesh.near, ("other", "other-far"), [["198.51.100.1/24"], ()])
    mesh.near.ip(f"route add {NET[4]} {route}")
    mesh.goes_to(4, 2)
    mesh.near.ip(*flush)
    assert mesh.near.ip_json(f"route show {NET[4]}") == []
    mesh.goes_to(4)


def test_a_next_hop_that_no_peer_has_is_named_and_a_reload_moves_it(mesh):
    mesh.near.ip(f"route add {NET[4]} via 10.0.0.9")
    mesh.daemon.wait_for_log("routes via 10.0.0.9, which is in no peer's prefixes; fix: add 10.0.0.9/32")
    [finding] = next_hop_findings(mesh.daemon)
    assert "add 10.0.0.9/32 to the prefixes" in finding["fix"]
    for site in (2, 3):
        config = mesh_config(1)
        config["tunnels"]["blue"]["peers"][f"site{site}"]["prefixes"] += ["10.0.0.9/32"]
        mesh.daemon.reload(config)
        assert mesh.is_heard(4, site) and not mesh.is_heard(4, 5 - site)
        assert mesh.near.ping(FAR[4]) and next_hop_findings(mesh.daemon) == []
    assert mesh.daemon.log().count("routes via 10.0.0.9") == 1


def test_without_a_peer_for_the_next_hop_the_destination_decides(mesh):
    config = mesh_config(1, routes=False)
    config["tunnels"]["blue"]["peers"]["site2"]["prefixes"] += ["172.16.0.0/16"]
    mesh.daemon.reload(config)
    mesh.near.ip(f"route add {NET[4]} via 10.0.0.9")
    wait_until(lambda: mesh.daemon.tunnel("blue").get("kernel-routes") == 1, "the route")
    assert mesh.near.ping(FAR[4]) and next_hop_findings(mesh.daemon) == []


def test_routes_whose_announcements_were_lost(mesh):
    with losing_route_news(mesh.daemon):
        mesh.near.ip(*[f"route add 100.{64 + n // 256}.{n % 256}.0/24 via 10.0.0.3" for n in range(30_000)],
                     f"route add {NET[4]} via 10.0.0.2")
    mesh.goes_to(4, 2)
    assert mesh.daemon.tunnel("blue")["kernel-routes"] == 30_001


def test_a_restart_finds_the_routes_again(lab):
    a, _ = lab.pair()
    manager = Manager(lab, lab.daemon(a, mesh_config(1), start=False))
    manager.start(BINARY)
    a.ip(f"route add {NET[4]} via 10.0.0.2", f"route add {NET[6]} via fd00::3")
    manager.daemon.stop()
    manager.start(BINARY)
    assert [lookup(manager.daemon, FAR[family])["peer"] for family in (4, 6)] == ["site2", "site3"]
