"""A tun is one link: link-local addresses, multicast to every peer, and none of the kernel's chatter."""
import socket
import struct

import pytest
from harness import wait_until
from harness.sites import routed, switched
from mesh import link_local, lookup, mesh_config, next_hop_findings, wait_for_peers


def start(lab, count=3):
    sites = lab.lan(count)
    return sites, [lab.daemon(namespace, mesh_config(n, count)) for n, namespace in enumerate(sites, 1)]


def on_blue(opened):
    opened.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"blue")
    return opened


def test_an_address_has_its_broadcast_address(lab):
    a, _ = lab.pair()
    lab.daemon(a, {"tunnels": {"lan": switched(1, addresses=["10.5.0.1/24", "10.6.0.0/31"])}})
    [link] = a.ip_json("-4 address show dev lan")
    assert {each["local"]: each.get("broadcast") for each in link["addr_info"]} == {
        "10.5.0.1": "10.5.0.255", "10.6.0.0": None}


def test_a_tun_with_ipv6_has_a_link_local_address_that_lasts(lab):
    a, _ = lab.pair()
    ipv4_only = {"iid": 7, "addresses": ["10.7.0.1/24"]}
    daemon = lab.daemon(a, {"tunnels": {"blue": routed(1), "old": ipv4_only}})
    address = link_local(a)
    assert address.startswith("fe80::") and a.ip_json("-6 address show dev old") == []
    daemon.stop()
    daemon.start()
    assert link_local(a) == address
    daemon.reload({"tunnels": {"blue": routed(1, addresses=["fe80::1/64"])}})
    assert link_local(a) == "fe80::1"


@pytest.mark.parametrize("group", ["224.0.0.5", "ff02::5"])
def test_link_multicast_reaches_every_peer_and_joining_is_not_traffic(lab, group):
    sites, daemons = start(lab)
    sockets = []
    for site in sites:
        index = site.link("blue")["ifindex"]
        opened = on_blue(site.udp("::" if ":" in group else "0.0.0.0", 5200))
        if ":" in group:
            request = socket.inet_pton(socket.AF_INET6, group) + struct.pack("i", index)
            opened.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, request)
        else:
            request = socket.inet_aton(group) + struct.pack("4xi", index)
            opened.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
        sockets.append(opened)
    wait_until(lambda: sites[0].link("blue")["stats64"]["tx"]["packets"], "a membership report")
    sockets[0].sendto(b"hello", (group, 5200))
    assert [each.recv(9) for each in sockets[1:]] == [b"hello"] * 2
    assert lookup(daemons[0], group)["reason"] == "flood"
    wait_until(lambda: daemons[0].tunnel("blue")["tx-packets"] == 2, "two copies, and nothing else")
    assert [daemon.dropped() for daemon in daemons] == [{}] * 3


def test_multicast_to_more_peers_than_one_turn_serves(lab):
    a, b = lab.pair()
    b.ip("route add local 100.64.0.0/16 dev lo")
    a.ip("route add 100.64.0.0/16 via 192.0.2.2")
    assert a.ping("100.64.0.1")
    peers = {f"p{n}": {"rlocs": [f"100.64.{n // 250}.{n % 250 + 1}"], "prefixes": [f"fd01::{n:x}/128"]}
             for n in range(600)}
    sink = b.udp("0.0.0.0", 4341)
    lab.daemon(a, mesh_config(1, peers=peers))
    on_blue(a.udp("::")).sendto(b"hello", ("ff02::5", 5200))
    assert all(sink.recv(200).endswith(b"hello") for _ in range(600))


def test_router_solicitations_go_nowhere_and_are_no_drops(lab):
    a, _ = lab.pair()
    a.sysctl("net.ipv6.conf.default.router_solicitations", 3)
    a.sysctl("net.ipv6.conf.default.router_solicitation_delay", 0)
    daemon = lab.daemon(a, {"tunnels": {"blue": routed(1, peers={"all": {"rlocs": ["192.0.2.2"],
                                                                         "prefixes": ["::/0"]}})}})
    wait_until(lambda: a.snmp()["Icmp6OutRouterSolicits"], "a router solicitation")
    a.udp("fd00:1::1").sendto(b"after", ("fd00:2::1", 9))
    assert wait_until(lambda: daemon.tunnel("blue")["tx-packets"], "the datagram") == 1
    assert daemon.dropped() == {}


def test_a_link_local_address_is_found_and_stays_with_its_peer(lab):
    (a, b, c), (near, _, _) = start(lab)
    address = link_local(b)
    assert a.ping(f"{address}%blue")
    c.ip(f"address add {address}/64 dev blue nodad")
    thief = on_blue(c.socket(socket.AF_INET6))
    thief.bind((address, 0))
    near.reload(mesh_config(1, ttl={"value": 50}))
    with near.dropping("spoofed-source"):
        thief.sendto(b"mine", ("fd00::1", 9))
    assert lookup(near, address)["peer"] == "site2"

    config = mesh_config(1)
    config["tunnels"]["blue"]["peers"]["site3"]["prefixes"] += [f"{address}/128"]
    near.reload(config)
    assert lookup(near, address)["peer"] == "site3"


def test_a_peer_holds_only_its_newest_link_local_addresses(lab):
    (a, b), (near, _) = start(lab, 2)
    sink = a.udp("fd00::1", 9)
    b.ip(*[f"address add fe80::{n}/64 dev blue nodad" for n in range(1, 61)])
    for n in range(1, 61):
        with on_blue(b.socket(socket.AF_INET6)) as sender:
            sender.bind((f"fe80::{n}", 0))
            sender.sendto(b"x", ("fd00::1", 9))
        sink.recv(1)
    assert [lookup(near, f"fe80::{n}")["peer"] for n in range(55, 61)] == [None] * 2 + ["site2"] * 4


def test_a_link_local_next_hop_that_nobody_has_is_named_until_it_answers(lab):
    (a, b), (near, _) = start(lab, 2)
    a.ip("route add fd16:2::/64 via fe80::2 dev blue")
    near.wait_for_log("routes via fe80::2, from which no peer has been heard")
    assert len(next_hop_findings(near)) == 1
    b.ip("address add fe80::2/64 dev blue nodad")
    wait_for_peers(near, "fd16:2::1", "site2")
    assert next_hop_findings(near) == [] and near.dropped() == {}


@pytest.mark.parametrize("check", ["strict", "rloc", "off"])
def test_a_router_advertisement_counts_only_from_a_peer_that_was_given_its_source(lab, check):
    a, b = lab.pair()
    config = mesh_config(1, 2, **{"source-check": check})
    near = lab.daemon(a, config)
    far = mesh_config(2, 2, addresses=["fe80::2/64"])
    far["tunnels"]["blue"]["peers"]["site1"]["prefixes"] += ["ff02::1/128"]
    lab.daemon(b, far)
    router = on_blue(b.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_ICMPV6))
    router.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS, 255)
    advertisement = struct.pack("!BBHBBHII", 134, 0, 0, 64, 0, 1800, 0, 0)
    with near.dropping("router-advertisement"):
        router.sendto(advertisement, ("ff02::1", 0))
    assert a.ip_json("-6 route show default") == []

    config["tunnels"]["blue"]["peers"]["site2"]["prefixes"] += ["fe80::2/128"]
    near.reload(config)
    router.sendto(advertisement, ("ff02::1", 0))
    wait_until(lambda: a.ip_json("-6 route show default"), "the default route")
