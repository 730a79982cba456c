"""Hosts with containers or virtual machines, behind the rules that Docker and libvirt write."""
import socket
from types import SimpleNamespace

import pytest

from harness import transfer
from harness.doctoring import apply_fix, findings
from harness.recipes import follow, host_behind
from ordinary import BULK, assert_content, assert_flows, is_cut_off, mend

DOCKER = """*filter
:FORWARD DROP
:DOCKER -
:DOCKER-USER -
-A FORWARD -j DOCKER-USER
-A FORWARD -o docker0 -m conntrack --ctstate RELATED,ESTABLISHED -j ACCEPT
-A FORWARD -o docker0 -j DOCKER
-A FORWARD -i docker0 ! -o docker0 -j ACCEPT
-A FORWARD -i docker0 -o docker0 -j ACCEPT
-A DOCKER -d 172.17.0.2/32 ! -i docker0 -o docker0 -p tcp -m tcp --dport 80 -j ACCEPT
-A DOCKER-USER -j RETURN
COMMIT
*nat
:DOCKER -
-A PREROUTING -m addrtype --dst-type LOCAL -j DOCKER
-A POSTROUTING -s 172.17.0.0/16 ! -o docker0 -j MASQUERADE
-A DOCKER -i docker0 -j RETURN
-A DOCKER ! -i docker0 -p tcp -m tcp --dport 8080 -j DNAT --to-destination 172.17.0.2:80
COMMIT
"""
NO_DIRECT_ROUTING = "*raw\n-A PREROUTING -d 172.17.0.2/32 ! -i docker0 -j DROP\nCOMMIT\n"
LIBVIRT = """*filter
:LIBVIRT_FWX -
:LIBVIRT_FWI -
:LIBVIRT_FWO -
-A FORWARD -j LIBVIRT_FWX
-A FORWARD -j LIBVIRT_FWI
-A FORWARD -j LIBVIRT_FWO
-A LIBVIRT_FWX -i virbr0 -o virbr0 -j ACCEPT
-A LIBVIRT_FWI -d 192.168.122.0/24 -o virbr0 -m conntrack --ctstate RELATED,ESTABLISHED -j ACCEPT
-A LIBVIRT_FWI -o virbr0 -j REJECT --reject-with icmp-port-unreachable
-A LIBVIRT_FWO -s 192.168.122.0/24 -i virbr0 -j ACCEPT
-A LIBVIRT_FWO -i virbr0 -j REJECT --reject-with icmp-port-unreachable
COMMIT
*nat
:LIBVIRT_PRT -
-A POSTROUTING -j LIBVIRT_PRT
-A LIBVIRT_PRT -s 192.168.122.0/24 -d 224.0.0.0/24 -j RETURN
-A LIBVIRT_PRT -s 192.168.122.0/24 ! -d 192.168.122.0/24 -p tcp -j MASQUERADE --to-ports 1024-65535
-A LIBVIRT_PRT -s 192.168.122.0/24 ! -d 192.168.122.0/24 -p udp -j MASQUERADE --to-ports 1024-65535
-A LIBVIRT_PRT -s 192.168.122.0/24 ! -d 192.168.122.0/24 -j MASQUERADE
COMMIT
"""
KINDS = {"docker": ("docker0", "172.17.0", DOCKER),
         "docker-28": ("docker0", "172.17.0", DOCKER + NO_DIRECT_ROUTING),
         "libvirt": ("virbr0", "192.168.122", LIBVIRT)}


def with_guest(lab, kind):
    bridge, subnet, rules = KINDS[kind]
    oslo, paris = lab.pair()
    guest = lab.namespace("guest")
    lab.veth(oslo, guest, ("vnet0", "eth0"), [[], [f"{subnet}.2/24"]])
    lab.bridge(oslo, bridge, ["vnet0"], [f"{subnet}.1/24"])
    guest.ip(f"route add default via {subnet}.1")
    oslo.sysctl("net.ipv4.ip_forward", 1)
    oslo.run("iptables-restore", input=rules)
    return SimpleNamespace(oslo=oslo, paris=paris, guest=guest, bridge=bridge, subnet=subnet)


def route(lab, net, addresses=("10.1.0.1/24",), prefix="10.2.0.0/16"):
    oslo = {"rlocs": "192.0.2.1", "prefixes": ["10.1.0.0/16", f"{net.subnet}.0/24"]}
    lab.daemon(net.paris, {"tunnels": {"blue": {"addresses": "10.2.0.1/24", "peers": {"oslo": oslo}}}})
    return lab.daemon(net.oslo, {"tunnels": {"blue": {
        "addresses": list(addresses), "peers": {"paris": {"rlocs": "192.0.2.2", "prefixes": prefix}}}}})


def reaches_published_port(net, client, address):
    with net.guest.socket(kind=socket.SOCK_STREAM) as listener, \
            client.socket(kind=socket.SOCK_STREAM) as connection:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(("172.17.0.2", 80))
        listener.listen()
        connection.settimeout(0.5)
        return connection.connect_ex((address, 8080)) == 0


@pytest.mark.parametrize("kind", KINDS)
def test_a_peer_reaches_a_guest_once_doctors_advice_is_taken(lab, kind):
    net = with_guest(lab, kind)
    near = route(lab, net)
    transfer(net.guest, net.paris, "10.2.0.1", BULK)
    assert is_cut_off(net.paris, f"{net.subnet}.2")
    [finding] = findings(near)
    assert f"from it to {net.bridge}" in finding.problem
    apply_fix(net.oslo, finding.fix)
    assert_flows(net.guest, f"{net.subnet}.2", net.paris, "10.2.0.1")
    assert_content(near)
    assert [each.severity for each in findings(near, "masquerade", "firewall-forwarding")] == ["note"]


def test_a_rule_that_names_the_tunnel_shows_that_it_is_kept_out_on_purpose(lab):
    net = with_guest(lab, "docker")
    net.oslo.run("iptables -A FORWARD -i blue -j DROP")
    near = route(lab, net)
    assert_content(near)
    assert findings(near, "firewall-forwarding")


@pytest.mark.parametrize("kind", ["docker", "libvirt"])
def test_masquerading_into_a_tunnel_without_an_address(lab, kind):
    net = with_guest(lab, kind)
    near = route(lab, net, addresses=[])
    assert is_cut_off(net.guest, "10.2.0.1")
    mend(near, "masquerade", net.bridge)
    assert net.guest.ping("10.2.0.1") and findings(near, "masquerade") == []


def test_a_published_port_beside_a_default_route_into_the_tunnel(lab):
    net = with_guest(lab, "docker")
    net.paris.sysctl("net.ipv4.ip_forward", 1)
    client = host_behind(lab, net.paris, "eth1", "203.0.113.1", "203.0.113.2")
    net.oslo.ip("route add default via 192.0.2.2")
    # As a provider would, paris takes nothing from the tunnel for that client.
    net.paris.run("iptables -A FORWARD -i blue -j DROP")
    assert reaches_published_port(net, client, "192.0.2.1")
    near = route(lab, net, prefix="0.0.0.0/0")
    assert not reaches_published_port(net, client, "192.0.2.1")
    mend(near, "published-port")
    assert reaches_published_port(net, client, "192.0.2.1")
    assert reaches_published_port(net, net.paris, "10.1.0.1")
    assert findings(near, "published-port") == []


@pytest.mark.parametrize("kind", ["docker", "libvirt"])
def test_a_tap_extends_the_guests_bridge(lab, kind):
    net = with_guest(lab, kind)
    peers = {"oslo": {"rlocs": "192.0.2.1"}, "paris": {"rlocs": "192.0.2.2"}}
    near = lab.daemon(net.oslo, {"tunnels": {"lan": {"mode": "tap", "bridge": net.bridge, "peers": peers}}})
    lab.daemon(net.paris, {"tunnels": {"lan": {"mode": "tap", "mtu": 1500, "peers": peers,
                                               "addresses": f"{net.subnet}.9/24"}}})
    assert_flows(net.guest, f"{net.subnet}.2", net.paris, f"{net.subnet}.9")
    assert_content(near)


def test_a_docker_host_joins_two_lans(lab):
    net = with_guest(lab, "docker")
    hosts = [lab.namespace(name) for name in ("left", "right")]
    for n, (router, host) in enumerate(zip((net.oslo, net.paris), hosts), 1):
        lab.veth(router, host, ("eth1", "eth0"), [[], [f"10.9.0.{n}/24"]])
    near = follow(lab, "Make two LANs one", {"oslo": net.oslo, "paris": net.paris})["oslo"]
    found = findings(near, "firewall-forwarding")
    # Only a kernel with br_netfilter shows frames to those rules.
    assert is_cut_off(hosts[0], "10.9.0.2") if found else hosts[0].ping("10.9.0.2")
    for finding in found:
        apply_fix(net.oslo, finding.fix)
    assert_flows(hosts[0], "10.9.0.1", hosts[1], "10.9.0.2")
    assert_content(near)


def test_doctor_says_what_rules_it_cannot_read(lab):
    net = with_guest(lab, "docker")
    near = route(lab, net)
    assert findings(near, "firewall-unread") == []
    net.oslo.run("iptables-legacy -P FORWARD DROP")
    [finding] = findings(near, "firewall-unread")
    assert is_cut_off(net.guest, "10.2.0.1") and "iptables-legacy" in finding.problem
