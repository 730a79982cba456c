"""What a relay and its routers say to each other, and what a stranger gets by saying the same."""
import socket
import struct

import pytest
from anywhere import (PRIVATE, SERVER, behind_nat, for_relay, frame, info_request, nat_lcaf, next_message,
                      relayed_register, server, tun, with_xtr_id)
from natted import QUICK, address_in, nat_tap, network, way_to

import lisp_control as lc
from harness import run_cli
from harness.pcap import pcap


@pytest.mark.parametrize("source, destination", [("10.2.0.1", "10.3.0.1"), ("10.2.0.1", "10.4.0.1"),
                                                 ("10.4.0.1", "10.2.0.1"), ("10.9.0.1", "10.2.0.1")])
def test_a_stranger_cannot_use_the_relay(lab, source, destination):
    _, hosts, daemons = network(lab)
    stranger = lc.Router(hosts[5], "192.0.2.5", SERVER)
    with daemons[1].dropping("not-relayed"):
        stranger.tunnel(lc.data_header(), lc.ipv4_udp(source, destination, b"x"))
    assert not daemons[1].events()["relayed"]


def test_nor_can_it_flood_a_segment_or_a_public_site_reach_another(lab):
    _, hosts, daemons = network(lab, nat_tap)
    stranger = lc.Router(hosts[5], "192.0.2.5", SERVER)
    with daemons[1].dropping("not-relayed"):
        stranger.tunnel(lc.data_header(0x0C, 3, 200), frame(hosts[2].link("lan")["address"]))
    daemons[2].reload(tun(2))
    daemons[4].reload(tun(4))
    stranger.register("key-of-site-5", lc.Record("10.5.0.0/16", ["192.0.2.5"]))
    assert hosts[2].ping("10.4.0.1")
    with daemons[1].dropping("not-relayed"):
        stranger.tunnel(lc.data_header(), lc.ipv4_udp("10.5.0.1", "10.4.0.1", b"x"))


def test_a_stranger_cannot_redirect_a_site(lab):
    outside, hosts, daemons = network(lab, **QUICK)
    seen = outside[2].port("in").receive(lambda data: data[42:44] == b"\x80\x40")[42:]
    before = way_to(daemons[1], "10.2.0.0/16")
    stranger = lc.Router(hosts[5], "192.0.2.5", SERVER)
    lc.assert_refused(daemons[1], stranger, seen, "replay")
    lc.assert_refused(daemons[1], stranger, relayed_register("key-of-site-5", "10.2.0.0/16"), "outside-site")
    lc.assert_refused(daemons[1], stranger, relayed_register("a guess", "10.2.0.0/16"), "wrong-key")
    # As if it had caught a public site's Map-Register on the way, and wrapped it.
    caught = lc.register("key-of-site-5", lc.Record("10.5.0.0/16", ["192.0.2.9"]))
    lc.assert_refused(daemons[1], stranger, for_relay(with_xtr_id(caught, "key-of-site-5")), "not-for-relay")
    lc.assert_refused(daemons[1], stranger, info_request("a guess", "10.2.0.0/16", 1), "wrong-key")
    with daemons[1].dropping("not-relayed"):
        stranger.tunnel(lc.data_header(), lc.ipv4_udp("10.2.0.1", "10.3.0.1", b"x"))
    assert way_to(daemons[1], "10.2.0.0/16") == before
    assert hosts[4].ping("10.2.0.1")
    assert not lc.drain(stranger.control) and not lc.drain(stranger.data)


def test_the_relay_speaks_the_drafts_messages(lab):
    a, b = lab.pair()
    lab.daemon(a, server(relay=True))
    key, opened = "key-of-site-2", b.udp("192.0.2.2", 40_000)
    request = info_request(key, "10.2.0.0/16", 77)
    opened.sendto(request, (SERVER, 4342))
    reply = opened.recv(999)
    assert reply[:16] == b"\x78" + request[1:16] and lc.signed(reply, key) == reply
    assert reply.endswith(socket.inet_aton("10.2.0.0") + nat_lcaf("192.0.2.2", 40_000, SERVER))

    register = relayed_register(key, "10.2.0.0/16")
    opened.sendto(register, (SERVER, 4342))
    answer, sender = opened.recvfrom(999)
    notify = lc.signed(b"\x48\0\0\x01" + register[36:], key)
    assert sender == (SERVER, 4342)
    assert answer == lc.data_header(iid=0xFFFFFF) + lc.ipv4_udp(SERVER, PRIVATE, notify, (4342, 4342))


def test_a_router_speaks_them_too_and_believes_only_a_signed_answer(lab):
    a, b = lab.pair()
    played, key = lc.Router(a, SERVER, "192.0.2.2"), "key-of-site-2"
    daemon = lab.daemon(b, tun(2))
    request = played.control.recv(999)
    assert request[0] == 0x70 and lc.signed(request, key) == request
    assert request.endswith(socket.inet_aton("10.2.0.0") + bytes(2))

    reply = b"\x78" + request[1:-2] + nat_lcaf("203.0.113.9", 5555, SERVER)
    lc.assert_refused(daemon, played, lc.signed(reply, "a guess"), "wrong-key")
    played.send(lc.signed(reply, key))
    wrapped, sender = next_message(played.control, lambda data: data[:4] == b"\x80\x40\0\0")
    register = wrapped[32:]
    assert sender[1] == 4341 and lc.signed(register, key) == register
    assert struct.unpack_from("!I", register)[0] == 0x3A000101
    assert [(each.address, each.flags & 1) for each in lc.Reader(register[48:]).record().locators] == [
        (SERVER, 1), ("192.0.2.2", 0)]

    def confirm():
        notify = lc.signed(b"\x48\0\0\x01" + register[4:], key)
        inner = lc.ipv4_udp(SERVER, "192.0.2.2", notify, (4342, 4342))
        played.control.sendto(lc.data_header(iid=0xFFFFFF) + inner, sender)
        return lc.mappings(daemon, "registration", state="registered")

    while not confirm():
        register = next_message(played.control, lambda data: data[:2] == b"\x80\x40")[0][32:]


def test_decode_explains_what_passes_a_nat(lab):
    request = info_request("k", "10.2.0.0/16", 1)
    reply = b"\x78" + request[1:-2] + nat_lcaf("203.0.113.9", 5555, SERVER)
    notify = lc.register("k", lc.Record("10.2.0.0/16", [SERVER]), flags=0, kind=lc.NOTIFY)
    wrapped = lc.data_header(iid=0xFFFFFF) + lc.ipv4_udp(SERVER, PRIVATE, notify, (4342, 4342))
    packets = [lc.ipv4_udp(SERVER, "203.0.113.9", each, (4342, 5555)) for each in (reply, wrapped)]
    text = run_cli("decode", pcap(lab.directory, packets), check=True).stdout
    assert f"seen as 203.0.113.9:5555, relays {SERVER}" in text
    assert "map-notify" in text and "malformed" not in text


@pytest.mark.parametrize("site", [tun, nat_tap])
def test_a_stranger_behind_the_same_nat_cannot_send_in_a_sites_name(lab, site):
    outside, hosts, daemons = network(lab, site)
    stranger = lc.Router(behind_nat(lab, outside[2], "also", subnet=5), "192.168.5.2", SERVER)
    iid, forged = 100, lc.data_header() + lc.ipv4_udp("10.2.0.1", "10.3.0.1", b"x")
    if site is nat_tap:
        iid, forged = 200, lc.data_header(0x0C, 3, 200) + frame(hosts[2].link("lan")["address"])
    guessed_claim = lc.data_header(0x0C, 0x0400, iid) + bytes(4) + b"a guess!"
    for datagram in guessed_claim, forged:
        with daemons[1].dropping("not-relayed"):
            stranger.tunnel(datagram, b"")
    assert hosts[2].ping(address_in(site, 3))
