"""Outer packets enter a tunnel of ours only where that is meant, whatever wraps them."""
import json
import time

import pytest
from scapy.layers.inet6 import ICMPv6ND_RA, ICMPv6NDOptSrcLLAddr, IPv6
from scapy.layers.l2 import Ether

from harness import transfer, wait_until
from harness.lab import address_commands
from harness.sites import TUN, rloc, routed, switched

FAR = {4: "198.51.100.2", 6: "2001:db8:b::2"}
# Sends whatever enters its tun to an endpoint, in UDP, for a minute at most.
WRAPPER = f"""
import fcntl, os, signal, socket, struct
signal.alarm(60)
tun = os.open("/dev/net/tun", os.O_RDWR)
fcntl.ioctl(tun, 0x400454CA, struct.pack("16sH", b"vpn", 0x1001))
outer = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
while True:
    outer.sendto(os.read(tun, 65536), ("{FAR[4]}", 1194))
"""


def findings(daemon):
    report = json.loads(daemon.cli("doctor", "-c", daemon.config_path, "--json", check=False).stdout)
    return [finding for finding in report["findings"] if finding["check"] in ("loop", "route", "wrapper")]


def behind_a_gateway(lab):
    a, b = lab.pair()
    b.ip(*address_commands("lo", [f"{FAR[4]}/32", f"{FAR[6]}/128"]))
    a.ip("route add default via 192.0.2.2 metric 100", "route add ::/0 via 2001:db8::2")
    return a, b


@pytest.mark.parametrize("version", [4, 6])
def test_a_tap_runs_through_a_tun_of_the_same_daemon(lab, version):
    a, b = behind_a_gateway(lab)
    near, _ = [lab.daemon(host, {"tunnels": {
        "lan": switched(site, peers={"far": {"rlocs": [TUN[version].format(3 - site)]}}),
        "blue": routed(site)}}) for site, host in enumerate((a, b), 1)]
    for address in ("10.2.0.1", "fd00:2::1", "10.100.0.2"):
        transfer(a, b, address, 100_000)
    headers = 14 + (36 if version == 4 else 56)
    assert a.link("lan")["mtu"] == 1464 - headers
    assert (near.drops()["loop"], findings(near)) == (0, [])
    a.ip("link set dev u mtu 1450")
    wait_until(lambda: a.link("lan")["mtu"] == 1414 - headers, "the MTU to follow")


def test_two_tunnels_that_cover_each_others_rlocs_stay_on_the_underlay(lab):
    a, _ = behind_a_gateway(lab)
    lab.daemon(a, {"tunnels": {
        "one": {"iid": 1, "peers": {"far": {"rlocs": ["10.2.0.1"], "prefixes": ["10.3.0.0/16"]}}},
        "two": {"iid": 2, "peers": {"far": {"rlocs": ["10.3.0.1"], "prefixes": ["10.2.0.0/16"]}}}}})
    assert [a.route_device(f"10.{n}") for n in ("2.0.1", "3.0.1", "2.0.2", "3.0.2")] == \
        ["u", "u", "two", "one"]


def advertise(host, device):
    mac = host.link(device)["address"]
    headers = Ether(src=mac, dst="33:33:00:00:00:01") / IPv6(src="fe80::2", dst="ff02::1", hlim=255)
    advertisement = ICMPv6ND_RA(prf=1, routerlifetime=600) / ICMPv6NDOptSrcLLAddr(lladdr=mac)
    host.port(device).send(bytes(headers / advertisement))


@pytest.mark.parametrize("version, device, keys", [
    (6, "lan", {}), (6, "lan", {"local": ["2001:db8::1"], "source-port": "fixed"}),
    (6, "br0", {"bridge": "br0", "addresses": []}), (4, "lan", {}),
], ids=["ra", "ra-local", "ra-bridge", "dhcp"])
def test_a_route_that_arrives_through_a_tap_does_not_draw_outer_packets_in(lab, version, device, keys):
    a, b = behind_a_gateway(lab)
    if device == "br0":
        lab.bridge(a, addresses=["10.100.0.1/24"])
    probe = {"interval": "100ms", "misses": 5}
    peers = {"far": {"rlocs": [FAR[version]]}}
    near = lab.daemon(a, {"tunnels": {"lan": switched(1, peers=peers, probe=probe, **keys)}})
    far = lab.daemon(b, {"tunnels": {"lan": switched(2, version, local=[FAR[version]], probe=probe)}})
    assert a.ping("10.100.0.2")
    advertise(b, "lan") if version == 6 else a.ip("route add default via 10.100.0.2 proto dhcp")
    near.wait_for_log(f"is routed into .* {device}; our packets stay on u")
    assert a.route_device(FAR[version]) == device
    transfer(a, b, "10.100.0.2", 100_000)
    assert json.loads(far.cli("probe", "lan", "site1", "--json").stdout)[0]["answered"]
    wait_until(lambda: near.peer("lan", "far")["rlocs"][0]["state"] == "up", "answers to probes")
    [finding] = findings(near)
    a.run(finding["fix"].rpartition(", or ")[2].replace("GATEWAY", rloc(2, version)))
    assert findings(near) == [] and a.ping("10.100.0.2")


def over_wrapper(site, prefix):
    peers = {"far": {"rlocs": [f"172.16.0.{3 - site}"], "prefixes": [prefix]}}
    return {"tunnels": {"blue": routed(site, peers=peers)}}


def test_the_remote_of_a_kernel_tunnel_under_ours_stays_on_the_underlay(lab):
    a, b = behind_a_gateway(lab)
    for site, host, ends in ((1, a, f"remote {FAR[4]}"), (2, b, f"remote 192.0.2.1 local {FAR[4]}")):
        host.ip(f"link add name vx up type vxlan id 7 dstport 4789 {ends}",
                f"address add 172.16.0.{site}/24 dev vx")
    lab.daemon(a, over_wrapper(1, "0.0.0.0/0"))
    lab.daemon(b, over_wrapper(2, "10.1.0.0/16"))
    assert a.route_device(FAR[4]) == "u" and a.ping("10.2.0.1")


def test_a_storm_through_a_wrapper_that_we_cannot_see_into_ends(lab):
    a, _ = behind_a_gateway(lab)
    a.spawn(["python3", "-c", WRAPPER])
    wait_until(lambda: a.link("vpn"), "the wrapper")
    a.ip("address add 172.16.0.1/24 dev vpn", "link set dev vpn up")
    near = lab.daemon(a, over_wrapper(1, "0.0.0.0/0"))
    a.udp("10.1.0.1").sendto(b"one", ("10.2.0.1", 9))

    def has_rested():
        before = near.tunnel("blue")["tx-packets"]
        time.sleep(0.3)
        return before > 100 and near.tunnel("blue")["tx-packets"] == before

    wait_until(has_rested, "the storm to end")
    time.sleep(1)
    assert has_rested() and near.drops()["loop"] > 0
    assert "wrapper" in [each["check"] for each in findings(near)]
