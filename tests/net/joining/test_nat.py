"""Sites behind NAT: `nat-traversal` and `map-server.relay`. The NAT is nftables, with random ports."""
import json
import os
import socket
import struct

import pytest
from anywhere import (BROADCAST, PRIVATE, SERVER, behind_nat, for_relay, frame, holder, info_request,
                      nat_lcaf, next_message, relayed_register, server, tap, tun, wait_for_members,
                      with_xtr_id)

import lisp_control as lc
from harness import Stream, run_cli, transfer, wait_until
from harness.doctoring import apply_fix, findings
from harness.loss import discard
from harness.pcap import pcap

VM = "02:00:00:00:00:99"
QUICK = {"register-interval": "300ms"}
PAIRS = [(2, 3), (3, 2), (2, 4), (4, 2), (3, 4), (4, 3)]


def nat_tap(number, **options):
    return tap(number, **{"nat-traversal": True, **options})


def address_in(site, number):
    return f"10.{number}.0.1" if site is tun else f"172.16.0.{number}"


def network(lab, site=tun, map_server=None, public={}, **options):
    """The relay is number 1. Sites 2 and 3 are behind two NATs, with one private address. 4 is public."""
    outside = dict(enumerate(lab.lan(5), 1))
    hosts = {**outside, **{n: behind_nat(lab, outside[n]) for n in (2, 3)}}
    daemons = {1: lab.daemon(hosts[1], map_server or server(relay=True))}
    for n in 2, 3, 4:
        daemons[n] = lab.daemon(hosts[n], site(n, **{**options, **(public if n == 4 else {})}))
    for n in 2, 3, 4:
        lc.wait_registered(daemons[n])
    return outside, hosts, daemons


def all_reach_each_other(hosts, site=tun, timeout=15):
    return all(hosts[one].ping(address_in(site, other), timeout=timeout) for one, other in PAIRS)


def way_to(relay, eid):
    return lc.mappings(relay, "site", eid=eid)[0]["behind"]


@pytest.mark.tsan
@pytest.mark.parametrize("site", [tun, nat_tap])
def test_two_sites_behind_nats_and_a_public_one_reach_each_other(lab, site):
    _, hosts, daemons = network(lab, site)
    for one, other in PAIRS:
        transfer(hosts[one], hosts[other], address_in(site, other), 200_000)
    assert not daemons[1].dropped()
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


@pytest.mark.parametrize("source, destination", [("10.2.0.1", "10.3.0.1"), ("10.2.0.1", "10.4.0.1"),
                                                 ("10.4.0.1", "10.2.0.1"), ("10.9.0.1", "10.2.0.1")])
def test_a_stranger_cannot_use_the_relay(lab, source, destination):
    _, hosts, daemons = network(lab)
    stranger = lc.Router(hosts[5], "192.0.2.5", SERVER)
    with daemons[1].dropping("not-relayed"):
        stranger.tunnel(lc.data_header(), lc.ipv4_udp(source, destination, b"x"))
    assert not daemons[1].events()["relayed"]


def test_nor_can_it_flood_a_segment_or_a_public_site_reach_another(lab):
    _, hosts, daemons = network(lab, nat_tap)
    stranger = lc.Router(hosts[5], "192.0.2.5", SERVER)
    with daemons[1].dropping("not-relayed"):
        stranger.tunnel(lc.data_header(0x0C, 3, 200), frame(hosts[2].link("lan")["address"]))
    daemons[2].reload(tun(2))
    daemons[4].reload(tun(4))
    stranger.register("key-of-site-5", lc.Record("10.5.0.0/16", ["192.0.2.5"]))
    assert hosts[2].ping("10.4.0.1")
    with daemons[1].dropping("not-relayed"):
        stranger.tunnel(lc.data_header(), lc.ipv4_udp("10.5.0.1", "10.4.0.1", b"x"))


def test_a_stranger_cannot_redirect_a_site(lab):
    outside, hosts, daemons = network(lab, **QUICK)
    seen = outside[2].port("in").receive(lambda data: data[42:44] == b"\x80\x40")[42:]
    before = way_to(daemons[1], "10.2.0.0/16")
    stranger = lc.Router(hosts[5], "192.0.2.5", SERVER)
    lc.assert_refused(daemons[1], stranger, seen, "replay")
    lc.assert_refused(daemons[1], stranger, relayed_register("key-of-site-5", "10.2.0.0/16"), "outside-site")
    lc.assert_refused(daemons[1], stranger, relayed_register("a guess", "10.2.0.0/16"), "wrong-key")
    # As if it had caught a public site's Map-Register on the way, and wrapped it.
    caught = lc.register("key-of-site-5", lc.Record("10.5.0.0/16", ["192.0.2.9"]))
    lc.assert_refused(daemons[1], stranger, for_relay(with_xtr_id(caught, "key-of-site-5")), "not-for-relay")
    lc.assert_refused(daemons[1], stranger, info_request("a guess", "10.2.0.0/16", 1), "wrong-key")
    with daemons[1].dropping("not-relayed"):
        stranger.tunnel(lc.data_header(), lc.ipv4_udp("10.2.0.1", "10.3.0.1", b"x"))
    assert way_to(daemons[1], "10.2.0.0/16") == before
    assert hosts[4].ping("10.2.0.1")
    assert not lc.drain(stranger.control) and not lc.drain(stranger.data)


def test_the_relay_speaks_the_drafts_messages(lab):
    a, b = lab.pair()
    lab.daemon(a, server(relay=True))
    key, opened = "key-of-site-2", b.udp("192.0.2.2", 40_000)
    request = info_request(key, "10.2.0.0/16", 77)
    opened.sendto(request, (SERVER, 4342))
    reply = opened.recv(999)
    assert reply[:16] == b"\x78" + request[1:16] and lc.signed(reply, key) == reply
    assert reply.endswith(socket.inet_aton("10.2.0.0") + nat_lcaf("192.0.2.2", 40_000, SERVER))

    register = relayed_register(key, "10.2.0.0/16")
    opened.sendto(register, (SERVER, 4342))
    answer, sender = opened.recvfrom(999)
    notify = lc.signed(b"\x48\0\0\x01" + register[36:], key)
    assert sender == (SERVER, 4342)
    assert answer == lc.data_header(iid=0xFFFFFF) + lc.ipv4_udp(SERVER, PRIVATE, notify, (4342, 4342))


def test_a_router_speaks_them_too_and_believes_only_a_signed_answer(lab):
    a, b = lab.pair()
    played, key = lc.Router(a, SERVER, "192.0.2.2"), "key-of-site-2"
    daemon = lab.daemon(b, tun(2))
    request = played.control.recv(999)
    assert request[0] == 0x70 and lc.signed(request, key) == request
    assert request.endswith(socket.inet_aton("10.2.0.0") + bytes(2))

    reply = b"\x78" + request[1:-2] + nat_lcaf("203.0.113.9", 5555, SERVER)
    lc.assert_refused(daemon, played, lc.signed(reply, "a guess"), "wrong-key")
    played.send(lc.signed(reply, key))
    wrapped, sender = next_message(played.control, lambda data: data[:4] == b"\x80\x40\0\0")
    register = wrapped[32:]
    assert sender[1] == 4341 and lc.signed(register, key) == register
    assert struct.unpack_from("!I", register)[0] == 0x3A000101
    assert [(each.address, each.flags & 1) for each in lc.Reader(register[48:]).record().locators] == [
        (SERVER, 1), ("192.0.2.2", 0)]

    def confirm():
        notify = lc.signed(b"\x48\0\0\x01" + register[4:], key)
        inner = lc.ipv4_udp(SERVER, "192.0.2.2", notify, (4342, 4342))
        played.control.sendto(lc.data_header(iid=0xFFFFFF) + inner, sender)
        return lc.mappings(daemon, "registration", state="registered")

    while not confirm():
        register = next_message(played.control, lambda data: data[:2] == b"\x80\x40")[0][32:]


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


def test_decode_explains_what_passes_a_nat(lab):
    request = info_request("k", "10.2.0.0/16", 1)
    reply = b"\x78" + request[1:-2] + nat_lcaf("203.0.113.9", 5555, SERVER)
    notify = lc.register("k", lc.Record("10.2.0.0/16", [SERVER]), flags=0, kind=lc.NOTIFY)
    wrapped = lc.data_header(iid=0xFFFFFF) + lc.ipv4_udp(SERVER, PRIVATE, notify, (4342, 4342))
    packets = [lc.ipv4_udp(SERVER, "203.0.113.9", each, (4342, 5555)) for each in (reply, wrapped)]
    text = run_cli("decode", pcap(lab.directory, packets), check=True).stdout
    assert f"seen as 203.0.113.9:5555, relays {SERVER}" in text
    assert "map-notify" in text and "malformed" not in text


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


@pytest.mark.parametrize("site", [tun, nat_tap])
def test_a_stranger_behind_the_same_nat_cannot_send_in_a_sites_name(lab, site):
    outside, hosts, daemons = network(lab, site)
    assert hosts[2].ping(address_in(site, 3))
    stranger = lc.Router(behind_nat(lab, outside[2], "also", subnet=5), "192.168.5.2", SERVER)
    iid, forged = 100, lc.data_header() + lc.ipv4_udp("10.2.0.1", "10.3.0.1", b"x")
    if site is nat_tap:
        iid, forged = 200, lc.data_header(0x0C, 3, 200) + frame(hosts[2].link("lan")["address"])
    guessed_claim = lc.data_header(0x0C, 0x0400, iid) + bytes(4) + b"a guess!"
    for datagram in guessed_claim, forged:
        with daemons[1].dropping("not-relayed"):
            stranger.tunnel(datagram, b"")
    assert hosts[2].ping(address_in(site, 3))
