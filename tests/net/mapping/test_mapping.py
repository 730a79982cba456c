"""A whole network of daemons: a map server, and three sites that list no peers."""
import itertools
import time
import urllib.request
from types import SimpleNamespace

import pytest

import lisp_control as lc
from harness import Stream, run_cli, transfer, wait_until
from lisp_control import mappings, site, wait_registered, xtr

MOVER, MOVER_HOST = "10.50.0.0/16", "10.50.0.1"
METRICS = {"daemon": {"metrics": "127.0.0.1:9341", "log-level": "debug"}}


def mac(number):
    return f"02:00:00:00:00:0{number}"


def site_config(number, more=()):
    """Site 1 signs with SHA-1, site 2 asks for proxy replies, and site 3 hides that it speaks GPE."""
    config = xtr(number, algorithm="sha1" if number == 1 else "sha256",
                 register=[f"10.{number}.0.0/16", f"fd00:{number}::/32", *more],
                 resolve=["10.0.0.0/8", "fd00::/16"],
                 tunnel={"addresses": [f"10.{number}.0.1/32", f"fd00:{number}::1/128"]},
                 **{"advertise-gpe": number != 3})
    mapping = config["tunnels"]["blue"]["mapping"]
    mapping["servers"][0]["proxy-reply"] = number == 2
    config["tunnels"]["lan"] = {
        "mode": "tap", "iid": 200, "mac": mac(number), "addresses": [f"172.16.0.{number}/24"],
        "mapping": {"resolvers": ["2001:db8::4"], "register": [mac(number)], "advertise-gpe": number != 3,
                    "servers": [{"address": "2001:db8::4", "key": f"key-of-lan-{number}"}]}}
    return {**config, **METRICS}


def server_config():
    sites = {f"site{n}": site(n, f"fd00:{n}::/32", MOVER, "10.2.0.0/16" if n == 1 else f"10.{n}0.0.0/16")
             for n in (1, 2, 3)}
    sites.update({f"lan{n}": {"key": f"key-of-lan-{n}", "iid": 200, "macs": [mac(n)]} for n in (1, 2, 3)})
    return {"map-server": {"sites": sites}, **METRICS}


@pytest.fixture(scope="module")
def net(module_lab):
    hosts = dict(enumerate(module_lab.lan(4), 1))
    server = module_lab.daemon(hosts[4], server_config())
    sites = {n: module_lab.daemon(hosts[n], site_config(n)) for n in (1, 2, 3)}
    for daemon in sites.values():
        wait_registered(daemon)
    return SimpleNamespace(hosts=hosts, server=server, sites=sites)


def pings_once(host, address):
    return host.run(f"ping -n -c 1 -W 5 {address}", check=False).returncode == 0


@pytest.mark.tsan
@pytest.mark.parametrize("address", ["10.{}.0.1", "fd00:{}::1"])
def test_every_first_ping_is_answered(net, address):
    for near, far in itertools.permutations((1, 2, 3), 2):
        assert pings_once(net.hosts[near], address.format(far)), (near, far)
    transfer(net.hosts[1], net.hosts[3], address.format(3), 500_000)


def test_frames_follow_mac_eids_to_locators_that_speak_gpe(net):
    for near, far in itertools.permutations((1, 2, 3), 2):
        net.hosts[near].ip(f"neighbour replace 172.16.0.{far} lladdr {mac(far)} dev lan")
    assert pings_once(net.hosts[1], "172.16.0.2")
    assert mappings(net.sites[1], "cache", eid=mac(2))[0]["locators"][0]["address"] == "2001:db8::2"
    net.hosts[1].udp("172.16.0.1").sendto(b"frame", ("172.16.0.3", 9))
    wait_until(lambda: net.sites[1].drops()["not-gpe"], "a frame for a locator without the g-bit")


def seconds_to_reach(net, near, far, address, action):
    """Seconds from the end of the action until a datagram from `near` is echoed by `far`."""
    sink, source = net.hosts[far].udp(address), net.hosts[near].udp(f"10.{near}.0.1")
    sink.settimeout(0.02)
    action()
    began = time.monotonic()
    while time.monotonic() < began + 15:
        source.sendto(b"there?", sink.getsockname())
        try:
            sink.sendto(*sink.recvfrom(100))
        except TimeoutError:
            pass
        if lc.drain(source):
            break
    return time.monotonic() - began


@pytest.mark.tsan
@pytest.mark.parametrize("old, new, withdraw_first",
                         [(1, 2, True), (2, 1, True), (1, 2, False), (2, 1, False)])
def test_moved_prefix_is_reached_again_within_three_seconds(net, old, new, withdraw_first):
    for n in old, new:
        net.hosts[n].ip(f"address replace {MOVER_HOST}/32 dev lo")

    def move():
        steps = [(old, ()), (new, [MOVER])]
        for n, more in steps if withdraw_first else reversed(steps):
            net.sites[n].reload(site_config(n, more))

    def settle():
        net.sites[new].reload(site_config(new))
        net.sites[old].reload(site_config(old, [MOVER]))

    assert seconds_to_reach(net, 3, old, MOVER_HOST, settle) < 3
    assert seconds_to_reach(net, 3, new, MOVER_HOST, move) < 3
    net.hosts[old].ip(f"address del {MOVER_HOST}/32 dev lo")
    assert seconds_to_reach(net, old, new, MOVER_HOST, lambda: None) < 3


def test_part_of_a_prefix_moves_while_the_rest_stays(net):
    assert net.hosts[3].ping("10.2.0.1")
    net.hosts[1].ip("address add 10.2.7.1/32 dev lo")
    config = site_config(1, ["10.2.7.0/24"])
    assert seconds_to_reach(net, 3, 1, "10.2.7.1", lambda: net.sites[1].reload(config)) < 3
    assert pings_once(net.hosts[3], "10.2.0.1")


@pytest.mark.tsan
def test_reloads_that_leave_the_mapping_alone_lose_nothing(net):
    assert net.hosts[3].ping("10.2.0.1")
    stream = Stream(net.hosts[3], net.hosts[2], "10.2.0.1", rate=500)
    for daemon in net.server, net.sites[2], net.sites[3]:
        daemon.reload({**daemon.config, "daemon": {**METRICS["daemon"], "log-ecn": False}})
    assert stream.finish().flawless


def metrics_of(daemon):
    with daemon.namespace.entered():
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        return opener.open("http://127.0.0.1:9341/metrics", timeout=15).read().decode()


def test_metrics_cover_the_control_plane(net):
    assert 'lispgped_control_refusals_total{reason="replay"} 0' in metrics_of(net.server)
    assert 'lispgped_control_events_total{event="map-register-accepted"} 0' not in metrics_of(net.server)
    assert 'event="map-register-accepted"' in metrics_of(net.server)


def test_keys_are_never_shown(net):
    changed = server_config()
    changed["map-server"]["sites"]["lan3"]["key"] = "key-of-nobody"
    reloaded = net.server.reload(changed)
    assert "lan3" in reloaded.stdout
    texts = [reloaded.stdout, reloaded.stderr]
    for daemon in net.server, net.sites[1]:
        checked = run_cli("check", "-c", daemon.config_path, "--json", check=True)
        texts += [checked.stdout, checked.stderr, daemon.log(), metrics_of(daemon)]
        texts += [daemon.cli("show", *view, *form).stdout
                  for view in ([], ["mappings"]) for form in ([], ["--json"])]
    assert not [text for text in texts if "key-of" in text]


def test_one_daemon_is_both_map_server_and_site(lab):
    a, b = lab.pair()
    far = lab.daemon(b, xtr(2, server="192.0.2.1"))  # before its map server
    sites = {"a": site(1), "b": site(2)}
    near = lab.daemon(a, {**xtr(1, server="192.0.2.1"), "map-server": {"sites": sites}})
    for daemon in near, far:
        wait_registered(daemon)
    assert pings_once(b, "10.1.0.1") and pings_once(a, "10.2.0.1")
    assert not any(lc.counters(near, "refusals").values())


def test_port_4342_stays_closed_until_something_needs_it(lab):
    a, _ = lab.pair()
    peer = {"rlocs": ["192.0.2.2"], "prefixes": ["10.2.0.0/16"]}
    daemon = lab.daemon(a, {"tunnels": {"blue": {"peers": {"far": peer}}}})
    for keys, is_open in ({}, False), ({"probe": {"interval": "1s"}}, True), ({}, False):
        daemon.reload({"tunnels": {"blue": {"peers": {"far": {**peer, **keys}}}}})
        assert bool(a.run("ss -Hlun sport = :4342").stdout) == is_open
