"""Three sites, each a Linux bridge with a host behind it, as one Ethernet segment."""
import itertools
import types

import pytest

from harness import transfer, wait_until
from harness.packets import BROADCAST, frame, tag_of
from harness.rig import far
from harness.sites import switched

SITES = (1, 2, 3)


@pytest.fixture(scope="module")
def sites(module_lab):
    made = {}
    for number, router in zip(SITES, module_lab.lan(3)):
        host = module_lab.namespace(f"host{number}")
        addresses = (f"10.100.0.{number}/24", f"fd00:100::{number}/64")
        module_lab.veth(router, host, ("host", "e"), [(), addresses], mtu=1430)
        module_lab.bridge(router, ports=["host"])
        # Sites 1 and 2 meet over IPv6, the others over IPv4.
        peers = {f"site{other}": {"rlocs": [far(other, 6 if number + other == 3 else 4)]}
                 for other in SITES if other != number}
        daemon = module_lab.daemon(router, {"tunnels": {"lan": switched(1, addresses=[], bridge="br0",
                                                                        peers=peers)}})
        made[number] = types.SimpleNamespace(router=router, host=host, daemon=daemon, nic=host.port("e"),
                                             tap=router.port("lan"))
    for one, other in itertools.combinations(SITES, 2):
        assert made[one].host.ping(f"10.100.0.{other}")
    return made


def assert_arrives_once(sites, origin, packet, targets):
    """And nowhere else. Two rounds of broadcasts from every site flush out any copy still on its way."""
    for site in sites.values():
        site.tap.drain()
    sites[origin].nic.send(packet)
    for number in targets:
        sites[number].tap.receive(bytes(packet))
    for sender in [origin, *SITES, *SITES]:
        marker = frame(src=sites[sender].nic.mac, dst=BROADCAST)
        sites[sender].nic.send(marker)
        for number in set(SITES) - {sender}:
            assert bytes(packet) not in sites[number].tap.until(tag_of(marker)), f"a stray copy at {number}"


@pytest.mark.parametrize("one, other", itertools.permutations(SITES, 2))
def test_arp_neighbour_discovery_and_tcp_pass(sites, one, other):
    sites[one].host.ip("neighbour flush all")
    for address in (f"10.100.0.{other}", f"fd00:100::{other}"):
        transfer(sites[one].host, sites[other].host, address, 500_000)


@pytest.mark.parametrize("destination", [BROADCAST, "01:00:5e:01:02:03", "02:00:00:00:99:99"],
                         ids=["broadcast", "multicast", "unknown"])
@pytest.mark.parametrize("origin", SITES)
def test_a_flooded_frame_arrives_once_at_each_other_site_and_never_returns(sites, origin, destination):
    packet = frame(src=sites[origin].nic.mac, dst=destination)
    assert_arrives_once(sites, origin, packet, set(SITES) - {origin})


@pytest.mark.parametrize("origin, target", itertools.permutations(SITES, 2))
def test_known_unicast_reaches_one_peer_only(sites, origin, target):
    packet = frame(src=sites[origin].nic.mac, dst=sites[target].nic.mac)
    assert_arrives_once(sites, origin, packet, {target})
    learned = {row["mac"]: row["peer"] for row in sites[origin].daemon.show("macs")}
    assert learned[sites[target].nic.mac] == f"site{target}"


def test_a_host_that_moves_is_reached_as_soon_as_it_sends(module_lab, sites):
    rover, here = module_lab.namespace("rover"), sites[2].router
    rover.sysctl("net.ipv6.conf.default.disable_ipv6", 1)
    module_lab.veth(here, rover, ("rover", "e"), mtu=1430)
    nic = rover.port("e")
    for number in (2, 3, 1, 2):
        if sites[number].router is not here:
            here.ip(f"link set rover netns {sites[number].router.path}")
            here = sites[number].router
        here.ip("link set rover master br0 up")
        wait_until(lambda: here.link("rover")["linkinfo"]["info_slave_data"]["state"] == "forwarding"
                   and rover.link("e")["operstate"] == "UP", "the rover's port")
        hello = frame(src=nic.mac, dst=BROADCAST)
        nic.send(hello)
        for site in sites.values():
            site.nic.receive(tag_of(hello))
        for site in sites.values():
            packet = frame(src=site.nic.mac, dst=nic.mac)
            site.nic.send(packet)
            nic.receive(tag_of(packet))
