"""Ethernet without a list of peers: `register-stations`."""
import os
import re
import struct
import subprocess
import time

import pytest
from anywhere import (BROADCAST, IID, MERGE, SERVER, frame, group_eid, group_record, holder, next_message,
                      replication_list, server, tap, wait_for_members, with_xtr_id)

import lisp_control as lc
from harness import Transfer, transfer, wait_until
from harness.doctoring import findings
from harness.loss import discard, mend

VM = "02:00:00:00:00:99"
KEY = "key-of-site-3"


def segment(lab, count, hosts=None, map_server=None, **options):
    """The map server is number 1, and sites 2 to count + 1 have taps."""
    hosts = dict(enumerate(lab.lan(hosts or count + 1), 1))
    daemons = {1: lab.daemon(hosts[1], map_server or server())}
    for n in range(2, count + 2):
        daemons[n] = lab.daemon(hosts[n], tap(n, **options))
    for n in range(2, count + 2):
        wait_until(lambda: len(flooded_to(daemons[n])) == count - 1, f"site {n} to know the others")
    return hosts, daemons


def flooded_to(daemon, address=BROADCAST):
    return set(re.findall(r"rloc +([\d.]+)", daemon.cli("lookup", "lan", address, check=False).stdout))


def sent_to(daemon, mac):
    rows = lc.mappings(daemon, "cache", eid=mac, state="mapped")
    return [locator["address"] for row in rows for locator in row["locators"]]


@pytest.mark.tsan
@pytest.mark.parametrize("key", [None, "key-of-site-2"], ids=["own-keys", "one-key"])
def test_three_taps_carry_arp_and_tcp_and_a_fourth_joins(lab, key):
    hosts, daemons = segment(lab, 3, hosts=5, key=key)
    for sender, receiver in (2, 3), (3, 4), (4, 2):
        transfer(hosts[sender], hosts[receiver], f"172.16.0.{receiver}", 300_000)
    lab.daemon(hosts[5], tap(5, key=key))
    for n in 2, 3, 4:
        assert hosts[n].ping("172.16.0.5")
    link_local = [each["local"] for each in hosts[5].ip_json("-6 address show dev lan")[0]["addr_info"]]
    assert hosts[2].ping(f"{link_local[0]}%lan")
    mac = hosts[5].link("lan")["address"]
    wait_until(lambda: hosts[2].ping("172.16.0.5") and sent_to(daemons[2], mac) == ["192.0.2.5"], "no flood")
    assert not findings(daemons[2])


def test_taps_with_the_very_same_file_get_their_addresses_by_dhcp(lab):
    hosts, _ = segment(lab, 1, hosts=4)
    hosts[2].spawn(["/usr/sbin/dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--port=0", "--no-ping",
                    "--interface=lan", "--leasefile-ro", "--dhcp-range=172.16.0.100,172.16.0.199"],
                   stderr=subprocess.DEVNULL)
    leases = {}
    for n in 3, 4:
        lab.daemon(hosts[n], tap(3, tunnel={"addresses": []}))
        said = hosts[n].run("busybox udhcpc -i lan -f -q -n -t 15 -T 1 -s /bin/true").stderr
        leases[n] = re.search(r"lease of ([\d.]+)", said)[1]
        hosts[n].ip(f"address add {leases[n]}/24 dev lan")
    assert leases[3] != leases[4]
    transfer(hosts[3], hosts[4], leases[4], 100_000)


def test_a_broadcast_reaches_each_site_once_and_never_its_own(lab):
    hosts, daemons = segment(lab, 3)
    assert hosts[2].ping("172.16.0.3") and hosts[2].ping("172.16.0.4")
    ports = {n: hosts[n].port("lan") for n in (2, 3, 4)}
    for destination in BROADCAST, "01:00:5e:00:00:05", "02:00:00:00:00:77":
        marker, end = os.urandom(8), os.urandom(8)
        ports[2].send(frame(VM, destination, marker), frame(VM, destination, end))
        for n in 3, 4:
            assert sum(marker in each for each in ports[n].until(end)) == 1
        assert not any(marker in each for each in ports[2].drain())

    daemons[4].reload(tap(4, **{"register-stations": False}))
    wait_for_members(daemons[1], 2)


def migrate(vm, old, new):
    """As a hypervisor does it: the port changes bridges, and the machine announces itself."""
    old.ip(f"link set vm netns {new.path}")
    new.ip("link set vm master br0", "link set vm up")
    wait_until(lambda: vm.link("u")["operstate"] == "UP", "the machine's carrier")
    vm.port("u").send(frame(VM))


@pytest.mark.tsan
@pytest.mark.parametrize("key", [None, "key-of-site-2"], ids=["own-keys", "one-key"])
def test_a_station_moves_under_a_running_connection(lab, key):
    hosts, daemons = segment(lab, 3, key=key)
    vm = lab.namespace("vm")
    lab.veth(vm, hosts[3], ("u", "vm"), [("172.16.0.99/24",), ()], mtu=1450)
    vm.ip(f"link set u address {VM}")
    for n in 3, 4:
        lab.bridge(hosts[n], ports=["vm"] if n == 3 else [])
        daemons[n].reload(tap(n, key=key, tunnel={"addresses": [], "bridge": "br0"}))
    moving = Transfer(hosts[2], vm, "172.16.0.99", 8 << 20, hold_at=2 << 20)
    wait_until(lambda: sent_to(daemons[2], VM) == ["192.0.2.3"], "the first place")

    for old, new in (3, 4), (4, 3), (3, 4):
        migrate(vm, hosts[old], hosts[new])
        for n in 2, old:
            wait_until(lambda: sent_to(daemons[n], VM) == [f"192.0.2.{new}"], f"site {n} to follow")
        wait_until(lambda: not lc.mappings(daemons[old], "registration", eid=VM), "the old site to let go")
    moving.finish()


def test_a_site_that_missed_the_move_does_not_take_the_station_back(lab):
    hosts, daemons = segment(lab, 2, **{"register-interval": "200ms"})
    hosts[2].port("lan").send(frame(VM))
    wait_until(lambda: holder(daemons[1], VM) == "lan2-200")
    discard(hosts[2], "udp dport 4342")
    hosts[3].port("lan").send(frame(VM))
    wait_until(lambda: holder(daemons[1], VM) == "lan3-200")
    for _ in range(10):
        time.sleep(0.06)
        assert holder(daemons[1], VM) == "lan3-200"
    mend(hosts[2])
    wait_until(lambda: len(lc.mappings(daemons[1], "site", eid=VM)) == 1, "the old site to let go")
    assert holder(daemons[1], VM) == "lan3-200"


def test_doctor_names_a_station_that_is_at_two_sites(lab):
    hosts, daemons = segment(lab, 2)
    ports = [hosts[n].port("lan") for n in (2, 3)]

    def is_named():
        for port in ports * 4:
            port.send(frame(VM))
            time.sleep(0.02)
        return daemons[2].show()["daemon"]["registrations"]["restless"]

    wait_until(is_named)
    assert VM in findings(daemons[2], "mac-flap")[0].problem


def test_a_station_that_ages_out_is_withdrawn_and_still_reached(lab):
    hosts, daemons = segment(lab, 2, tunnel={"learning": {"ageing": "1s"}})
    far, near = hosts[2].port("lan"), hosts[3].port("lan")
    wait_until(lambda: far.send(frame(VM)) or holder(daemons[1], VM))
    wait_until(lambda: not holder(daemons[1], VM), "the withdrawal")
    near.send(frame("02:00:00:00:00:03", VM, b"still there"))
    far.receive(b"still there")


def test_each_vlan_has_its_own_stations_and_members(lab):
    hosts, daemons = segment(lab, 3, map_server=server(iids=(IID, 210)))
    for n in 2, 3:
        daemons[n].reload(tap(n, tunnel={"vlans": {10 * n: 210}}))
    wait_until(lambda: flooded_to(daemons[2], f"{BROADCAST}@20") == {"192.0.2.3"})
    ports = {n: hosts[n].port("lan") for n in (2, 3, 4)}
    ports[2].send(frame(VM, payload=b"in the vlan", vid=20))
    ports[4].send(frame(VM, payload=b"outside it"))
    ports[3].receive(b"in the vlan")
    wait_until(lambda: (holder(daemons[1], VM, 210), holder(daemons[1], VM)) == ("lan2-210", "lan4-200"))
    assert not daemons[4].drops()["unknown-iid"]
    assert not lc.counters(daemons[2], "activities")["station-left"]


@pytest.mark.slow
@pytest.mark.parametrize("key", [None, "key-of-site-2"], ids=["own-keys", "one-key"])
def test_invented_addresses_are_bounded_and_harm_no_other_site(lab, key):
    hosts, daemons = segment(lab, 3, map_server=server(**{"mac-limit": 20}), key=key,
                             tunnel={"learning": {"limit": 300}})
    port = hosts[2].port("lan")
    for high in range(8):
        port.send(*[frame(f"02:00:00:01:{high:02x}:{low:02x}") for low in range(128)])
    wait_until(lambda: lc.counters(daemons[1], "refusals")["registration-limit"] >= 280)
    hosts[3].port("lan").send(frame(VM))
    wait_until(lambda: holder(daemons[1], VM))
    transfer(hosts[3], hosts[4], "172.16.0.4", 100_000)
    assert hosts[4].ping("172.16.0.2")
    assert len(lc.mappings(daemons[1], "site", server="192.0.2.2")) == 20 + 1
    assert len(lc.mappings(daemons[2], "registration")) == 300 + 1
    assert "mac-limit" in wait_until(lambda: findings(daemons[2], "stations-refused"))[0].fix


def test_a_map_server_that_restarts_knowing_nothing_drops_no_member(lab):
    hosts, daemons = segment(lab, 3)
    daemons[2].reload(tap(2, **{"register-interval": "200ms"}))
    daemons[1].kill()
    daemons[1].start()
    wait_until(lambda: lc.counters(daemons[1], "activities")["map-notify-sent"] >= 2)
    assert flooded_to(daemons[2]) == {"192.0.2.3", "192.0.2.4"}
    assert hosts[2].ping("172.16.0.4")


def test_a_site_that_dies_is_flooded_to_no_longer(lab):
    _, daemons = segment(lab, 3, map_server=server(timeout="1s"), **{"register-interval": "200ms"})
    daemons[4].kill()
    wait_until(lambda: flooded_to(daemons[2]) == {"192.0.2.3"})


@pytest.mark.slow
def test_doctor_says_that_the_site_may_not_join(lab):
    a, b = lab.pair()
    lab.daemon(a, {"map-server": {"sites": {"two": {"key": "key-of-site-2", "iid": IID, "macs": [VM]}}}})
    daemon = lab.daemon(b, tap(2))
    assert "macs: any" in wait_until(lambda: findings(daemon, "unregistered"))[0].fix


def test_another_router_joins_and_is_told_the_members(lab):
    hosts, daemons = segment(lab, 1, hosts=3)
    router = lc.Router(hosts[3], "192.0.2.3", SERVER)
    router.send(lc.register(KEY, group_record("192.0.2.3"), flags=lc.PROXY | MERGE))
    notify, _ = next_message(router.control, lambda data: data[0] >> 4 == lc.NOTIFY)
    assert lc.signed(notify, KEY) == notify
    assert group_eid() in notify and notify.endswith(replication_list("192.0.2.2", "192.0.2.3"))

    wait_until(lambda: flooded_to(daemons[2]) == {"192.0.2.3"})
    hosts[2].port("lan").send(frame(VM, payload=b"to all"))
    assert router.delivered(b"to all") == bytes.fromhex("0c0000030000c800")


@pytest.mark.parametrize("eid", [VM, "01:00:5e:00:00:01", "00:00:00:00:00:00/0", "10.3.0.0/16"],
                         ids=["listed-elsewhere", "multicast", "range", "prefix"])
def test_any_does_not_mean_everything(lab, eid):
    a, b = lab.pair()
    config = server()
    config["map-server"]["sites"]["owner"] = {"key": "another", "iid": IID, "macs": [VM]}
    daemon, router = lab.daemon(a, config), lc.Router(b, "192.0.2.2", SERVER)
    message = lc.register(KEY, lc.Record(eid, ["192.0.2.2"], iid=IID))
    lc.assert_refused(daemon, router, message, "outside-site")


def test_only_a_fresh_and_signed_notify_takes_a_station_away(lab):
    a, b = lab.pair()
    played = lc.Router(a, SERVER, "192.0.2.2")
    daemon = lab.daemon(b, tap(2, key=KEY))
    joining, _ = next_message(played.control,
                              lambda data: data[0] >> 4 == lc.REGISTER and group_eid() in data)
    assert replication_list("192.0.2.2") in joining
    assert struct.unpack_from("!I", joining)[0] & (lc.PROXY | MERGE) == lc.PROXY | MERGE

    def moved(key, nonce, xtr_id=joining[-24:-8]):
        record = lc.Record(VM, ["192.0.2.9"], iid=IID, authoritative=False)
        notify = lc.register(key, record, nonce=nonce, flags=0, kind=lc.NOTIFY)
        return with_xtr_id(notify, key, xtr_id, 1 << 27)

    def appear():
        b.port("lan").send(frame(VM))
        wait_until(lambda: lc.mappings(daemon, "registration", eid=VM, state="pending"))

    appear()
    lc.assert_refused(daemon, played, moved("a guess", 5), "wrong-key")
    lc.assert_refused(daemon, played, moved(KEY, 5, b"another router's"), "unknown-nonce")
    played.send(moved(KEY, 5))
    next_message(played.control, lambda data: data[0] >> 4 == lc.NOTIFY_ACK)
    appear()
    lc.assert_refused(daemon, played, moved(KEY, 5), "replay")
    assert lc.counters(daemon, "activities")["station-left"] == 1


def test_a_segment_over_ipv6_with_two_map_servers_outlives_either(lab):
    hosts = dict(enumerate(lab.lan(5), 1))
    servers = {n: lab.daemon(hosts[n], server()) for n in (1, 5)}
    both = {"servers": ["2001:db8::1", "2001:db8::5"]}
    for n in 2, 3:
        lab.daemon(hosts[n], tap(n, **both))
    assert hosts[2].ping("172.16.0.3")
    servers[1].kill()
    lab.daemon(hosts[4], tap(4, **both))
    assert hosts[2].ping("172.16.0.4")
    transfer(hosts[4], hosts[3], "172.16.0.3", 100_000)
