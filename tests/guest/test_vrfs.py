"""Tenants in VRFs, and an underlay in one."""
import json

import pytest

from harness import transfer, wait_until
from harness.lab import address_commands
from harness.sites import rloc, routed

EVERYTHING = ["0.0.0.0/0", "::/0"]


def add_vrf(namespace, name, table):
    namespace.ip(f"link add name {name} up type vrf table {table}")


def move_underlay_into(namespace, vrf):
    namespace.ip(f"link set dev u master {vrf}", *address_commands("u", ["2001:db8::1/64"]))


def tenant(underlay=4, **keys):
    peers = {"site2": {"rlocs": [rloc(2, underlay)], "prefixes": EVERYTHING}}
    return {"tunnels": {"blue": routed(1, peers=peers, **keys)}}


def assert_in_red(a):
    assert a.link("blue").get("master") == "red"
    for address in ("192.0.2.2", "2001:db8::2", "203.0.113.9"):
        assert a.ip_json(f"route get {address} vrf red")[0]["dev"] == "blue"
    assert [a.route_device(address) for address in ("192.0.2.2", "10.2.0.1")] == ["u", None]
    assert a.ping("10.2.0.1", "-I red") and a.ping("fd00:2::1", "-I red")


def test_nothing_leaves_the_vrf_whose_table_it_is_and_a_new_device_is_never_up_outside(lab):
    a, b = lab.pair()
    add_vrf(a, "red", 10)
    lab.daemon(a, tenant(table=10))
    lab.daemon(b, {"tunnels": {"blue": routed(2)}})
    assert_in_red(a)
    changes = lab.directory / "changes"
    with changes.open("w") as out:
        a.spawn("ip -oneline monitor link", stdout=out)
    wait_until(lambda: a.ip("link set lo alias x") or "lo" in changes.read_text(), "the monitor")
    a.ip("link delete blue")
    wait_until(lambda: a.link("blue") and a.ip_json("-6 route show default vrf red"), "a new device")
    assert_in_red(a)
    while_up = [line for line in changes.read_text().splitlines() if " blue: " in line and ",UP" in line]
    assert while_up and all("master red" in line for line in while_up)


def test_a_tunnel_waits_for_its_vrf(lab):
    a, b = lab.pair()
    near = lab.daemon(a, tenant(6, vrf="red"))
    lab.daemon(b, {"tunnels": {"blue": routed(2, 6)}})
    assert (near.tunnel("blue")["state"], near.tunnel("blue")["why"]) == ("waiting", "VRF red does not exist")
    assert "UP" not in a.link("blue")["flags"]
    near.wait_for_log("VRF red does not exist")
    report = near.cli("doctor", "-c", near.config_path, "--json", check=False)
    findings = json.loads(report.stdout)["findings"]
    [fix] = [finding["fix"] for finding in findings if finding["severity"] == "error"]
    a.run(fix.replace("NUMBER", "10"))
    wait_until(lambda: near.tunnel("blue")["state"] == "up", "the tunnel")
    assert_in_red(a)
    a.ip("link delete red")
    wait_until(lambda: "UP" not in a.link("blue")["flags"], "the device to be held down")
    near.reload(tenant(6))
    assert a.ping("10.2.0.1")


@pytest.mark.parametrize("underlay, keys", [(4, {}), (6, {"source-port": "fixed", "local": ["2001:db8::1"]})],
                         ids=["4", "6"])
def test_the_underlay_is_in_a_vrf_that_comes_later(lab, underlay, keys):
    a, b = lab.pair(mtu=1400)
    probe = {"interval": "500ms", "misses": 10}
    blue = {**routed(1, underlay, probe=probe, **keys), "underlay": {"vrf": "wan"}}
    # The same port and IID, outside the VRF.
    other = {"iid": 100, "probe": probe, "peers": {"nobody": {"rlocs": ["127.0.0.2"]}}}
    near = lab.daemon(a, {"tunnels": {"other": other, "blue": blue}})
    far = lab.daemon(b, {"tunnels": {"blue": routed(2, underlay, probe=probe)}})
    assert near.tunnel("blue")["why"] == "VRF wan does not exist"
    add_vrf(a, "wan", 20)
    move_underlay_into(a, "wan")
    assert a.ping("10.2.0.1")
    transfer(a, b, "fd00:2::1", 50_000)
    assert a.link("blue")["mtu"] == 1400 - (36 if underlay == 4 else 56)
    for daemon, peer in ((near, "site2"), (far, "site1")):
        assert json.loads(daemon.cli("probe", "blue", peer, "--json").stdout)[0]["answered"]
        wait_until(lambda: daemon.peer("blue", peer)["rlocs"][0]["state"] == "up", "an answer to probes")
    assert near.tunnel("other")["rx-packets"] == 0


def test_under_ip_vrf_exec_routes_and_sizes_are_the_vrfs(lab):
    a, b = lab.pair(mtu=1400)
    add_vrf(a, "wan", 20)
    move_underlay_into(a, "wan")
    prefix = ["ip", "vrf", "exec", "wan"]
    near = lab.daemon(a, {"tunnels": {"blue": routed(1)}}, prefix=prefix)
    lab.daemon(b, {"tunnels": {"blue": routed(2)}})
    assert a.ping("10.2.0.1")
    assert near.peer("blue", "site2")["rlocs"][0]["state"] == "up"
    assert a.link("blue")["mtu"] == 1400 - 36
