"""Real BIRD on a tun with several peers."""
import itertools
import re
import time
from pathlib import Path

import pytest
from harness import wait_until
from mesh import Bird, add_lan, mesh_config, next_hop_findings, wait_for_peers

ETC = Path(__file__).parents[3] / "etc"
KERNEL = """router id 10.0.0.{site};
protocol device {{}}
protocol direct {{ ipv4; ipv6; interface "lan"; }}
protocol kernel {{ ipv4 {{ export where source != RTS_DEVICE; }}; }}
protocol kernel {{ ipv6 {{ export where source != RTS_DEVICE; }}; }}
"""
OSPF = """protocol ospf v2 {{ area 0 {{
    interface "blue" {{ type broadcast; hello 1; wait 2; dead 8; retransmit 2; }};
    interface "lan" {{ stub; }}; }}; }}
"""
BABEL = """protocol babel {{ ipv6 {{ export all; }}; interface "blue" {{ hello interval 500 ms; }}; }}
"""
BGP = """protocol bgp {{ local as 6500{site}; neighbor 10.0.0.{other} as 6500{other}; connect delay time 1;
    connect retry time 1; ipv4 {{ import all; export where source != RTS_BGP; }}; }}
"""


def as_site(text, site):
    """An example for site 1, with that site's addresses and another's swapped."""
    swapped = {"1": str(site), str(site): "1"}
    return re.sub(r"(10\.0\.0\.|192\.0\.2\.|fd00::)([123])\b", lambda m: m[1] + swapped.get(m[2], m[2]), text)


def assert_lans_reach_each_other(sites, daemons):
    for (n, near), (m, _) in itertools.permutations(enumerate(sites, 1), 2):
        for lan in ("172.16.{}.1", "fd16:{}::1"):
            wait_until(lambda: near.route_device(lan.format(m)) == "blue", f"a route to {lan.format(m)}", 40)
            assert near.ping(lan.format(m), f"-I {lan.format(n)}")
    assert [next_hop_findings(daemon) for daemon in daemons] == [[]] * len(sites)


@pytest.mark.slow
def test_the_example_with_bgp_and_ospfv3(lab):
    sites, daemons = lab.lan(3), []
    for n, site in enumerate(sites, 1):
        add_lan(lab, site, n)
        daemons.append(lab.daemon(site, as_site((ETC / "routing.yaml").read_text(), n)))
    for n, site in enumerate(sites, 1):
        Bird(lab, site, as_site((ETC / "bird.conf").read_text(), n))
    assert_lans_reach_each_other(sites, daemons)
    sites[2].ip("link del lan")
    for address in ("172.16.3.1", "fd16:3::1"):
        wait_for_peers(daemons[0], address)


@pytest.mark.slow
def test_ospfv2_and_babel(lab):
    sites = lab.lan(3)
    daemons = [lab.daemon(site, mesh_config(n)) for n, site in enumerate(sites, 1)]
    for n, site in enumerate(sites, 1):
        add_lan(lab, site, n)
        Bird(lab, site, (KERNEL + OSPF + BABEL).format(site=n))
    assert_lans_reach_each_other(sites, daemons)


@pytest.mark.slow
def test_a_hundred_thousand_routes_come_and_go_and_disturb_nothing(lab):
    count = 100_000
    a, b, c = sites = lab.lan(3)
    probe = {"interval": "500ms"}
    daemons = [lab.daemon(site, mesh_config(n, probe=probe)) for n, site in enumerate(sites, 1)]
    near = daemons[0]
    routes = "".join(f"route {20 + (n >> 16)}.{n >> 8 & 255}.{n & 255}.0/24 blackhole;\n"
                     for n in range(count))
    b.ip("address add 21.134.159.1/32 dev lo")
    Bird(lab, a, (KERNEL + BGP).format(site=1, other=2))
    far = Bird(lab, b, "router id 10.0.0.2; protocol device {}\n" + BGP.format(site=2, other=1) +
               f"protocol static many {{ disabled; ipv4; {routes} }}")
    sender, echo = a.udp("10.0.0.1", 7), c.udp("10.0.0.3", 7)

    def has(wanted):
        for _ in range(20):
            sender.sendto(b"there", ("10.0.0.3", 7))
            echo.sendto(*echo.recvfrom(9))
            assert sender.recv(9) == b"there"
        return near.tunnel("blue").get("kernel-routes", 0) == wanted

    far.tell("enable many")
    wait_until(lambda: has(count), "the routes to come", 90)
    assert a.ping("21.134.159.1")
    far.tell("disable many")
    wait_until(lambda: has(0), "the routes to go", 90)

    def rests():
        before = near.cpu_seconds()
        time.sleep(1)
        return near.cpu_seconds() - before < 0.03

    wait_until(rests, "the daemon to rest")
    assert [daemon.dropped() for daemon in daemons] == [{}] * 3
    assert not any("is down" in daemon.log() for daemon in daemons)
