"""One daemon as ITR and ETR, in a mapping system that the test plays."""
import time
from types import SimpleNamespace

import pytest

import lisp_control as lc
from harness import wait_until
from lisp_control import REGISTER, REPLY, REQUEST, Locator, Record, assert_refused, mappings, xtr

KEY = "key-of-site-1"


def start(lab, **options):
    a, b = lab.pair()
    b.ip(*[f"address add 192.0.2.{n}/24 dev u" for n in (3, 4, 5)])
    routers = {name: lc.Router(b, f"192.0.2.{n}", "192.0.2.1")
               for n, name in enumerate(("far", "other", "server", "proxy"), 2)}
    daemon = lab.daemon(a, xtr(1, **options))
    host = a.udp("10.1.0.1", 20_000)
    return SimpleNamespace(a=a, daemon=daemon, host=host,
                           send=lambda to, data: host.sendto(data, (to, 9)), **routers)


@pytest.fixture(scope="module")
def net(module_lab):
    peers = {"fixed": {"rlocs": ["192.0.2.3"], "prefixes": ["10.30.0.0/16"]}}
    return start(module_lab, tunnel={"peers": peers}, **{"proxy-etrs": ["192.0.2.5"]})


def learn(net, host, record):
    net.send(host, b"first")
    net.server.answer(f"{host}/32", record)
    wait_until(lambda: mappings(net.daemon, "cache", eid=record.eid), record.eid)


def test_first_packets_wait_for_the_answer(net):
    for payload in b"one", b"two":
        net.send("10.2.0.5", payload)
    asked = net.server.answer("10.2.0.5/32", Record("10.2.0.0/16", ["192.0.2.2"]))
    assert (asked.iid, asked.source, asked.itr_rlocs) == (100, "10.1.0.1", ["192.0.2.1"])
    assert [net.far.data.recv(2000)[-3:] for _ in range(2)] == [b"one", b"two"]
    # The workers have new tables a moment before the reports do.
    wait_until(lambda: "192.0.2.2" in net.daemon.cli("lookup", "blue", "10.2.9.9").stdout, "lookup to say so")
    assert "10.2.0.0/16" in net.daemon.cli("show", "mappings").stdout


@pytest.mark.parametrize("second, planes, header", [(3, None, "08000000"), (4, 0x01, "08000000"),
                                                    (5, 0x81, "0c000001")])
def test_only_a_locator_with_the_g_bit_gets_gpe(net, second, planes, header):
    net.send(f"10.{second}.0.5", b"g%d" % second)
    net.server.answer(f"10.{second}.0.5/32",
                      Record(f"10.{second}.0.0/16", [Locator("192.0.2.2", planes=planes)]))
    assert net.far.delivered(b"g%d" % second).hex() == header + "00006400"


def test_reply_with_another_nonce_or_prefix_changes_nothing(net):
    net.send("10.6.0.5", b"six")
    asked = net.server.receive(REQUEST, eid="10.6.0.5/32")
    assert_refused(net.daemon, net.server, lc.reply(asked.nonce ^ 1, Record("10.6.0.0/16", ["192.0.2.3"])),
                   "unknown-nonce")
    assert_refused(net.daemon, net.server, lc.reply(asked.nonce, Record("10.7.0.0/16", ["192.0.2.3"])),
                   "unrelated-record")
    assert not [row for row in mappings(net.daemon, "cache") if row["eid"] in ("10.6.0.0/16", "10.7.0.0/16")]


def test_negative_mapping_goes_to_the_proxy_unless_it_says_drop(net):
    net.send("10.8.0.5", b"native")
    net.server.answer("10.8.0.5/32", Record("10.8.0.0/16", action=lc.NATIVELY_FORWARD))
    assert net.proxy.delivered(b"native")[0] == 0x08
    with net.daemon.dropping("negative-mapping"):
        learn(net, "10.9.0.5", Record("10.9.0.0/16", action=lc.DROP))


def test_configured_peer_wins_over_a_learned_prefix(net):
    learn(net, "10.31.0.5", Record("10.30.0.0/15", ["192.0.2.2"]))
    net.send("10.30.0.5", b"fixed")
    assert net.other.delivered(b"fixed")


def test_solicit_is_checked_with_the_resolver(net):
    learn(net, "10.10.0.5", Record("10.10.0.0/16", ["192.0.2.2"]))
    net.far.send(lc.request("10.1.0.0/16", "192.0.2.2", 0, lc.SMR, source="10.10.0.0"))
    assert net.server.answer("10.10.0.0/32", Record("10.10.0.0/16", ["192.0.2.3"])).flags & lc.SMR_INVOKED
    wait_until(lambda: "192.0.2.3" in net.daemon.cli("lookup", "blue", "10.10.0.5").stdout, "the new locator")
    net.send("10.10.0.5", b"moved")
    assert net.other.delivered(b"moved")


def test_unknown_sender_is_looked_up_before_it_is_let_in(net):
    net.far.tunnel(lc.data_header(), lc.ipv4_udp("10.11.0.5", "10.1.0.1", b"honest"))
    asked = net.server.receive(REQUEST, eid="10.11.0.5/32")
    assert lc.drain(net.host) == []
    net.server.send(lc.reply(asked.nonce, Record("10.11.0.0/16", ["192.0.2.2"])))
    assert net.host.recv(100) == b"honest"

    with net.daemon.dropping("spoofed-source"):
        net.far.tunnel(lc.data_header(), lc.ipv4_udp("10.12.0.5", "10.1.0.1", b"liar"))
        net.server.answer("10.12.0.5/32", Record("10.12.0.0/16", ["192.0.2.77"]))
    assert lc.drain(net.host) == []


def test_data_for_an_eid_that_is_not_ours_brings_a_solicit(net):
    learn(net, "10.13.0.5", Record("10.13.0.0/16", ["192.0.2.2"]))
    net.far.tunnel(lc.data_header(), lc.ipv4_udp("10.13.0.5", "10.99.0.1", b"stale"))
    solicit = net.far.receive(REQUEST, source="10.99.0.1")
    assert solicit.flags & lc.SMR and solicit.eid == "10.13.0.5/32"


def test_forwarded_request_is_answered_to_the_requester(net):
    net.server.send(lc.encapsulated(lc.request("10.1.7.7", "192.0.2.2", 41)))
    assert net.far.receive(REPLY, nonce=41).records == [
        Record("10.1.0.0/16", [Locator("192.0.2.1", flags=5)])]
    assert_refused(net.daemon, net.server, lc.encapsulated(lc.request("10.2.0.1", "192.0.2.2", 42)),
                   "not-our-eid")


def test_unsolicited_notify_is_acknowledged_only_with_our_key(net):
    record = Record("10.1.0.0/16", ["192.0.2.1"])
    net.server.send(lc.register(KEY, record, nonce=5, flags=0, kind=lc.NOTIFY))
    acknowledgment = net.server.receive(lc.NOTIFY_ACK, nonce=5)
    assert acknowledgment.data == lc.signed(acknowledgment.data, KEY)
    assert_refused(net.daemon, net.server, lc.register("guess", record, flags=0, kind=lc.NOTIFY), "wrong-key")


@pytest.mark.parametrize("algorithm, number, length, gpe", [("sha1", 1, 20, False), ("sha256", 2, 32, True)])
def test_registration_is_signed_and_its_nonce_rises_across_restarts(lab, algorithm, number, length, gpe):
    net = start(lab, algorithm=algorithm, **{"advertise-gpe": gpe})
    first = net.server.receive(REGISTER)
    assert (first.algorithm, len(first.digest), first.sender) == (number, length, ("192.0.2.1", 4342))
    assert first.data == lc.signed(first.data, KEY)
    assert first.records == [
        Record("10.1.0.0/16", [Locator("192.0.2.1", flags=5, planes=0x81 if gpe else None)])]
    assert not mappings(net.daemon, "registration", state="registered")

    net.daemon.stop()
    net.server.pending()
    net.daemon.start()
    second = net.server.receive(REGISTER)
    assert second.nonce > first.nonce
    for _ in range(10):
        net.server.send(lc.signed(b"\x40\0\0" + second.data[3:], KEY))
        if mappings(net.daemon, "registration", state="registered"):
            return
        second = net.server.receive(REGISTER)
    pytest.fail("no Map-Notify was taken")


def test_silent_resolver_is_passed_over_and_asked_once_a_second(lab):
    net = start(lab, resolvers=["192.0.2.3", "192.0.2.4"], servers=[])
    began = time.monotonic()
    for _ in range(50):
        net.send("10.2.0.5", b"patient")
    net.server.answer("10.2.0.5/32", Record("10.2.0.0/16", ["192.0.2.2"]))
    assert time.monotonic() - began >= 0.99
    assert len(net.other.pending()) == 1
    assert net.far.delivered(b"patient")

    net.send("10.3.0.5", b"next")
    net.server.receive(REQUEST, eid="10.3.0.5/32")
    assert net.other.pending() == []


def test_reload_keeps_the_cache_and_drops_what_is_no_longer_asked_for(lab):
    net = start(lab)
    for second in 2, 200:
        learn(net, f"10.{second}.0.5", Record(f"10.{second}.0.0/16", ["192.0.2.2"]))
    net.daemon.reload(xtr(1, resolve=["10.0.0.0/9"], tunnel={"mtu": 1400}))
    assert [row["eid"] for row in mappings(net.daemon, "cache")] == ["10.2.0.0/16"]
    net.send("10.2.0.5", b"kept")
    assert net.far.delivered(b"kept")

    net.server.pending()
    net.daemon.reload({"tunnels": {"blue": {"iid": 100, "addresses": ["10.1.0.1/32"]}}})
    wait_until(lambda: [m for m in net.server.pending() if m.kind == REGISTER and m.records[0].ttl == 0],
               "withdrawal")
    assert net.a.run("ss -Hlun sport = :4342").stdout == ""
    with net.daemon.dropping("unknown-source"):
        net.far.tunnel(lc.data_header(), lc.ipv4_udp("10.2.0.5", "10.1.0.1", b"late"))


def test_resolving_everything_keeps_the_underlay_out_of_the_tunnel(lab):
    a, b = lab.pair()
    a.ip("route add default via 192.0.2.2")
    b.ip("address add 198.51.100.4/32 dev lo", "address add 198.51.100.2/32 dev lo")
    server, far = (lc.Router(b, f"198.51.100.{n}", "192.0.2.1") for n in (4, 2))
    lab.daemon(a, xtr(1, server="198.51.100.4", resolve=["0.0.0.0/0"], tunnel={"local": ["192.0.2.1"]}))
    server.send(lc.encapsulated(lc.request("10.1.0.1", "198.51.100.2", 43)))
    assert far.receive(REPLY, nonce=43).records
    a.udp("10.1.0.1").sendto(b"anywhere", ("203.0.113.9", 9))
    server.answer("203.0.113.9/32", Record("203.0.113.0/24", ["198.51.100.2"]))
    assert far.delivered(b"anywhere")
