"""Changes on the host that the kernel reports obliquely, or not at all, are followed all the same."""
import pytest

from harness import scale, wait_until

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
], ids=["address", "link", "rule", "table"])
def test_a_route_that_changes_without_a_message_of_its_own(hub, changes):
    for change in changes:
        scale.settled(hub, 0.15)
        hub.namespace.ip(change)
    wait_for_the_other_gateway(hub.namespace)


@pytest.mark.tsan
def test_changes_whose_messages_were_lost(hub):
    a = hub.namespace

    def messages_lost():
        return any(line.split()[8] != "0" for line in a.run("cat /proc/net/netlink").stdout.splitlines()[1:])

    noise = [f"route {verb} blackhole 172.30.0.0/16" for _ in range(2500) for verb in ("add", "del")]
    with hub.paused():
        wait_until(lambda: a.ip(*noise) or messages_lost(), "its netlink socket to overflow")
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
