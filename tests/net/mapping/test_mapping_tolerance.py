"""Messages that hold more than we know, or come in another way than ours do."""
import contextlib
import struct
import time
from types import SimpleNamespace

import pytest

import lisp_control as lc
from harness import wait_until
from harness.traffic import in_background
from lisp_control import NOTIFY, REPLY, REQUEST, Locator, Record, assert_refused, mappings, site, xtr

KEY = "key-of-site-1"
RLOC = lc.afi("192.0.2.2")
NAME = b"\x00\x11xtr1\x00"
SITES = {"one": site(1, macs=["02:00:00:00:00:01"]), "other-iid": site(1, iid=200), "two": site(2, iid=200)}


def lcaf(kind, body):
    return struct.pack("!HHBBH", 16387, 0, kind, 0, len(body)) + body


def record(eid, *addresses, length=None):
    """With an EID and locators given as octets, if they are not text."""
    bits, field = lc.eid_field(eid, lc.IID) if isinstance(eid, str) else (0, eid)
    return (struct.pack("!IBBHH", 10, len(addresses), bits if length is None else length, 0, 0) + field
            + b"".join(struct.pack("!BBBBH", 1, 100, 255, 0, 5) + address for address in addresses))


def register(net, *records, key=KEY, **options):
    """Returns the Map-Notify's octets, having checked that it repeats the records."""
    message = lc.register(key, *records, **options)
    net.etr.pending()
    net.etr.send(message)
    notify = net.etr.control.recv(65_536)
    assert notify[0] >> 4 == NOTIFY and notify[48:] == message[48:] and notify == lc.signed(notify, key)
    return notify


def start_server(lab, sites):
    a, b = lab.pair()
    b.ip("address add 192.0.2.3/24 dev u")
    return SimpleNamespace(server=lab.daemon(a, {"map-server": {"sites": sites}}), b=b,
                           etr=lc.Router(b, "192.0.2.2",
                                         "192.0.2.1"), itr=lc.Router(b, "192.0.2.3", "192.0.2.1"))


@pytest.fixture(scope="module")
def net(module_lab):
    return start_server(module_lab, SITES)


@pytest.fixture(scope="module")
def edge(module_lab):
    a, b = module_lab.pair()
    daemon = module_lab.daemon(a, xtr(1, server="192.0.2.2", servers=[]))
    return SimpleNamespace(a=a, daemon=daemon, far=lc.Router(b, "192.0.2.2", "192.0.2.1"),
                           host=a.udp("10.1.0.1"))


EXTRAS = {"name": NAME, "geo": lcaf(5, bytes(14)), "elp": lcaf(10, bytes(2) + lc.afi("192.0.2.77")),
          "rle": lcaf(13, bytes(4) + lc.afi("192.0.2.78")), "json": lcaf(14, b"\0\2{}\0\0"),
          "unassigned": lcaf(200, b"abc"), "list": lcaf(1, NAME)}


@pytest.mark.parametrize("order", [1, -1], ids=["after", "before"])
@pytest.mark.parametrize("extra", EXTRAS)
def test_the_address_in_an_afi_list_is_used(net, extra, order):
    subnet = f"10.1.{100 + order * (1 + list(EXTRAS).index(extra))}"
    register(net, record(f"{subnet}.0/24", lcaf(1, b"".join([RLOC, EXTRAS[extra]][::order]))))
    assert net.itr.resolve(f"{subnet}.1")[0].locators == [Locator("192.0.2.2")]


@pytest.mark.parametrize("number, strange",
                         enumerate([NAME, lcaf(2,
                                               bytes(4) + NAME),
                                    lcaf(12,
                                         bytes(4) + RLOC + RLOC)]))
def test_a_record_of_a_kind_that_we_lack_costs_only_itself(net, number, strange):
    register(net, record(strange, RLOC), record(f"10.1.{10 + number}.0/24", RLOC))
    assert net.itr.resolve(f"10.1.{10 + number}.1")[0].locators


def test_a_proxy_reply_is_sorted_and_has_no_locator_that_we_cannot_read(net):
    register(net, record("10.1.20.0/24", lc.afi("2001:db8::2"), EXTRAS["json"], lc.afi("192.0.2.9"), RLOC))
    assert [each.address for each in net.itr.resolve("10.1.20.1")[0].locators
            ] == ["192.0.2.2", "192.0.2.9", "2001:db8::2"]


def test_a_map_notify_goes_to_4342_and_to_the_port_that_nat_gave(net):
    behind_nat = net.b.udp("192.0.2.2", 47774)
    message = lc.register(KEY, Record("10.1.21.0/24", ["192.0.2.2"]))
    behind_nat.sendto(message, ("192.0.2.1", 4342))
    assert net.etr.receive(NOTIFY, nonce=lc.parse(message).nonce).data == behind_nat.recv(2000)


def test_one_message_registers_in_each_instance_that_its_key_is_good_for(net):
    first = Record("10.1.22.0/24", ["192.0.2.2"])
    register(net, first, first._replace(iid=200))
    assert {row["site"] for row in mappings(net.server, "site", eid=first.eid)} == {"one", "other-iid"}
    assert_refused(net.server, net.etr, lc.register(KEY, first, Record("10.2.0.0/16", ["192.0.2.2"],
                                                                       iid=200)), "outside-site")


@pytest.mark.parametrize("family", [6, 16389])
def test_a_mac_has_48_bits_and_is_echoed_as_it_was_spelt(net, family):
    spelt = struct.pack("!H", family) + bytes.fromhex("020000000001")
    register(net, record(lc.lcaf(2, lc.IID, spelt), RLOC, length=0))
    assert mappings(net.server, "site", eid="02:00:00:00:00:01", state="registered")
    request = lc.request("02:00:00:00:00:01", "192.0.2.3", family)
    net.itr.send(lc.encapsulated(request[:-8] + spelt))
    assert spelt in net.itr.receive(REPLY, nonce=family).data


def test_a_site_can_have_the_map_server_answer_for_it(lab):
    net = start_server(lab, {"one": site(1, **{"proxy-reply": True})})
    register(net, record("10.1.0.0/16", RLOC), flags=lc.WANT_NOTIFY)
    assert net.itr.resolve("10.1.0.1")[0].locators == [Locator("192.0.2.2")]


def test_a_key_is_changed_without_a_gap(lab):
    def server(*numbers):
        keys = [{"id": n, "key": f"secret-number-{n}"} for n in numbers]
        return {"map-server": {"sites": {"one": {"iid": 100, "prefixes": ["10.1.0.0/16"], "keys": keys}}}}

    def router(key, key_id):
        return xtr(1, server="192.0.2.2",
                   servers=[{"address": "192.0.2.2", "key": f"secret-number-{key}", "key-id": key_id}])

    a, b = lab.pair()
    mapper, daemon = lab.daemon(b, server(1)), lab.daemon(a, router(1, 1))
    for step in (lambda: None, lambda: mapper.reload(server(1, 2)), lambda: daemon.reload(router(2, 2)),
                 lambda: mapper.reload(server(2, 3))):
        step()
        lc.wait_registered(daemon)
        assert mappings(mapper, "site", state="registered")
    assert not any(lc.counters(mapper, "refusals").values())
    daemon.reload(router(2, 3))
    wait_until(lambda: lc.counters(mapper, "refusals")["wrong-key"], "a key under another's ID to be refused")


def test_a_probe_that_names_no_eid_is_answered(edge):
    edge.far.send(struct.pack("!IQH", REQUEST << 28 | lc.PROBE | 1, 31, 0) + RLOC + bytes(4))
    assert edge.far.receive(REPLY, nonce=31).flags & lc.PROBE_REPLY


def test_a_request_that_offers_a_key_is_answered_without_one(edge):
    offer = lcaf(11, bytes([1, 0, 6, 0]) + struct.pack("!H", 32) + bytes(32) + RLOC)
    edge.far.send(lc.encapsulated(lc.request("10.1.0.1", "192.0.2.2", 32).replace(RLOC, offer)))
    assert edge.far.receive(REPLY, nonce=32).records[0].locators[0].address == "192.0.2.1"


def test_a_drop_action_tells_the_sender(edge):
    sender = edge.a.udp("10.1.0.1")
    sender.connect(("10.40.0.1", 9))
    sender.send(b"refused")
    edge.far.answer("10.40.0.1/32", Record("10.40.0.0/16", action=lc.DROP))
    wait_until(lambda: edge.a.snmp()["IcmpInDestUnreachs"] == 1, "ICMP Destination Unreachable")


def test_a_more_specific_prefix_that_leaves_the_cache_is_asked_for_again(edge):
    wide, narrow = Record("10.50.0.0/16", ["192.0.2.2"]), Record("10.50.7.0/24", ["192.0.2.7"])
    edge.host.sendto(b"first", ("10.50.0.1", 9))
    edge.far.answer("10.50.0.1/32", wide, narrow)
    edge.far.delivered(b"first")
    edge.far.send(lc.request("10.1.0.1", "192.0.2.2", 33, lc.SMR, source="10.50.7.0"))
    edge.far.answer("10.50.7.0/32", narrow._replace(ttl=0))
    wait_until(lambda: not mappings(edge.daemon, "cache", eid=narrow.eid), "the /24 to go")

    def is_asked_for():
        edge.host.sendto(b"second", ("10.50.7.1", 9))
        return any(message.kind == REQUEST and message.eid == "10.50.7.1/32"
                   for message in edge.far.pending())

    wait_until(is_asked_for, "a new request")
    assert not [data for data in lc.drain(edge.far.data) if data.endswith(b"second")]


def test_assume_gpe_lets_frames_go_to_a_site_without_the_g_bit(lab):
    a, b = lab.pair()
    far = lc.Router(b, "192.0.2.2", "192.0.2.1")
    lab.daemon(a, {"tunnels": {"lan": {"mode": "tap", "iid": 100, "addresses": ["172.16.0.1/24"],
                                       "mapping": {"resolvers": ["192.0.2.2"], "assume-gpe": True}}}})
    a.ip("neighbour add 172.16.0.2 lladdr 02:00:00:00:00:02 dev lan")
    a.udp("172.16.0.1").sendto(b"frame", ("172.16.0.2", 9))
    far.answer("02:00:00:00:00:02", Record("02:00:00:00:00:02", ["192.0.2.2"]))
    assert far.delivered(b"frame", 4) == bytes.fromhex("0c000003")


@pytest.mark.parametrize("keys", [{}, {"probe": {"interval": "1h"}}], ids=["port-closed", "port-open"])
def test_the_probe_verb_counts_answers_that_come_to_4342(lab, keys):
    a, b = lab.pair()
    far = lc.Router(b, "192.0.2.2", "192.0.2.1")
    daemon = lab.daemon(
        a,
        {"tunnels": {"blue": {"peers": {"vpp": {"rlocs": "192.0.2.2", "prefixes": "10.2.0.0/16"}}, **keys}}})
    probing = in_background(lambda: daemon.cli("probe", "blue", "vpp", check=False))
    far.control.settimeout(0.05)
    deadline = time.monotonic() + 60
    while not probing.done() and time.monotonic() < deadline:
        with contextlib.suppress(TimeoutError):
            far.send(lc.reply(int.from_bytes(far.control.recv(2000)[4:12], "big"), flags=lc.PROBE_REPLY))
    assert "3/3" in probing.result().stdout
