"""The map server and resolver, used by routers that the test plays."""
import re
import struct
from types import SimpleNamespace

import pytest

import lisp_control as lc
from harness import wait_until
from lisp_control import NOTIFY, REPLY, REQUEST, Locator, Record, assert_refused, mappings, site

KEY = "key-of-site-1"
SITES = {"one": site(1, "fd00:1::/32", "10.50.0.0/16", macs=["02:00:00:00:00:01"]),
         "two": site(2, "10.50.0.0/16"), "old": site(3, **{"replay-check": False})}


def start(lab, **keys):
    a, b = lab.pair()
    a.ip("address add 192.0.2.11/24 dev u")
    b.ip("address add 192.0.2.3/24 dev u")
    server = lab.daemon(a, {"map-server": {"sites": SITES, **keys}})
    return SimpleNamespace(a=a, b=b, server=server, etr=lc.Router(b, "192.0.2.2", "192.0.2.1"),
                           itr=lc.Router(b, "192.0.2.3", "192.0.2.1"))


@pytest.fixture(scope="module")
def net(module_lab):
    """The first file's timeout says for how long the server is unsure of what is not registered."""
    net = start(module_lab, **{"registration-timeout": "1s"})
    net.server.reload({"map-server": {"sites": SITES}})
    wait_until(lambda: net.itr.resolve("10.3.0.1")[0].action == lc.NATIVELY_FORWARD, "it to be sure")
    return net


@pytest.mark.parametrize("algorithm, length", [(1, 12), (1, 20), (2, 16), (2, 32)])
def test_registration_is_confirmed_with_the_same_key(net, algorithm, length):
    record = Record("10.1.1.0/24", [Locator("192.0.2.2", flags=5)])
    notify = net.etr.register(KEY, record, algorithm=algorithm, length=length)
    assert (notify.algorithm, len(notify.digest), notify.records) == (algorithm, length, [record])
    assert notify.data == lc.signed(notify.data, KEY)


@pytest.mark.parametrize("eid, asked", [("10.1.2.0/24", "10.1.2.9"), ("fd00:1:2::/48", "fd00:1:2::9"),
                                        ("02:00:00:00:00:01", "02:00:00:00:00:01")])
def test_proxy_reply_keeps_the_g_bit_and_is_not_authoritative(net, eid, asked):
    net.etr.register(KEY, Record(eid, [Locator("192.0.2.2", 3, 40, 5, lc.GPE_AND_LISP)], version=9))
    assert net.itr.resolve(asked) == [
        Record(eid, [Locator("192.0.2.2", 3, 40, 1, lc.GPE_AND_LISP)], version=9, authoritative=False)]
    assert mappings(net.server, "site", eid=eid, site="one", state="registered")


def test_request_is_forwarded_unchanged_without_the_proxy_bit(net):
    net.etr.register(KEY, Record("10.1.3.0/24", ["192.0.2.2"]), flags=lc.WANT_NOTIFY)
    message = lc.encapsulated(lc.request("10.1.3.9", "192.0.2.3", 77))
    net.itr.send(message)
    assert net.etr.receive(REQUEST, nonce=77).data == message


def test_request_forwarded_to_the_server_itself_does_not_circle(net):
    net.etr.register(KEY, Record("10.1.4.0/24", ["192.0.2.1"]), flags=lc.WANT_NOTIFY)
    assert_refused(net.server, net.itr, lc.encapsulated(lc.request("10.1.4.9", "192.0.2.3", 78)),
                   "forwarding-loop")


@pytest.mark.parametrize("asked, iid, answer, ttl", [
    ("10.77.0.5", 100, "10.64.0.0/10", 15), ("200.1.1.1", 100, "128.0.0.0/1", 15),
    ("10.0.0.1", 100, "10.0.0.0/16", 15), ("10.2.0.5", 100, "10.2.0.0/16", 1),
    ("10.1.2.9", 7, "0.0.0.0/0", 15), ("fd00:2::1", 100, "fd00:2::/31", 15),
    ("02:00:00:00:00:09", 100, "02:00:00:00:00:09", 15)])
def test_negative_reply_has_the_widest_safe_prefix(net, asked, iid, answer, ttl):
    assert net.itr.resolve(asked, iid=iid) == [Record(answer, [], ttl, iid, lc.NATIVELY_FORWARD, 0, False)]


def test_answers_leave_out_what_is_registered_inside_them(net):
    net.etr.register("key-of-site-2", Record("10.50.1.0/24", ["192.0.2.22"]))
    assert [(r.eid, r.locators) for r in net.itr.resolve("10.50.200.1")] == [("10.50.128.0/17", [])]
    net.etr.register(KEY, Record("10.50.0.0/16", ["192.0.2.2"]), flags=lc.WANT_NOTIFY)
    [record] = net.itr.resolve("10.50.2.1")
    assert (record.eid, record.locators[0].address) == ("10.50.2.0/23", "192.0.2.2")


def test_answer_leaves_from_the_address_asked_to_the_inner_port(net):
    for ours, theirs in ("192.0.2.2", "192.0.2.11"), ("2001:db8::2", "2001:db8::1"):
        asker = net.b.udp(ours)
        asker.sendto(lc.encapsulated(lc.request("10.2.0.1", ours, 5), asker.getsockname()[1]), (theirs, 4342))
        data, sender = asker.recvfrom(2000)
        assert (lc.parse(data).kind, sender[:2]) == (REPLY, (theirs, 4342))


GOOD = Record("10.1.9.0/24", ["192.0.2.2"])
NESTED = struct.pack("!IBBHH", 10, 0, 24, 0, 0) + lc.lcaf(2, 100, lc.lcaf(2, 100, lc.afi("10.1.9.0")))


@pytest.mark.parametrize("reason, build", [
    ("wrong-key", lambda: lc.register("guess", GOOD)),
    ("wrong-key", lambda: lc.register(KEY, GOOD)[:-1] + b"\x42"),
    ("unknown-algorithm", lambda: lc.register(KEY, GOOD, length=0)),
    ("unknown-algorithm", lambda: lc.register(KEY, GOOD, length=4)),
    ("outside-site", lambda: lc.register(KEY, GOOD._replace(eid="10.2.9.0/24"))),
    ("outside-site", lambda: lc.register(KEY, GOOD._replace(eid="10.0.0.0/15"))),
    ("outside-site", lambda: lc.register(KEY, GOOD._replace(iid=101))),
    ("outside-site", lambda: lc.register(KEY, GOOD, GOOD._replace(eid="172.16.0.0/12"))),
    ("truncated", lambda: lc.register(KEY, lc.record_bytes(GOOD)[:-2])),
    ("nested-lcaf", lambda: lc.register(KEY, NESTED)),
    ("registration-limit", lambda: lc.register(KEY, GOOD._replace(locators=["192.0.2.2"] * 33))),
    ("no-itr-rloc", lambda: lc.encapsulated(lc.request("10.2.0.1", "224.0.0.1", 1))),
    ("no-itr-rloc", lambda: lc.encapsulated(lc.request("10.2.0.1", "192.0.2.2", 1), port=4341)),
    ("bad-encapsulation", lambda: lc.encapsulated(lc.request("10.2.0.1", "192.0.2.2", 1, lc.PROBE))),
    ("wrong-role", lambda: lc.request("10.2.0.1", "192.0.2.2", 1, lc.PROBE)),
    ("unknown-nonce", lambda: lc.reply(1, GOOD)),
])
def test_refusal_is_counted_and_changes_nothing(net, reason, build):
    net.etr.pending()
    assert_refused(net.server, net.etr, build(), reason)
    assert net.etr.pending() == []
    assert not [row for row in mappings(net.server, "site") if ".9.0/24" in row["eid"]]
    net.server.wait_for_log(re.escape(f"({reason},"))


def test_replay_is_refused_from_any_address_and_after_a_reload(net):
    older = lc.register(KEY, Record("10.1.5.0/24", ["192.0.2.55"]))
    message = lc.register(KEY, Record("10.1.5.0/24", ["192.0.2.2"]))
    net.etr.send(message)
    net.etr.receive(NOTIFY)
    assert_refused(net.server, net.etr, message, "replay")
    net.server.reload({"map-server": {"sites": {**SITES, "new": site(4)}}})
    assert_refused(net.server, net.itr, older, "replay")
    assert net.itr.resolve("10.1.5.1")[0].locators[0].address == "192.0.2.2"


def test_replay_check_can_be_off_for_a_site(net):
    for _ in range(2):
        assert net.etr.register("key-of-site-3", Record("10.3.0.0/16", ["192.0.2.2"]), nonce=0).records


def test_requester_is_solicited_when_a_prefix_comes_and_goes(net):
    record = Record("10.1.240.0/24", ["192.0.2.2"])
    assert net.itr.resolve("10.1.240.1", source="10.2.0.1")[0].locators == []
    for change, locators in (record, 1), (record._replace(ttl=0), 0):
        net.etr.register(KEY, change)
        assert net.itr.receive(REQUEST, source="10.1.240.0").flags & lc.SMR
        assert len(net.itr.resolve("10.1.240.1")[0].locators) == locators


def test_registration_expires_and_goes_with_its_site(lab):
    net = start(lab, **{"registration-timeout": "1s"})
    net.etr.register(KEY, GOOD)
    wait_until(lambda: not net.itr.resolve("10.1.9.1")[0].locators, "expiry")
    assert lc.counters(net.server, "activities")["registration-expired"] == 1

    net.server.reload({"map-server": {"sites": SITES}})
    net.etr.register(KEY, GOOD)
    net.server.reload({"map-server": {"sites": {"two": site(2)}}})
    assert [row["site"] for row in mappings(net.server, "site")] == ["two"]


def test_listen_addresses_follow_reloads_and_may_come_late(lab):
    net = start(lab)

    def bound():
        return {line.split()[3] for line in net.a.run("ss -Hlun sport = :4342").stdout.splitlines()}

    net.etr.register(KEY, GOOD)
    net.server.reload({"map-server": {"sites": SITES, "listen": ["192.0.2.11", "192.0.2.12"]}})
    assert bound() == {"192.0.2.11:4342", "192.0.2.12:4342"}
    net.a.ip("address add 192.0.2.12/24 dev u")
    net.itr.peer = "192.0.2.12"
    assert net.itr.resolve("10.1.9.1")[0].locators

    squatter = net.a.udp("192.0.2.1", 4342)
    refused = net.server.reload({"map-server": {"sites": SITES}}, check=False)
    assert refused.returncode == 1 and "4342: Address already in use" in refused.stderr
    assert net.itr.resolve("10.1.9.1")[0].locators
    squatter.close()
    net.server.reload()
    assert bound() == {"0.0.0.0:4342", "[::]:4342"}
