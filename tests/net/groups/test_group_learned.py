"""Groups between sites that find each other through the mapping system."""
import pytest

import lisp_control as lc
from harness.packets import IPV4, gpe, lisp
from lisp_control import REQUEST, Locator, Record, xtr

GROUPS = {"web": {"id": 10, "prefixes": ["10.1.0.0/24"], "accept": ["db"]}, "db": {"id": 20}}
FROM = {name: gpe(0x80, lc.IID) + bytes([0, 1, 0, IPV4, 0, 0, 0, group["id"]])
        for name, group in GROUPS.items()}


@pytest.fixture
def net(lab):
    a, b = lab.pair()
    b.ip("address add 192.0.2.4/24 dev u")
    router, server = (lc.Router(b, f"192.0.2.{n}", "192.0.2.1") for n in (2, 4))
    daemon = lab.daemon(a, xtr(1, servers=[], tunnel={"groups": GROUPS}, **{"advertise-gpe": True}))
    return daemon, a.udp("10.1.0.1", 20_000), router, server


def record(planes=lc.GPE_AND_LISP):
    return Record("10.2.0.0/16", [Locator("192.0.2.2", planes=planes)])


def test_a_held_packet_leaves_with_its_group(net):
    _, host, router, server = net
    host.sendto(b"out", ("10.2.0.1", 9))
    server.answer("10.2.0.1/32", record())
    assert router.delivered(b"out", 16) == FROM["web"]


def test_a_locator_without_the_g_bit_gets_plain_lisp_and_that_is_counted(net):
    daemon, host, router, server = net
    with daemon.counting("group-omitted"):
        host.sendto(b"out", ("10.2.0.1", 9))
        server.answer("10.2.0.1/32", Record("10.2.0.0/16", [Locator("192.0.2.2")]))
        assert router.delivered(b"out") == lisp(lc.IID)


def test_a_refused_packet_starts_no_lookup_and_an_accepted_one_waits_for_its_own(net):
    daemon, host, router, server = net
    with daemon.dropping("group-policy"):
        router.tunnel(FROM["web"], lc.ipv4_udp("10.3.0.1", "10.1.0.1", b"refused"))
    assert lc.mappings(daemon, "cache") == []
    router.tunnel(FROM["db"], lc.ipv4_udp("10.2.0.1", "10.1.0.1", b"accepted"))
    server.answer("10.2.0.1/32", record())
    assert host.recv(99) == b"accepted"
    with daemon.dropping("group-policy"):
        router.tunnel(lisp(lc.IID), lc.ipv4_udp("10.2.0.1", "10.1.0.1", b"refused"))


def test_a_held_packet_is_judged_by_the_policy_that_it_is_released_under(net):
    daemon, _, router, server = net
    router.tunnel(FROM["db"], lc.ipv4_udp("10.2.0.1", "10.1.0.1", b"held"))
    question = server.receive(REQUEST)
    closed = {**GROUPS, "web": {**GROUPS["web"], "accept": []}}
    with daemon.dropping("group-policy"):
        daemon.reload(xtr(1, servers=[], tunnel={"groups": closed}, **{"advertise-gpe": True}))
        server.send(lc.reply(question.nonce, record()))
