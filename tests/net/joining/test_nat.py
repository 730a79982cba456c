"""Sites behind NAT: `nat-traversal` and `map-server.relay`. The NAT is nftables, with random ports."""
import json
import os
import socket

import pytest
from anywhere import (BROADCAST, PRIVATE, SERVER, behind_nat, frame, holder, next_message, relayed_register,
                      server, tap, tun, wait_for_members)
from natted import PAIRS, QUICK, address_in, all_reach_each_other, nat_tap, network, way_to

import lisp_control as lc
from harness import Stream, transfer, wait_until
from harness.doctoring import apply_fix, findings
from harness.loss import discard

VM = "02:00:00:00:00:99"


@pytest.mark.tsan
@pytest.mark.parametrize("site", [tun, nat_tap])
def test_two_sites_behind_nats_and_a_public_one_reach_each_other(lab, site):
    _, hosts, daemons = network(lab, site)
    assert all_reach_each_other(hosts, site)
    for one, other in PAIRS:
        transfer(hosts[one], hosts[other], address_in(site, other), 200_000)
    assert not any(findings(daemon) for daemon in daemons.values())


def test_show_lookup_and_doctor_say_who_relays(lab):
    _, hosts, daemons = network(lab)
    assert hosts[4].ping("10.2.0.1")
    assert daemons[2].tunnel("blue")["nat"] == {"state": "relayed", "seen-as": "192.0.2.2", "relay": SERVER}
    assert daemons[4].tunnel("blue")["nat"] == {"state": "direct", "seen-as": "192.0.2.4", "relay": None}
    assert f"blue is behind NAT as 192.0.2.2, and relayed by {SERVER}" in daemons[2].cli("show").stdout
    assert "serves 2 routers behind NAT" in daemons[1].cli("show").stdout
    assert "mapped, relayed" in daemons[4].cli("show", "mappings").stdout
    assert way_to(daemons[1], "10.2.0.0/16").startswith("192.0.2.2:")
    for n, address, which in (2, "10.4.0.1", "this"), (4, "10.2.0.1", "that"):
        assert f"{which} site is behind NAT, and relayed by {SERVER}" in daemons[n].cli(
            "lookup", "blue", address).stdout
        assert json.loads(daemons[n].cli("lookup", "blue", address, "--json").stdout)["relay"] == SERVER
    assert SERVER in findings(daemons[2], "relayed")[0].problem
    assert not findings(daemons[4], "relayed")


def forget(outside, daemons):
    outside[2].run("conntrack -F")


def renumber(outside, daemons):
    outside[2].ip("address del 192.0.2.2/24 dev u", "address add 192.0.2.22/24 dev u")


def restart(outside, daemons):
    daemons[1].kill()
    daemons[1].start()


@pytest.mark.parametrize("site", [tun, nat_tap])
@pytest.mark.parametrize("mishap", [forget, renumber, restart])
def test_traffic_comes_back(lab, site, mishap):
    outside, hosts, daemons = network(lab, site, **QUICK)
    assert all_reach_each_other(hosts, site)
    mishap(outside, daemons)
    assert hosts[4].ping(address_in(site, 2))
    assert all_reach_each_other(hosts, site)


@pytest.mark.slow
def test_the_default_timers_bring_it_back_within_30_seconds(lab):
    outside, hosts, daemons = network(lab, public={"nat-traversal": False})
    assert all_reach_each_other(hosts)
    renumber(outside, daemons)
    restart(outside, daemons)
    assert hosts[2].ping("10.4.0.1", timeout=30)
    assert all_reach_each_other(hosts)


def test_a_relay_with_state_needs_no_new_registration(lab):
    state = lab.directory / "state"
    state.mkdir()
    _, hosts, daemons = network(lab, map_server={**server(relay=True), "daemon": {"state": str(state)}})
    daemons[1].stop()
    discard(hosts[1], "udp dport 4342 ip saddr != 192.0.2.4")
    daemons[1].start()
    assert hosts[2].ping("10.3.0.1")


def test_a_site_that_leaves_its_nat_goes_direct(lab):
    outside, hosts, daemons = network(lab)
    assert hosts[4].ping("10.2.0.1")
    for n in 1, 4:
        hosts[n].ip("route add 192.168.1.0/24 via 192.0.2.2")
    outside[2].nft("delete table ip home")
    outside[2].run("conntrack -F")
    daemons[2].reload(tun(2, **QUICK))
    wait_until(lambda: daemons[2].tunnel("blue")["nat"]["state"] == "direct")
    wait_until(lambda: PRIVATE in daemons[4].cli("lookup", "blue", "10.2.0.1").stdout, "a direct way")
    assert all_reach_each_other(hosts)


@pytest.mark.parametrize("sender, receiver", [(2, 3), (2, 4), (4, 2)])
def test_dscp_ecn_and_shims_are_kept(lab, sender, receiver):
    shim = {"protocol": 0xFE, "type": 7, "data": "c0ffee42"}
    _, hosts, _ = network(lab, tunnel={"shims": [shim], "dscp": {"value": 46}}, **{"advertise-gpe": True})
    assert hosts[sender].ping(f"10.{receiver}.0.1")
    wire, opened = hosts[receiver].port("u"), hosts[sender].udp(f"10.{sender}.0.1")
    opened.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, 2)
    opened.sendto(b"marked", (f"10.{receiver}.0.1", 9))
    outer = wire.receive(b"marked")[14:]
    assert outer[1] == 46 << 2 | 2
    assert outer[28:44] == bytes.fromhex("0c0000fe00006400" "07010001c0ffee42")


def test_a_plain_lisp_router_gets_plain_lisp(lab):
    shim = {"protocol": 0xFE, "type": 7, "data": "c0ffee42"}
    _, hosts, daemons = network(lab, tunnel={"shims": [shim]}, **{"advertise-gpe": True})
    old = lc.Router(hosts[5], "192.0.2.5", SERVER)
    old.register("key-of-site-5", lc.Record("10.5.0.0/16", ["192.0.2.5"]))
    opened = hosts[2].udp("10.2.0.1", 20_000)
    wait_until(lambda: opened.sendto(b"hello", ("10.5.0.1", 9)) and daemons[1].events()["relayed"])
    assert old.delivered(b"hello", 9) == lc.data_header() + b"\x45"
    assert [(each.address, each.priority) for each in old.resolve("10.2.0.1")[0].locators] == [(SERVER, 254)]
    old.tunnel(lc.data_header(), lc.ipv4_udp("10.5.0.1", "10.2.0.1", b"and back"))
    assert opened.recv(99) == b"and back"


def test_full_packets_pass_where_the_relays_other_leg_is_narrow(lab):
    _, hosts, _ = network(lab)
    hosts[1].ip("route add 192.0.2.3 dev u mtu 1300")
    assert hosts[2].ping("10.3.0.1")
    assert Stream(hosts[2], hosts[3], "10.3.0.1", count=20, size=1430).finish().flawless


def test_each_site_gets_one_copy_of_a_flood_and_a_move_is_followed(lab):
    outside, hosts, daemons = network(lab, nat_tap)
    hosts[5] = behind_nat(lab, outside[2], "also", subnet=5)
    daemons[5] = lab.daemon(hosts[5], nat_tap(5))
    daemons[1].reload({**server(relay=True), **tap(1)})
    wait_for_members(daemons[1], 5)
    ports = {n: hosts[n].port("lan") for n in hosts}
    for sender in ports:
        wait_until(lambda: ports[sender].send(frame(VM)) or holder(daemons[1], VM) == f"lan{sender}-200")
        for other in set(ports) - {sender}:
            hello = os.urandom(8)
            wait_until(lambda: ports[other].send(frame(f"02:00:00:00:00:0{other}", VM, hello))
                       or any(hello in each for each in ports[sender].drain()), f"{other} to reach {sender}")
        for destination in BROADCAST, "02:00:00:00:00:77":
            marker, end = os.urandom(8), os.urandom(8)
            ports[sender].send(frame(VM, destination, marker), frame(VM, destination, end))
            for other in set(ports) - {sender}:
                assert sum(marker in each for each in ports[other].until(end)) == 1
            assert not any(marker in each for each in ports[sender].drain())
    assert len(lc.mappings(daemons[1], "site", eid=VM)) == 1


def test_the_relay_may_be_a_site_too(lab):
    _, hosts, daemons = network(lab)
    daemons[1].reload({**server(relay=True), **tun(1)})
    for one, other in (1, 2), (3, 1), (4, 1), (2, 4):
        assert hosts[one].ping(f"10.{other}.0.1")
        transfer(hosts[one], hosts[other], f"10.{other}.0.1", 200_000)


@pytest.mark.slow
def test_either_of_two_relays_may_die(lab):
    servers = [SERVER, "192.0.2.5"]
    _, hosts, daemons = network(lab)
    second = server()
    second["map-server"]["relay"] = {"address": servers[1]}
    lab.daemon(hosts[5], second)
    for n in 2, 3, 4:
        daemons[n].reload(tun(n, resolvers=servers, tunnel={"probe": {"interval": "100ms"}},
                              servers=[{"address": each, "key": f"key-of-site-{n}"} for each in servers]))
    wait_until(lambda: len(lc.mappings(daemons[1], "site", eid="10.2.0.0/16")[0]["locators"]) == 2)
    assert all_reach_each_other(hosts)
    daemons[1].kill()
    assert all_reach_each_other(hosts, timeout=30)


def test_doctor_says_that_there_is_no_relay_until_there_is(lab):
    outside = lab.lan(2)
    relay = lab.daemon(outside[0], server())
    daemon = lab.daemon(behind_nat(lab, outside[1]), tun(2))
    [finding] = wait_until(lambda: findings(daemon, "no-relay"))
    assert finding.severity == "error" and "map-server.relay" in finding.fix
    assert not lc.mappings(relay, "site", state="registered")
    relay.reload(server(relay=True))
    daemon.reload(tun(2, **QUICK))
    lc.wait_registered(daemon)
    relay.reload(server())
    assert not lc.mappings(relay, "site", state="registered")


@pytest.mark.slow
def test_a_site_goes_direct_if_its_map_server_does_not_say(lab):
    a, b = lab.pair()
    played = lc.Router(a, SERVER, "192.0.2.2")
    daemon = lab.daemon(b, tun(2))
    register, _ = next_message(played.control, lambda data: data[0] >> 4 == lc.REGISTER)
    assert lc.parse(register).records[0].locators[0].address == "192.0.2.2"
    assert findings(daemon, "nat-unknown")


def test_doctor_finds_the_relays_port_closed(lab):
    a, _ = lab.pair()
    a.nft("table inet f { chain i { type filter hook input priority 0; policy drop; "
          "udp dport 4342 accept; }; }")
    daemon = lab.daemon(a, server(relay=True))
    [finding] = findings(daemon)
    assert "map-server.relay" in finding.problem and "4341" in finding.problem
    apply_fix(a, finding.fix)
    assert not findings(daemon)


@pytest.mark.slow
@pytest.mark.parametrize("lost, check", [("udp dport 4341", "data-port"), ("ip length > 1400", "black-hole")])
def test_doctor_finds_what_is_lost_on_the_way_to_the_relay(lab, lost, check):
    outside, _, daemons = network(lab)
    discard(outside[2], lost)
    [finding] = findings(daemons[2])
    assert finding.check == check and f"relay {SERVER}" in finding.problem


def test_the_first_packet_from_behind_nat_waits_for_its_registration(lab):
    outside = lab.lan(3)
    host, relay = behind_nat(lab, outside[1]), lab.daemon(outside[0], server(relay=True))
    lc.wait_registered(lab.daemon(outside[2], tun(3)))
    sink, opened = outside[2].udp("10.3.0.1", 20_000), host.udp(PRIVATE)
    with relay.paused():
        opened.sendto(lc.data_header() + lc.ipv4_udp("10.2.0.1", "10.3.0.1", b"first"), (SERVER, 4341))
        opened.sendto(relayed_register("key-of-site-2", "10.2.0.0/16"), (SERVER, 4342))
    assert sink.recv(99) == b"first"


def test_a_firewall_that_lets_only_answers_in_is_no_fault_behind_nat(lab):
    _, hosts, daemons = network(lab)
    hosts[2].nft("""table inet f { chain i { type filter hook input priority 0; policy drop;
                                             iifname { lo, blue } accept;
                                             ct state established accept; }; }""")
    daemons[2].reload(tun(2, **QUICK))
    assert hosts[4].ping("10.2.0.1")
    assert not findings(daemons[2])


def test_a_bridge_behind_nat_carries_full_frames_and_its_router_may_restart(lab):
    outside, hosts, daemons = network(lab, nat_tap)
    for n in 2, 4:
        lab.bridge(hosts[n], addresses=[f"172.16.0.{n}/24"])
        daemons[n].reload(nat_tap(n, tunnel={"addresses": [], "bridge": "br0", "mtu": 1500}))
        hosts[n].ip("link set br0 mtu 1500")
    assert hosts[4].ping("172.16.0.2", "-s 1472 -M do")
    daemons[2].stop()
    forget(outside, daemons)
    daemons[2].start()
    assert hosts[2].ping("172.16.0.4")
    transfer(hosts[4], hosts[2], "172.16.0.2", 200_000)


def test_the_relay_keeps_its_port_from_the_fast_path(lab):
    _, hosts, daemons = network(lab)
    for n, config in (1, server(relay=True)), (4, {}):
        daemons[n].stop()
        daemons[n].write({**config, **tun(n, **{"nat-traversal": False}), "daemon": {"fast-path": "auto"}})
        daemons[n].start()
    assert "the relay needs" in daemons[1].tunnel("blue")["why"] and daemons[4].tunnel("blue")["fast-path"]
    for n in 2, 3:
        daemons[n].reload(tun(n, **QUICK))
    assert all_reach_each_other(hosts)
