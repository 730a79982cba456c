"""Every recorded packet of VPP and of lispers.net, replayed to a daemon."""
import ipaddress
from types import SimpleNamespace

import pytest
from scapy.layers.inet import UDP
from scapy.utils import rdpcap

import lisp_control as lc
from harness import wait_until
from harness.daemon import nonzero
from lisp_control import mappings, xtr

ANY = ["0.0.0.0/0", "::/0"]
SITES = {
    f"{name}-{iid}": {
        "key": key, "iid": iid, "prefixes": ANY, "replay-check": False, "proxy-reply": True, "macs":
        ["02:00:00:00:02:05", "00:02:00:00:32:00"]} for name, key in [("vpp", "key-v"), ("lispers", "key-l")]
    for iid in (0, 100, 200)}


def payloads(captures, name):
    return [bytes(packet[UDP])[8:packet[UDP].len] for packet in rdpcap(str(captures / f"{name}.pcap"))]


def refusing(net, daemon, packet, seen):
    """Sends the packet, waits for seen(), and returns the refusals that it drew."""
    before = lc.counters(daemon, "refusals")
    net.far.send(packet, to="192.0.2.3" if daemon is net.server else "192.0.2.1")
    seen()
    return nonzero({name: count - before[name] for name, count in lc.counters(daemon, "refusals").items()})


def registers(*eids, iid=100, at="192.0.2.2", beside=None):
    def replay(net, packet):
        def is_listed(eid):
            return any(row["locators"][0]["address"] == at
                       for row in mappings(net.server, "site", eid=eid, iid=iid, state="registered"))

        refused = refusing(net, net.server, packet,
                           lambda: wait_until(lambda: all(map(is_listed, eids)), eids))
        assert refused == ({beside: 1} if beside else {})
    return replay


def answered(role):
    """Most name a port that is not ours for their answer, so it is counted where it leaves."""
    def replay(net, packet):
        daemon = getattr(net, role)

        def sent():
            activities = lc.counters(daemon, "activities")
            return activities["map-reply-sent"] + activities["probe-answered"]

        before = sent()
        assert refusing(net, daemon, packet,
                        lambda: wait_until(lambda: sent() == before + 1, "an answer")) == {}
    return replay


def refused(reason, role="server"):
    def replay(net, packet):
        net.far.peer = "192.0.2.3" if role == "server" else "192.0.2.1"
        lc.assert_refused(getattr(net, role), net.far, packet, reason)
    return replay


def learned(eid, *locators, longest=86_400):
    def replay(net, packet):
        network = ipaddress.ip_network(eid)
        net.host.sendto(b"", (str(network[-1]), 9))
        nonce = net.far.receive(lc.REQUEST, eid=f"{network[-1]}/32").nonce
        net.far.send(packet[:4] + nonce.to_bytes(8, "big") + packet[12:], to="192.0.2.1")
        [row] = wait_until(lambda: [row for row in mappings(net.router, "cache", eid=eid) if row["expires"]],
                           eid)
        assert tuple(each["address"] for each in row["locators"]) == locators and row["expires"] <= longest
    return replay


def router_with(key):
    return xtr(1, server="192.0.2.2", servers=[{"address": "192.0.2.2", "key": key}])


def acknowledged(key):
    def replay(net, packet):
        net.router.reload(router_with(key))
        net.far.send(packet, to="192.0.2.1")
        assert net.far.receive(lc.NOTIFY_ACK).data[4:12] == packet[4:12]
    return replay


BOTH = "10.2.0.0/16", "fd00:2::/32"
UNASKED = refused("unknown-nonce", "router")
SECOND_OCTETS = {"sha1": 21, "keyid3": 22, "rloc-name": 23, "geo": 24, "elp": 25, "rle": 26, "json": 27,
                 "proxy": 30}
CONTROL = {
    "vpp/mac": [registers("02:00:00:00:02:05", iid=200), answered("server"), UNASKED],
    "vpp/probe": [None, UNASKED, answered("router")],
    "vpp/register": [*2 * [registers(*BOTH)], registers(*BOTH, iid=0), registers(*BOTH, at="2001:db8::2")],
    "vpp/request": 6 * [answered("server")],
    "vpp/request-after-smr": [answered("server")],
    "vpp/request-source-dest": [refused("nested-lcaf"), refused("unknown-lcaf")],
    "lispers-net/crypto": [answered("server"), learned("10.4.0.0/16", "192.0.2.4"), answered("router"), None],
    "lispers-net/ddt": [answered("server"), *3 * [refused("unknown-type")]],
    "lispers-net/ecm-request": 2 * [answered("server")],
    "lispers-net/multicast": 5 * [refused("unknown-lcaf")],
    "lispers-net/nat": [*2 * [refused("unknown-afi")], None, registers("10.5.0.0/16", at="192.168.1.5"),
                        learned("10.5.0.0/16", "192.168.1.5")],
    "lispers-net/notify": 2 * [acknowledged("key-g")],
    "lispers-net/notify-ack": [refused("unknown-nonce")],
    "lispers-net/notify-moved": [acknowledged("key-l")],
    "lispers-net/probe": [answered("router"), answered("router"), UNASKED],
    "lispers-net/pubsub": [answered("server"), *2 * [refused("wrong-key", "router")]],
    **{f"lispers-net/register-{name}": [registers(f"10.{n}.0.0/16")] for name, n in SECOND_OCTETS.items()},
    "lispers-net/register-ipv6": [registers("2001:db8:33::/48")],
    "lispers-net/register-mac": [registers("00:02:00:00:32:00")],
    "lispers-net/register-merge": [registers("10.36.0.0/16"), registers("10.36.0.0/16", at="192.0.2.3"),
                                   refused("wrong-key", "router"),
                                   learned("10.36.0.0/16", "192.0.2.2", "192.0.2.3")],
    "lispers-net/register-name-eid": [registers("10.28.0.0/16", beside="unknown-afi")],
    "lispers-net/register-sha256": 2 * [registers("10.2.0.0/16")],
    "lispers-net/register-two-iids": [registers("10.34.0.0/16", iid=200)],
    "lispers-net/reply": [learned("10.2.0.0/16", "192.0.2.2"), learned("10.5.0.0/16", "192.0.2.5")],
    "lispers-net/reply-gpe-lost": [learned("10.6.0.0/16")],
    "lispers-net/reply-lcafs": [learned(f"10.{second}.0.0/16", "192.0.2.2") for second in range(23, 28)],
    "lispers-net/reply-negative": [learned("10.99.0.1/32"), learned("10.42.0.0/16")],
    "lispers-net/reply-ttl-seconds": [learned("10.41.0.0/16", "192.0.2.3", longest=60),
                                      learned("10.43.0.0/16", longest=60)],
}
# The tunnel for each, and which of its packets.
DATA = [("vpp/data-ip", "tun", 0, [0, 1, 4, 5]), ("vpp/data-ip", "tun", 100, [2, 3, 6, 7]),
        ("vpp/data-ethernet", "tap", 200, range(4)), ("vpp/data-ethernet", "tap", 0, range(4, 8)),
        ("lispers-net/data", "tun", 100, [0])]


@pytest.fixture(scope="module")
def hosts(module_lab):
    return module_lab.lan(3)


@pytest.fixture
def net(lab, hosts):
    """Fresh daemons, since the recordings contradict each other."""
    a, b, c = hosts
    far = lc.Router(b, "192.0.2.2", "192.0.2.3")
    made = SimpleNamespace(far=far, server=lab.daemon(c, {"map-server": {"sites": SITES}}),
                           router=lab.daemon(a, router_with("key-g")), host=a.udp("10.1.0.1"))
    yield made
    far.control.close()
    far.data.close()


def test_no_recording_is_left_out(captures):
    found = {
        f"{path.parent.name}/{path.stem}" for maker in ("vpp", "lispers-net")
        for path in captures.glob(f"{maker}/*.pcap")}
    assert found == {*CONTROL, *(name for name, *_ in DATA)}


@pytest.mark.parametrize("name", CONTROL)
def test_control_messages(captures, net, name):
    for packet, replay in zip(payloads(captures, name), CONTROL[name], strict=True):
        if replay:  # None stands for one of our own, or for a data packet
            replay(net, packet)


def test_merged_registrations_are_answered_as_its_own_map_server_did(captures, net):
    first, second, _, its_answer = payloads(captures, "lispers-net/register-merge")
    for packet in first, second:
        net.far.send(packet)
    ours, theirs = net.far.resolve("10.36.0.1")[0], lc.parse(its_answer).records[0]
    assert [each[:3] for each in ours.locators] == [each[:3] for each in theirs.locators]


def test_data_packets_that_we_cannot_read_are_named_drops(captures, net):
    net.far.peer = "192.0.2.1"
    for name, index, reason in [("crypto", 3, "encrypted"), ("nat", 2, "unknown-iid")]:
        with net.router.dropping(reason):
            net.far.tunnel(b"", payloads(captures, f"lispers-net/{name}")[index])


@pytest.mark.parametrize("name, mode, iid, indexes", DATA)
def test_data_packets_are_delivered(lab, captures, name, mode, iid, indexes):
    a, b = lab.pair()
    peer = {"rlocs": "192.0.2.2", **({"prefixes": list(BOTH)} if mode == "tun" else {})}
    lab.daemon(
        a, {"tunnels": {"blue": {"mode": mode, **({"iid": iid} if iid else {}), "peers": {"other": peer}}}})
    far, device, packets = lc.Router(b, "192.0.2.2", "192.0.2.1"), a.port("blue"), payloads(captures, name)
    for index in indexes:
        far.tunnel(b"", packets[index])
        assert device.receive(packets[index][-20:])[12:] == packets[index][20:]
