"""`ipsec: required` where there is no IPsec: all is refused. tests/guest has ESP and strongSwan."""
import json
import socket
import struct

import pytest

from harness import BINARY, wait_until
from harness.cleartext import Eavesdropper
from harness.dns import NameFiles, NameServer
from harness.doctoring import findings
from harness.manager import Manager
from harness.sites import rloc, routed

ONLY_NET_ADMIN = ["setpriv", "--bounding-set", "-all,+net_admin", "--no-new-privs"]


def encapsulated(site, text, iid=100):
    """LISP-GPE around UDP from a site to port 9 of site 1."""
    header = struct.pack("!BBHIBBH4B4B", 0x45, 0, 28 + len(text), 0, 64, 17, 0, 10, site, 0, 1, 10, 1, 0, 1)
    checksum = struct.pack("!H", ~(sum(struct.unpack("!10H", header)) % 0xFFFF) & 0xFFFF)
    udp = struct.pack("!4H", 9, 9, 8 + len(text), 0) + text
    return struct.pack("!II", 0x0C000001, iid << 8) + header[:10] + checksum + header[12:] + udp


def send(namespace, site, text, underlay=4, iid=100):
    with namespace.udp(rloc(site, underlay)) as sender:
        sender.sendto(encapsulated(site, text, iid), (rloc(1, underlay), 4341))


def mixed(underlay=4, ipsec="required", **keys):
    """Site 1, with site 2 protected and site 3 plain."""
    tunnel = routed(1, underlay, others=[2, 3], **keys)
    tunnel["peers"]["site2"]["ipsec"] = ipsec
    return {"tunnels": {"blue": tunnel}}


def guards(namespace):
    return [word for word in namespace.run("nft list tables").stdout.split() if "ipsec" in word]


@pytest.mark.parametrize("underlay", [4, 6])
def test_nothing_passes_in_clear(lab, underlay):
    a, b, c = lab.lan(3)
    wire = Eavesdropper(b)
    near = lab.daemon(a, mixed(underlay, **{"source-check": "off"}), prefix=ONLY_NET_ADMIN)
    lab.daemon(c, {"tunnels": {"blue": routed(3, underlay, others=[1])}})
    sink = a.udp("10.1.0.1", 9)
    a.run("nft flush ruleset")
    a.ip("xfrm policy flush")
    assert a.run(f"nft delete table inet {guards(a)[0]}", check=False).returncode != 0

    with near.dropping("unprotected", 2):
        for size in (10, 1300):
            a.udp("10.1.0.1").sendto(bytes(size), ("10.2.0.1", 9))
    assert "not permitted" in near.cli("probe", "blue", "site2", check=False).stdout
    assert wire.cleartext() == []
    with near.dropping("unprotected", 2):
        send(b, 2, b"clear", underlay)
        # In fragments.
        send(b, 2, bytes(4000), underlay)
    send(c, 3, b"plain", underlay)
    assert sink.recv(9999) == b"plain"
    assert a.ping("10.3.0.1")
    assert set(near.dropped()) <= {"unprotected", "no-route"}
    assert [peer["rlocs"][0]["ipsec"] for peer in near.show("peers")] == ["no-policy", "none"]
    [found] = findings(near, "ipsec-cleartext")
    assert "peer site2" in found.problem
    near.stop()
    assert guards(a) == []


def test_control_messages_are_neither_sent_nor_answered(lab):
    a, b = lab.pair()
    wire = Eavesdropper(b)
    probe = {"probe": {"interval": "100ms"}}
    near = lab.daemon(a, {"tunnels": {"blue": routed(1, ipsec="required", keepalive="1s", **probe)}})
    wait_until(lambda: near.drops()["unprotected"] > 12)
    assert (wire.cleartext(), near.show("control")["activities"]["send-failed"]) == ([], 0)
    far = lab.daemon(b, {"tunnels": {"blue": routed(2, **probe)}})
    wait_until(lambda: far.peer("blue", "site1")["rlocs"][0]["down-by"] == "probe")
    assert {packet[12:16] for packet in wire.cleartext()} == {socket.inet_aton(rloc(2))}
    assert near.show("control")["activities"]["probe-answered"] == 0


@pytest.mark.parametrize("underlay", [4, 6])
def test_no_icmp_error_quotes_a_protected_peers_datagram_in_clear(lab, underlay):
    a, b, c = lab.lan(3)
    lab.daemon(a, mixed(underlay))
    family, protocol = (socket.AF_INET, 1) if underlay == 4 else (socket.AF_INET6, 58)
    raw = a.socket(family, socket.SOCK_RAW, protocol)
    start = "03030000 00000000 45000020 00000000 40110000" + "00" * 8
    if underlay == 6:
        start = "01040000 00000000 60000000 000c1140" + "00" * 32

    def quote(site, port):
        raw.sendto(bytes.fromhex(start) + struct.pack("!4H", 9, port, 12, 0), (rloc(site, underlay), 0))

    quote(2, 53)
    quote(3, 4342)
    with pytest.raises(PermissionError):
        quote(2, 4342)


def test_a_kernel_without_esp_is_named(lab):
    a, _ = lab.pair()
    state = "src 192.0.2.8 dst 192.0.2.9 proto esp spi 256 aead rfc4106(gcm(aes)) 0x" + "11" * 20 + " 128"
    lacks_esp = a.run(f"ip xfrm state add {state}", check=False).returncode != 0
    near = lab.daemon(a, {"tunnels": {"blue": routed(1, ipsec="required")}})
    check, words = ("ipsec-no-esp", "has no ESP") if lacks_esp else ("ipsec-no-policy", "no policy covers")
    assert [each.check for each in findings(near)] == [check]
    assert near.log().count(words) == 1
    assert near.tunnel("blue")["state"] == ("down" if lacks_esp else "up")


def test_a_reload_turns_it_on_and_off(lab):
    a, b, c = lab.lan(3)
    near = lab.daemon(a, mixed(ipsec="none"))
    sink = a.udp("10.1.0.1", 9)
    assert guards(a) == []
    near.reload(mixed())
    with near.dropping("unprotected"):
        send(b, 2, b"refused")
    # One that fails leaves it on.
    a.udp("0.0.0.0", 5000)
    assert near.reload(mixed(ipsec="none", port=5000), check=False).returncode == 1
    with near.dropping("unprotected"):
        send(b, 2, b"refused")
    near.reload(mixed(ipsec="none"))
    send(b, 2, b"allowed")
    assert (sink.recv(99), guards(a), near.drops()["unprotected"]) == (b"allowed", [], 2)


@pytest.mark.parametrize("before, end", [("required", "stop"), ("required", "kill"), ("none", "stop")])
def test_cleartext_does_not_wait_in_stored_sockets(lab, before, end):
    a, b, c = lab.lan(3)
    near = lab.daemon(a, mixed(ipsec=before), start=False)
    manager = Manager(lab, near)
    manager.start(BINARY)
    sink = a.udp("10.1.0.1", 9)
    getattr(near, end)()
    a.run("nft flush ruleset")
    send(b, 2, b"clear")
    send(c, 3, b"waited")
    assert b.ping(rloc(1)) and c.ping(rloc(1))
    near.write(mixed())
    manager.start(BINARY)
    send(c, 3, b"later")
    expected = [b"later", b"waited"] if before == "required" else [b"later"]
    assert sorted(sink.recv(99) for _ in expected) == expected
    assert (near.drops()["unprotected"], len(guards(a))) == (int(before == "none"), 1)

    near.stop()
    near.write(mixed(ipsec="none"))
    manager.start(BINARY)
    assert guards(a) == []


def test_strangers_are_refused_and_a_plain_tunnel_shares_the_port(lab):
    a, b, c, d = lab.lan(4)
    mapping = {"resolvers": [rloc(4)], "servers": [{"address": rloc(4), "key": "change-me"}],
               "register": ["10.1.0.0/16"], "resolve": ["10.2.0.0/16"]}
    blue = {"iid": 100, "addresses": ["10.1.0.1/24"], "ipsec": "required", "source-check": "off",
            "mapping": mapping}
    green = {"iid": 101, "peers": routed(1, others=[3])["peers"]}
    wire = Eavesdropper(d)
    near = lab.daemon(a, {"tunnels": {"blue": blue, "green": green}})
    sink = a.udp("10.1.0.1", 9)
    send(b, 2, b"stranger")
    send(c, 3, b"wrong tunnel")
    send(c, 3, b"plain", iid=101)
    assert sink.recv(99) == b"plain"
    wait_until(lambda: near.drops()["unprotected"] >= 3)
    assert near.tunnel("blue")["rx-packets"] == 0

    near.reload({"tunnels": {"blue": blue, "green": {**green, "source-check": "off"}}})
    assert len(findings(near, "ipsec-shared-port")) == 1
    # The withdrawal of our registration is a control message too.
    near.reload({"tunnels": {"green": {**green, "probe": {}}}})
    refused = near.drops()["unprotected"]
    wait_until(lambda: near.drops()["unprotected"] > refused)
    assert [packet for packet in wire.cleartext() if packet[16:20] == socket.inet_aton(rloc(4))] == []


def test_a_learned_site_at_a_plain_peers_address_gets_nothing(lab):
    a, b = lab.pair()

    def site(n, server, **keys):
        return {"iid": 100, "addresses": [f"10.{n}.0.1/24"], **keys,
                "mapping": {"resolvers": [server], "register": [f"10.{n}.0.0/16"], "resolve": ["10.0.0.0/8"],
                            "servers": [{"address": server, "key": "change-me", "proxy-reply": True}]}}

    sites = {f"s{n}": {"key": "change-me", "iid": 100, "prefixes": [f"10.{n}.0.0/16"]} for n in (1, 2)}
    near = lab.daemon(a, {"tunnels": {"blue": site(1, rloc(1), ipsec="required"),
                                      "green": {"iid": 101, "peers": {"b": {"rlocs": [rloc(2)]}}}},
                          "map-server": {"sites": sites}})
    far = lab.daemon(b, {"tunnels": {"blue": site(2, rloc(1))}})
    wait_until(lambda: any(row["state"] == "registered" for row in far.show("mappings")))
    with near.dropping("unprotected"):
        a.udp("10.1.0.1").sendto(b"secret", ("10.2.0.1", 9))
    assert far.show()["daemon"]["from-sockets"] == 0
    # Neither a map server on this host nor a plain peer shows what ESP will take.
    assert a.link("blue")["mtu"] == 1430


def test_a_names_address_is_guarded_before_it_is_known_and_when_it_moves(lab):
    a, b, c, d = lab.lan(4)
    names = NameServer(lab, d, rloc(4))
    config = mixed(**{"source-check": "off"})
    config["tunnels"]["blue"]["peers"]["site2"]["rlocs"] = ["paris.example"]
    near = lab.daemon(a, config, prefix=NameFiles(lab, f"nameserver {rloc(4)}").prefix)
    with near.dropping("unprotected"):
        send(b, 2, b"unresolved")
    for namespace, site in ((b, 2), (d, 4)):
        names.records["paris.example"] = [rloc(site)]
        near.reload()
        wait_until(lambda: [row["address"] for row in near.peer("blue", "site2")["rlocs"]] == [rloc(site)])
        with near.dropping("unprotected", 2):
            send(namespace, site, b"resolved")
            a.udp("10.1.0.1").sendto(b"secret", ("10.2.0.1", 9))
    assert near.tunnel("blue")["rx-packets"] == 0


def test_other_traffic_is_left_alone(lab):
    a, b = lab.pair()
    lan = lab.namespace("lan")
    lab.veth(a, lan, ("l", "l"), [["198.51.100.1/24"], ["198.51.100.2/24"]])
    a.forward()
    lan.ip("route add default via 198.51.100.1")
    lab.daemon(a, {"tunnels": {"blue": routed(1, ipsec="required")}})
    for sender, address, port in ((lan, "198.51.100.2", 4341), (a, rloc(1), 53)):
        sink = b.udp(rloc(2), port)
        sender.udp(address).sendto(b"other", (rloc(2), port))
        assert sink.recv(9) == b"other"


def test_many_peers_are_all_guarded(lab):
    a, _ = lab.pair()

    def config(count):
        peers = {f"p{n}": {"rlocs": [f"2001:db8:1::{n + 1:x}"]} for n in range(count)}
        return {"tunnels": {"blue": {"iid": 100, "ipsec": "required", "peers": peers}}}

    def guarded():
        listing = json.loads(a.run(f"nft -j list set inet {guards(a)[0]} protected6").stdout)
        return len(listing["nftables"][-1]["set"]["elem"])

    near = lab.daemon(a, config(6000))
    assert guarded() == 6000
    near.reload(config(3))
    assert guarded() == 3


def test_without_the_key_a_policy_is_named_all_the_same(lab):
    a, b = lab.pair()
    near = lab.daemon(a, {"tunnels": {"blue": routed(1)}})
    a.ip(*[f"xfrm policy add src {rloc(n)} dst {rloc(3 - n)} proto udp dir {way} tmpl proto esp"
           for n, way in ((1, "out"), (2, "in"))])
    near.wait_for_log("no security association")
    [row] = near.peer("blue", "site2")["rlocs"]
    assert (row["ipsec"], row["path-mtu"]) == ("no-sa", None)
    with near.dropping("socket-drop"):
        send(b, 2, b"clear")
    assert {each.check for each in findings(near)} == {"ipsec-no-sa", "ipsec-cleartext"}

    a.ip("xfrm policy flush")
    near.wait_for_log("no longer protects")
    near.reload()
    assert (near.log().count("no longer protects"), len(findings(near, "ipsec-lost"))) == (1, 1)
