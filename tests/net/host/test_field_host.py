"""Things that hosts, and the other software on them, have done to tunnel daemons."""
import time

import pytest

from harness import Stream, transfer, wait_until
from harness.daemon import after_mounting
from harness.packets import IPV4, gpe, udp
from harness.rig import FAR, Rig, far, tunnel
from harness.sites import both, connect, far_address, routed

EACH_UNDERLAY = pytest.mark.parametrize("underlay", [4, 6], ids="over-ipv{}".format)


@EACH_UNDERLAY
@pytest.mark.parametrize("source_port", ["flow", "fixed"])
def test_packets_leave_from_the_local_address_of_two_on_a_link(lab, underlay, source_port):
    keys = {"underlay": underlay, "source-port": source_port}
    tunnels = {f"from{n}": tunnel(n, local=[far(n, underlay)], **keys) for n in (1, 11)}
    rig = Rig(lab, tunnels, near_addresses=["192.0.2.11/24", "2001:db8::11/64"])
    for n in (1, 11, 1):
        assert rig.outbound(f"from{n}", udp(4)).source == far(n, underlay)


@EACH_UNDERLAY
def test_the_daemon_starts_before_its_local_address_exists(lab, underlay):
    a, b = lab.pair()
    late = far(11, underlay)
    near = lab.daemon(a, {"tunnels": {"blue": routed(1, underlay, local=[late])}})
    config = routed(2)
    config["peers"]["site1"]["rlocs"] = [late]
    lab.daemon(b, {"tunnels": {"blue": config}})
    near.wait_for_log(late)
    with near.dropping("underlay-unreachable"):
        a.port("blue").send(udp(4))
    for _ in range(2):
        a.ip(f"address add {late} dev u")
        assert a.ping("10.2.0.1") and b.ping("10.1.0.1")
        a.ip(f"address delete {late}/{32 if underlay == 4 else 128} dev u")


@pytest.fixture(scope="module")
def meddled(module_lab):
    a, b = module_lab.pair()
    module_lab.bridge(a)
    config = both(1)
    config["tunnels"]["blue"]["peers"]["site2"]["prefixes"] += ["0.0.0.0/0"]
    config["tunnels"]["port"] = tunnel(300, "tap", bridge="br0", peer={"rlocs": [far(3)]})
    module_lab.daemon(a, config)
    module_lab.daemon(b, both(2))
    return a, b


def snapshot(namespace):
    links = {name: namespace.link(name) or {} for name in ("blue", "lan", "port")}
    return ({name: (link.get("mtu"), link.get("address"), link.get("master"), "UP" in link.get("flags", ()),
                    namespace.addresses(name)) for name, link in links.items()},
            [namespace.route_device(eid) for eid in ("10.2.0.1", "fd00:2::1", "203.0.113.1", FAR[4])])


MEDDLING = {
    "tun-deleted": ["link delete blue"],
    "tap-deleted": ["link delete lan", "link delete port"],
    "routes-flushed": ["route flush proto 141 table all"],
    "addresses-flushed": ["address flush dev blue", "address flush dev lan"],
    "down-and-up": [f"link set {name} {state}" for state in ("down", "up") for name in ("blue", "lan")],
    "underlay-down-and-up": ["link set u down", "link set u up"],
    "bridge-made-again": ["link delete br0", "link add br0 up type bridge"],
    "rules-flushed": ["rule flush", "rule add pref 32766 table main"],
}


@pytest.mark.parametrize("case", MEDDLING)
def test_what_others_take_away_is_put_back(meddled, case):
    a, b = meddled
    before = snapshot(a)
    assert before[1] == ["blue", "blue", "blue", "u"]
    a.ip(*MEDDLING[case])
    wait_until(lambda: snapshot(a) == before, lambda: f"{before}, but there is {snapshot(a)}")
    for payload in ("ipv4", "ipv6", "ethernet"):
        assert a.ping(far_address(payload))
        transfer(a, b, far_address(payload), 300_000)


def test_a_taps_mac_counts_as_set_so_udev_leaves_it(meddled):
    # systemd.link(5): MACAddressPolicy=persistent replaces an address that the kernel made up (type 1).
    command = after_mounting("mount -t sysfs sysfs /sys") + ["cat", "/sys/class/net/lan/addr_assign_type"]
    assert meddled[0].run(command).stdout == "3\n"


PORT_FORWARD = """table ip t {
    chain in { type nat hook prerouting priority -100; iif "u" udp dport 4341 dnat to 192.168.0.2; }
    chain out { type nat hook postrouting priority 100; oif "u" masquerade; }
    chain through {
        type filter hook forward priority 0; policy drop
        udp sport 4341 udp dport 4341 accept
    }
}"""


def test_a_fixed_source_port_works_through_a_port_forward(lab):
    router, b = lab.pair()
    a = lab.namespace("inside")
    lab.veth(router, a, ("inside", "u"), [["192.168.0.1/24"], ["192.168.0.2/24"]])
    a.ip("route add default via 192.168.0.1")
    router.forward()
    router.nft(PORT_FORWARD)
    connect(lab, (a, b), **{"source-port": "fixed"})
    transfer(b, a, "10.1.0.1", 500_000)
    assert Stream(a, b, "10.2.0.1", rate=20_000, count=200, flows=100).finish().flawless
    with router.entered(), open("/proc/thread-self/net/stat/nf_conntrack") as statistics:
        assert int(statistics.readlines()[1].split()[0], 16) <= 2


@pytest.mark.parametrize("prefix", ["10.2.0.0/16", "0.0.0.0/0"])
def test_traffic_passes_strict_reverse_path_filtering(lab, prefix):
    a, b = lab.pair()
    b.ip("address add 198.51.100.2/32 dev lo")
    a.ip("route add default via 192.0.2.2")
    for end in (a, b):
        end.sysctl("net.ipv4.conf.all.rp_filter", 1)
    peers = {"gateway": {"rlocs": ["198.51.100.2"], "prefixes": [prefix]}}
    lab.daemon(a, {"tunnels": {"blue": routed(1, peers=peers, mtu=1500)}})
    lab.daemon(b, {"tunnels": {"blue": routed(2, local=["198.51.100.2"], mtu=1500)}})
    transfer(a, b, "10.2.0.1", 500_000)  # which needs our too-big answers to pass the filter too
    transfer(b, a, "10.1.0.1", 500_000)


def test_ipv4_tunnels_work_with_ipv6_disabled(lab):
    a, b = lab.pair()
    for site, end in ((1, a), (2, b)):
        end.sysctl("net.ipv6.conf.all.disable_ipv6", 1)
        config = both(site)
        if site == 1:  # site 2 keeps IPv6 addresses and prefixes in its file, which cannot be installed
            for keys in config["tunnels"].values():
                keys["addresses"].pop()
            config["tunnels"]["blue"]["peers"]["site2"]["prefixes"].pop()
        lab.daemon(end, config)
    for payload in ("ipv4", "ethernet"):
        transfer(a, b, far_address(payload), 300_000)


@pytest.mark.parametrize("prefix, missing, remedy", [
    (after_mounting("mount -t tmpfs tmpfs /dev/net"), "/dev/net/tun", "--device"),
    (["setpriv", "--bounding-set", "-net_admin", "--inh-caps", "-net_admin"], "CAP_NET_ADMIN", "--cap-add"),
], ids=["no-device", "no-capability"])
def test_a_container_is_told_in_one_line_what_it_lacks(lab, prefix, missing, remedy):
    daemon = lab.daemon(lab.pair()[0], both(1), start=False, prefix=prefix)
    daemon.start(wait=False)
    assert daemon.wait() == 1
    [line] = daemon.log().splitlines()
    assert missing in line and remedy in line
    assert "READY=1" not in daemon.notices


@EACH_UNDERLAY
def test_a_peer_that_answers_port_unreachable_costs_the_others_nothing(lab, underlay):
    a, b, dead = lab.lan(3)
    dead.sysctl("net.ipv4.icmp_ratemask", 0)
    dead.sysctl("net.ipv6.icmp.ratelimit", 0)
    near = lab.daemon(a, {"tunnels": {"blue": routed(1, underlay, others=[2, 3])}})
    lab.daemon(b, {"tunnels": {"blue": routed(2, underlay)}})
    assert a.ping("10.2.0.1") and a.ping(far(3, underlay))
    dead.ip("address add 10.3.0.1/32 dev lo")
    futile = Stream(a, dead, "10.3.0.1", rate=1000, flows=64, window=10**6)
    assert Stream(a, b, "10.2.0.1", rate=3000, count=1000, flows=64).finish().flawless
    futile.finish(linger=0)
    assert a.snmp()["IcmpInDestUnreachs" if underlay == 4 else "Icmp6InDestUnreachs"] > 10
    before = near.cpu_seconds()
    time.sleep(0.5)  # the one way to see a busy loop
    assert near.cpu_seconds() - before < 0.05


@pytest.mark.parametrize("same", ["everything", "file", "port", "device"])
def test_a_second_copy_refuses_and_steals_nothing(lab, same):
    a, b = lab.pair()
    first, _ = connect(lab, (a, b))
    other = {"port": {"tunnels": {"red": tunnel(7)}}, "device": {"tunnels": {"blue": tunnel(7, port=4400)}}}
    second = lab.daemon(a, other.get(same, first.config), start=False)
    if same == "everything":
        second.socket_path = first.socket_path
    assert a.ping("10.2.0.1")
    streams = [Stream(a, b, "10.2.0.1", rate=2000, flows=32), Stream(b, a, "10.1.0.1", rate=2000, flows=32)]
    second.start(wait=False)
    assert second.wait() == 1
    assert "READY=1" not in second.notices
    assert [stream.finish().flawless for stream in streams] == [True, True]
    assert first.tunnel("blue")["rx-packets"] > 0
    assert a.link("red") is None


def test_the_socket_file_of_a_killed_daemon_is_no_obstacle(lab):
    rig = Rig(lab, {"blue": tunnel(1)})
    rig.daemon.kill()
    assert rig.daemon.socket_path.exists()
    rig.daemon.start()
    rig.inbound("blue", gpe(IPV4, 1), udp(4, inbound=True))
    assert rig.daemon.tunnel("blue")["name"] == "blue"
