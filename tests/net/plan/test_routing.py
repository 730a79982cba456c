"""Which peer and RLOC a packet goes to, who is let in, and the routes that the daemon installs."""
import collections
import signal

import pytest

from harness import transfer, wait_until
from harness.packets import IPV4, IPV6, flows, gpe, udp
from harness.rig import FAR, FAR_PREFIXES, NEAR, Rig, far, tunnel
from harness.sites import routed

NESTED = {
    "wide": {"rlocs": [far(2)], "prefixes": ["10.0.0.0/8", "fd00::/8", "10.2.3.128/25"]},
    "narrow": {"rlocs": [far(3)], "prefixes": ["10.2.0.0/15", "fd00:2::/31"]},
    "host": {"rlocs": [far(4, 6)], "prefixes": ["10.2.3.200/32", "fd00:2::c8/128"]},
    "rest": {"rlocs": [far(5)], "prefixes": ["0.0.0.0/0", "::/0"]},
}
SECOND = "192.0.2.11"


def rloc(number, underlay=4, **keys):
    return {"address": far(number, underlay), **keys}


TUNNELS = {
    "nested": tunnel(1, peers=NESTED),
    "ranked": tunnel(2, peer={"rlocs": [rloc(2, priority=2), rloc(3, priority=1), rloc(4, priority=255)]}),
    "weighted": tunnel(3, peer={"rlocs": [rloc(2, weight=75), rloc(3, 6, weight=25), rloc(4, priority=2)]}),
    "by-rloc": tunnel(4, peers=NESTED, **{"source-check": "rloc"}),
    "open": tunnel(5, peers=NESTED, **{"source-check": "off"}),
    "other-port": tunnel(6, peer={"rlocs": [rloc(2, port=4400)]}),
    "first": tunnel(7, local=[NEAR[4]]),
    "second": tunnel(7, local=[SECOND]),
    "shared": tunnel(8, peers={"one": {"rlocs": [far(2)], "prefixes": ["10.2.0.0/16"]},
                               "two": {"rlocs": [far(2)], "prefixes": ["10.3.0.0/16"]}}),
}
OWNERS = {"10.1.255.255": "wide", "10.2.0.0": "narrow", "10.3.255.255": "narrow", "10.4.0.0": "wide",
          "10.2.3.127": "narrow", "10.2.3.128": "wide", "10.2.3.200": "host", "10.2.3.201": "wide",
          "11.0.0.0": "rest", "fd00:1::1": "wide", "fd00:3:ffff::1": "narrow", "fd00:2::c8": "host",
          "fd00:2::c9": "narrow", "fc00::1": "rest"}


@pytest.fixture(scope="module")
def shared_rig(module_lab):
    return Rig(module_lab, TUNNELS, near_addresses=[f"{SECOND}/24"])


def from_eid(iid, eid):
    version = 6 if ":" in eid else 4
    return gpe(IPV6 if version == 6 else IPV4, iid), bytes(udp(version, inbound=True, src=eid))


def test_the_longest_prefix_picks_the_peer(rig):
    chosen = {eid: rig.outbound("nested", udp(6 if ":" in eid else 4, dst=eid)).destination for eid in OWNERS}
    assert chosen == {eid: NESTED[owner]["rlocs"][0] for eid, owner in OWNERS.items()}
    shown = {(row["prefix"], row["peer"]) for row in rig.daemon.show("routes") if row["tunnel"] == "nested"}
    assert shown == {(prefix, name) for name, peer in NESTED.items() for prefix in peer["prefixes"]}


def test_strict_lets_in_only_the_longest_prefixs_owner(rig):
    rig.device("nested")
    with rig.daemon.dropping("spoofed-source", len(OWNERS) * (len(NESTED) - 1)):
        for eid, owner in OWNERS.items():
            for name in set(NESTED) - {owner}:
                rig.send(b"".join(from_eid(1, eid)), source=NESTED[name]["rlocs"][0])
            rig.inbound("nested", *from_eid(1, eid), source=NESTED[owner]["rlocs"][0])


def test_peers_that_share_an_rloc_are_both_let_in(rig):
    for eid in ("10.2.0.9", "10.3.0.9"):
        rig.inbound("shared", *from_eid(8, eid))


def test_source_check_rloc_trusts_any_inner_source_from_a_peer(rig):
    rig.device("by-rloc")
    with rig.daemon.dropping("unknown-source"):
        rig.send(b"".join(from_eid(4, "10.2.3.200")), source=far(6))
    rig.inbound("by-rloc", *from_eid(4, "10.2.3.200"), source=far(2))


def test_source_check_off_lets_anyone_in(rig):
    rig.inbound("open", *from_eid(5, "10.2.3.200"), source=far(6))


def test_a_peer_of_one_tunnel_is_a_stranger_to_another(rig):
    with rig.daemon.dropping("unknown-source"):
        rig.send(b"".join(from_eid(6, "10.2.0.9")), source=far(3))


def test_the_lowest_priority_wins_and_the_others_are_still_let_in(rig):
    assert {outer.destination for outer in rig.outbound_all("ranked", flows(udp(4), 200))} == {far(3)}
    for number in (2, 3, 4):
        rig.inbound("ranked", *from_eid(2, "10.2.0.9"), source=far(number))


def test_weights_share_out_flows_and_a_flow_stays_on_its_rloc(rig):
    packets = flows(udp(4), 1000)
    first, again = ({outer.inner: outer.destination for outer in rig.outbound_all("weighted", packets)}
                    for _ in range(2))
    assert first == again
    shares = collections.Counter(first.values())
    assert set(shares) == {far(2), far(3, 6)}
    assert 670 < shares[far(2)] < 830  # six standard deviations


def test_an_rloc_may_have_its_own_port(rig):
    assert rig.outbound("other-port", udp(4)).port == 4400


def test_the_destination_address_tells_tunnels_with_one_iid_apart(rig):
    for name, address in [("first", NEAR[4]), ("second", SECOND)] * 2:
        rig.inbound(name, *from_eid(7, "10.2.0.9"), to=address)
    with rig.daemon.dropping("unknown-iid"):
        rig.send(b"".join(from_eid(7, "10.2.0.9")), source=FAR[6])


def routing_state(namespace):
    return [namespace.run(f"ip {family} {what}").stdout
            for family in ("-4", "-6") for what in ("route show table all", "rule")]


@pytest.mark.parametrize("stop_signal", [signal.SIGTERM, signal.SIGINT], ids=["term", "int"])
def test_devices_addresses_and_routes_are_there_at_ready_and_gone_after_stop(lab, stop_signal):
    a, _ = lab.pair()
    before = routing_state(a)
    daemon = lab.daemon(a, {"tunnels": {
        "blue": routed(1, mtu=1400),
        "apart": tunnel(2, routes=True, table=77, peer={"prefixes": ["10.7.0.0/16"]}),
        "bare": tunnel(3, peer={"prefixes": ["10.8.0.0/16"]}),
    }})
    assert a.addresses("blue") == {"10.1.0.1/24", "fd00:1::1/64"}
    assert (a.link("blue")["mtu"], "UP" in a.link("blue")["flags"]) == (1400, True)
    assert [a.route_device(eid) for eid in ("10.2.9.9", "fd00:2:9::9", "10.7.0.1", "10.8.0.1")] == \
        ["blue", "blue", None, None]
    assert {row["dst"]: row["dev"] for row in a.ip_json("route show table 77")} == {"10.7.0.0/16": "apart"}
    daemon.stop(stop_signal)
    assert {link["ifname"] for link in a.ip_json("link")} == {"lo", "u"}
    assert routing_state(a) == before
    assert not daemon.socket_path.exists()


def behind_a_gateway(lab):
    """Site 2's RLOCs are reached only by site 1's default routes."""
    a, b = lab.pair()
    b.ip("address add 198.51.100.2/32 dev lo", "address add 2001:db8:b::2/128 dev lo",
         "address add 198.51.100.77/32 dev lo", "address add 2001:db8:b::77/128 dev lo")
    a.ip("route add default via 192.0.2.2", "route add ::/0 via 2001:db8::2")
    return a, b


COVERING = {"default": ["0.0.0.0/0", "::/0"], "subnet": ["198.51.100.0/24", "2001:db8:b::/48"]}


def covering_config(underlay, prefixes):
    peer = {"rlocs": ["198.51.100.2" if underlay == 4 else "2001:db8:b::2"], "prefixes": prefixes}
    return {"tunnels": {"blue": routed(1, peers={"gateway": peer})}}


@pytest.mark.parametrize("underlay", [4, 6])
@pytest.mark.parametrize("prefixes", COVERING)
def test_a_prefix_that_covers_its_own_rloc_does_not_loop(lab, underlay, prefixes):
    a, b = behind_a_gateway(lab)
    before = routing_state(a)
    config = covering_config(underlay, COVERING[prefixes])
    near = lab.daemon(a, config)
    lab.daemon(b, {"tunnels": {"blue": routed(2, underlay,
                                              local=config["tunnels"]["blue"]["peers"]["gateway"]["rlocs"])}})
    for eid, source in (("198.51.100.77", "10.1.0.1"), ("2001:db8:b::77", "fd00:1::1")):
        assert a.route_device(eid) == "blue"
        transfer(a, b, eid, 300_000, source=source)
    assert near.tunnel("blue")["tx-bytes"] > 600_000
    assert near.drops()["loop"] == 0
    assert [a.route_device(neighbour) for neighbour in FAR.values()] == ["u", "u"]
    near.stop()
    assert routing_state(a) == before


def test_a_killed_daemons_rules_are_cleared_by_the_next(lab):
    a, _ = behind_a_gateway(lab)
    before = routing_state(a)
    daemon = lab.daemon(a, covering_config(4, COVERING["default"]))
    daemon.kill()
    daemon.start()
    assert [a.route_device(address) for address in ("203.0.113.1", "198.51.100.2")] == ["blue", "u"]
    daemon.stop()
    assert routing_state(a) == before


@pytest.mark.parametrize("underlay", [4, 6])
def test_a_loop_that_an_operator_builds_is_cut(lab, underlay):
    peer = {"rlocs": ["10.2.0.2" if underlay == 4 else "fd00:2::2"], "prefixes": FAR_PREFIXES}
    a, _ = lab.pair()
    daemon = lab.daemon(a, {"tunnels": {"blue": routed(1, peers={"far": peer}, routes=False)}})
    a.ip(*[f"route add {prefix} dev blue" for prefix in FAR_PREFIXES])
    a.port("blue").send(udp(4))
    wait_until(lambda: daemon.dropped(), "a drop")
    assert daemon.dropped() == {"loop": 1}
    assert daemon.tunnel("blue")["tx-packets"] <= 1


def test_underlay_failures_are_counted_by_name(lab):
    rig = Rig(lab, {"lost": tunnel(1, peer={"rlocs": ["198.51.100.1"]}), "barred": tunnel(2)})
    with rig.daemon.dropping("underlay-unreachable"):
        rig.device("lost").send(udp(4))
    rig.near.nft("table ip t { chain c { type filter hook output priority 0; udp dport 4341 drop; }; }")
    with rig.daemon.dropping("send-failed"):
        rig.device("barred").send(udp(4))
