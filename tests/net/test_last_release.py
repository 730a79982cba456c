"""The last release and this binary talk to each other. LISPGPED_LAST_RELEASE names the former."""
import json
import os
import subprocess

import pytest

from harness import Stream, transfer, wait_until
from harness.scale import activity
from harness.sites import address_of, both
from lisp_control import site, wait_registered, xtr

pytestmark = pytest.mark.last_release
PAYLOADS = ["ipv4", "ipv6", "ethernet", "ethernet6"]


@pytest.fixture(scope="module")
def old_binary():
    if not os.environ.get("LISPGPED_LAST_RELEASE"):
        pytest.skip("LISPGPED_LAST_RELEASE names no binary; ./dev test builds one only from git's history")
    return os.path.realpath(os.environ["LISPGPED_LAST_RELEASE"])


@pytest.fixture
def start(lab, old_binary):
    def started(age, host, config):
        in_its_place = ["sh", "-c", 'shift; exec "$0" "$@"', old_binary]
        daemon = lab.daemon(host, config, prefix=in_its_place if age == "old" else ())
        assert (os.readlink(f"/proc/{daemon.pid}/exe") == old_binary) == (age == "old")
        return daemon
    return started


@pytest.mark.parametrize("underlay", [4, 6])
def test_tun_and_tap_carry_traffic_both_ways(lab, start, underlay):
    hosts = dict(enumerate(lab.pair(), 1))
    daemons = [start(age, hosts[n], both(n, underlay, ioam={})) for n, age in [(1, "new"), (2, "old")]]
    for near, far in [(1, 2), (2, 1)]:
        for payload in PAYLOADS:
            transfer(hosts[near], hosts[far], address_of(far, payload), 300_000)
        assert Stream(hosts[near], hosts[far], address_of(far, "ipv4"), count=100, flows=8).finish().flawless
    for daemon, peer in zip(daemons, ("site2", "site1")):
        assert daemon.peer("blue", peer)["ioam"]["received"] > 100


@pytest.mark.parametrize("underlay", [4, 6])
def test_each_answers_the_others_probes(lab, start, underlay):
    a, b = lab.pair()
    probe = {"interval": "20ms", "misses": 3}
    daemons = {"site2": start("new", a, both(1, underlay, probe=probe)),
               "site1": start("old", b, both(2, underlay, probe=probe))}

    def states():
        return {peer["rlocs"][0]["state"] for daemon in daemons.values() for peer in daemon.show("peers")}

    for peer, daemon in daemons.items():
        wait_until(lambda: activity(daemon, "probe-reply-received") > 10, "answers")
        daemon.cli("probe", "blue", peer)
    b.nft("table inet cut { chain in { type filter hook input priority 0; udp dport 4342 drop; }; }")
    wait_until(lambda: states() == {"down"}, "both to notice the cut")
    b.nft("delete table inet cut")
    wait_until(lambda: states() == {"up"}, "both to recover")


@pytest.mark.parametrize("proxy_reply", [False, True], ids=["forwarded", "proxied"])
@pytest.mark.parametrize("server", ["old", "new"])
def test_either_map_server_joins_an_old_site_and_a_new_one(lab, start, server, proxy_reply):
    hosts = dict(enumerate(lab.lan(3), 1))
    start(server, hosts[3], {"map-server": {"sites": {f"site{n}": site(n) for n in (1, 2)}}})
    for n, age in [(1, "new"), (2, "old")]:
        config = xtr(n, server="192.0.2.3", **{"advertise-gpe": True})
        config["tunnels"]["blue"]["mapping"]["servers"][0]["proxy-reply"] = proxy_reply
        wait_registered(start(age, hosts[n], config))
    for near, far in [(1, 2), (2, 1)]:
        transfer(hosts[near], hosts[far], f"10.{far}.0.1", 300_000)


def test_each_command_line_operates_the_other_daemon(lab, start, old_binary):
    """As it must between unpacking a package and restarting the service."""
    a, b = lab.pair()
    new, old = start("new", a, both(1)), start("old", b, both(2))

    def ask_with_old_binary(*verb):
        return json.loads(subprocess.check_output([old_binary, *verb, "--json", "--socket", new.socket_path]))

    assert [tunnel["name"] for tunnel in ask_with_old_binary("show")["tunnels"]] == ["blue", "lan"]
    assert ask_with_old_binary("lookup", "blue", "10.2.0.1")["peer"] == "site2"
    assert ask_with_old_binary("reload")["outcome"] == "applied"
    assert "site1" in old.cli("show").stdout and "site1" in old.cli("lookup", "blue", "10.1.0.1").stdout
    assert old.reload().stdout == "Nothing changed.\n"
