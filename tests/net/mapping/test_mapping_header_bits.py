"""Locator status bits, echo-nonce and map-versioning, in the two dialects that have room for them."""
import time
from types import SimpleNamespace

import pytest

import lisp_control as lc
from harness import wait_until
from lisp_control import REQUEST, Locator, Record, xtr

N, L, E, V, I, P = 0x80, 0x40, 0x20, 0x10, 0x08, 0x04  # noqa: E741
pytestmark = pytest.mark.parametrize("dialect", ["rfc9300", "draft-07"])


def start(lab, dialect, config):
    a, b = lab.pair()
    b.ip("address add 192.0.2.3/24 dev u", "address add 192.0.2.4/24 dev u")
    first, second, server = (lc.Router(b, f"192.0.2.{n}", "192.0.2.1") for n in (2, 3, 4))
    daemon = lab.daemon(a, config)
    host = a.udp("10.1.0.1", 20_000)
    gpe = dialect == "draft-07"

    def hear(flags, field=0, status=0):
        """The far site sends a packet; `field` is as wide as the dialect has it."""
        header = lc.data_header(flags | I | P * gpe, field << 8 | 1 if gpe else field, status=status)
        first.tunnel(header, lc.ipv4_udp("10.2.0.1", "10.1.0.1", b"in"))

    def speak(router):
        """The flags, that field and the status bits of a packet of ours, which must go to this router."""
        host.sendto(b"out", ("10.2.0.1", 9))
        header = router.delivered(b"out")
        assert header[0] & (I | P) == I | P * gpe and (not gpe or header[3] == 1)
        return header[0] & ~(I | P), int.from_bytes(header[1:3 if gpe else 4], "big"), header[7]

    return SimpleNamespace(a=a, daemon=daemon, host=host, first=first, second=second, server=server,
                           hear=hear, speak=speak, width=8 if gpe else 12)


def with_peer(dialect, **keys):
    rlocs = ["192.0.2.2", {"address": "192.0.2.3", "priority": 2}]
    return {"tunnels": {"blue": {"iid": 100, "addresses": ["10.1.0.1/32"], "dialect": dialect, **keys,
                                 "peers": {"far": {"rlocs": rlocs, "prefixes": ["10.2.0.0/16"]}}}}}


def test_all_three_are_off_unless_asked_for(lab, dialect):
    net = start(lab, dialect, with_peer(dialect))
    net.hear(N | E | L, 0x1234, status=0b10)
    assert net.host.recv(9) == b"in"
    assert net.speak(net.first) == (0, 0, 0)


def test_locator_status_bits_are_sent_and_obeyed(lab, dialect):
    config = with_peer(dialect, local=["192.0.2.1", "192.0.2.9"], **{"locator-status": True})
    net = start(lab, dialect, config)
    assert net.speak(net.first) == (L, 0, 0b01)
    net.a.ip("address add 192.0.2.9/24 dev u")
    wait_until(lambda: net.speak(net.first) == (L, 0, 0b11), "the second bit")
    for status, router in (0b10, net.second), (0b11, net.first), (0b00, net.first):
        net.hear(L, status=status)
        assert net.host.recv(9) == b"in"
        net.speak(router)


def test_nonce_is_echoed_and_a_missing_echo_moves_traffic(lab, dialect):
    net = start(lab, dialect, with_peer(dialect, **{"echo-nonce": True}))
    theirs = 0xABCDEF >> (8 if dialect == "draft-07" else 0)
    net.hear(N | E, theirs)
    assert net.host.recv(9) == b"in"
    assert net.speak(net.first)[:2] == (N, theirs)

    flags, ours, _ = net.speak(net.first)
    assert flags == N | E
    net.hear(N, ours)
    assert net.host.recv(9) == b"in"
    wait_until(lambda: net.speak(net.first)[0] == N | E, "the next request for an echo")

    def is_given_up():
        net.hear(0)
        time.sleep(0.1)
        return net.daemon.peer("blue", "far")["rlocs"][0]["state"] == "down"

    wait_until(is_given_up, "the locator that does not echo to go down")
    net.speak(net.second)


def test_map_versions_are_sent_and_compared(lab, dialect):
    ours, theirs = 0x205, 0x310
    net = start(lab, dialect, xtr(1, servers=[], tunnel={"dialect": dialect}, **{"map-version": ours}))
    record = Record("10.2.0.0/16", [Locator("192.0.2.2", planes=lc.GPE_AND_LISP)], version=theirs)
    net.host.sendto(b"", ("10.2.0.1", 9))
    net.server.answer("10.2.0.1/32", record)

    def versions(source, destination):
        mask = (1 << net.width) - 1
        return (source & mask) << net.width | destination & mask

    assert net.speak(net.first)[:2] == (V, versions(ours, theirs))
    for source, destination in (theirs, ours + 1), (theirs - 1, ours):
        with net.daemon.dropping("map-version"):
            net.hear(V, versions(source, destination))

    net.hear(V, versions(theirs, ours - 1))
    assert net.host.recv(9) == b"in"
    assert net.first.receive(REQUEST, source="10.1.0.1").flags & lc.SMR

    net.hear(V, versions(theirs + 1, ours))
    assert net.host.recv(9) == b"in"
    net.server.answer("10.2.0.1/32", record._replace(version=theirs + 1))
    wait_until(lambda: net.speak(net.first)[1] == versions(ours, theirs + 1), "the new version")


def test_no_versions_go_to_a_site_without_one(lab, dialect):
    net = start(lab, dialect, xtr(1, servers=[], tunnel={"dialect": dialect}, **{"map-version": 7}))
    net.host.sendto(b"", ("10.2.0.1", 9))
    net.server.answer("10.2.0.1/32", Record("10.2.0.0/16", [Locator("192.0.2.2", planes=lc.GPE_AND_LISP)]))
    assert net.speak(net.first)[:2] == (0, 0)  # RFC 9302 6.1
