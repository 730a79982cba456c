"""Changes on the host that the kernel reports obliquely, or not at all, are followed all the same."""
import pytest

from harness import scale, wait_until
from harness.lost_news import losing_route_news

FAR = scale.peer("far", "203.0.113.2", ["10.2.0.0/16"])


@pytest.fixture
def hub(lab):
    """The RLOC is behind a gateway on "u". There is another on "v", whose MTU is 1400."""
    a, b = lab.pair()
    lab.veth(a, b, ("v", "v"), [["198.51.100.1/24"], ["198.51.100.2/24"]], mtu=1400)
    a.ip("route add default via 198.51.100.2", "route add 203.0.113.0/24 via 192.0.2.2")
    daemon = lab.daemon(a, scale.hub(FAR).replace("10.1.0.1/32", "10.1.0.1/24"))
    assert a.link("blue")["mtu"] == 1464
    return daemon


def wait_for_the_other_gateway(host):
    wait_until(lambda: host.link("blue")["mtu"] == 1364, "the MTU of the other link")


@pytest.mark.parametrize("changes", [
    ["address del 192.0.2.1/24 dev u"],
    ["link set u down"],
    ["route add default via 198.51.100.2 table 50", "rule add to 203.0.113.0/24 lookup 50"],
    ["rule add to 203.0.113.0/24 lookup 50", "route add default via 198.51.100.2 table 50"],
    ["nexthop add id 1 via 192.0.2.2 dev u", "route replace 203.0.113.0/24 nhid 1", "nexthop del id 1"],
    ["nexthop add id 1 via 192.0.2.2 dev u", "route replace 203.0.113.0/24 nhid 1",
     "nexthop replace id 1 via 198.51.100.2 dev v"],
], ids=["address", "link", "rule", "table", "next-hop-deleted", "next-hop-replaced"])
def test_a_route_that_changes_without_a_message_of_its_own(hub, changes):
    # As FRR sets it: routes are not announced again when their next hop changes.
    hub.namespace.sysctl("net.ipv4.nexthop_compat_mode", 0)
    for change in changes:
        scale.settled(hub, 0.15)
        hub.namespace.ip(change)
    wait_for_the_other_gateway(hub.namespace)


@pytest.mark.tsan
def test_changes_whose_messages_were_lost(hub):
    a = hub.namespace
    with losing_route_news(hub):
        a.ip("route del 10.2.0.0/16", "route del 203.0.113.0/24")
    wait_for_the_other_gateway(a)
    wait_until(lambda: a.route_device("10.2.0.1") == "blue", "our route")


def test_the_route_to_the_network_of_our_address_is_put_back(hub):
    hub.namespace.ip("route del 10.1.0.0/24")
    wait_until(lambda: hub.namespace.route_device("10.1.0.2") == "blue", "the route")


def test_a_route_of_ours_that_is_replaced_and_then_deleted_is_put_back(hub):
    for change in ("route replace 10.2.0.0/16 via 192.0.2.2", "route del 10.2.0.0/16 via 192.0.2.2"):
        hub.namespace.ip(change)
        scale.settled(hub, 0.15)
    wait_until(lambda: hub.namespace.route_device("10.2.0.1") == "blue", "our route")


def test_a_reload_brings_back_a_device_that_was_renamed(hub):
    hub.namespace.ip("link set blue down", "link set blue name other", "link set other up")
    hub.reload()
    assert hub.namespace.route_device("10.2.0.1") == "blue"


def test_a_route_that_comes_to_life_with_its_carrier(lab):
    a, b = lab.pair()
    lab.veth(a, b, ("v", "v"), [["198.51.100.1/24"], ["198.51.100.2/24"]], mtu=1400)
    a.sysctl("net.ipv4.conf.all.ignore_routes_with_linkdown", 1)
    a.ip("route add default via 192.0.2.2", "route add 203.0.113.0/24 via 198.51.100.2")
    b.ip("link set v down")
    wait_until(lambda: a.route_device("203.0.113.2") == "u", "the kernel to notice")
    daemon = lab.daemon(a, scale.hub(scale.spokes(1) + FAR))
    scale.settled(daemon)
    assert a.link("blue")["mtu"] == 1464
    b.ip("link set v up")
    wait_for_the_other_gateway(a)


def test_a_link_that_has_the_index_of_our_absent_device_is_not_ours(lab, hub):
    a = hub.namespace
    index = a.link("blue")["ifindex"]
    container = lab.namespace("container")
    a.ip(f"link set blue netns {container.path}", f"link add other index {index} type bridge")
    scale.settled(hub)
    assert a.addresses("other") == set() and a.route_device("10.2.0.1") != "other"
    hub.stop()
    assert a.link("other")


def test_a_route_of_ours_that_is_replaced_is_put_back(hub):
    a = hub.namespace
    a.ip("route replace 10.2.0.0/16 via 192.0.2.2")
    wait_until(lambda: "blue" in a.ip("route show 10.2.0.0/16"), "our route")
