"""Each published form of the header against each combination of flags, sent and received."""
import collections
import functools
import re

import pytest

from harness import wait_until
from harness.packets import ETHERNET, IPV4, frame, gpe, ip, tag, udp
from harness.rig import Rig, assert_refused, far, tunnel

DIALECTS = ["rfc9305", "rfc9300", "draft-12", "draft-07", "draft-lewis-02"]
GPE_DIALECTS = [dialect for dialect in DIALECTS if dialect != "rfc9300"]
I_BIT, P_BIT, KK_BITS = 0x08, 0x04, 0x03
LEWIS_OAM = 0x01


def peers(claims, dialects=DIALECTS):
    return {dialect: {"rlocs": [far(site(dialect))], "dialect": dialect, **claims(site(dialect))}
            for dialect in dialects}


def site(dialect):
    return 2 + DIALECTS.index(dialect)


@pytest.fixture(scope="module")
def rig(module_lab):
    routed = peers(lambda n: {"prefixes": [f"10.{n}.0.0/16", f"fd00:{n}::/32"]})
    switched = peers(lambda n: {"macs": [f"02:00:00:00:00:0{n}"]}, GPE_DIALECTS)
    return Rig(module_lab, {"with-iid": tunnel(100, peers=routed), "without-iid": tunnel(None, peers=routed),
                            "lan": tunnel(200, "tap", peers=switched)})


@functools.lru_cache
def numbered_packets(dialect):
    # Not TCP or UDP, so that no two are merged on the way to the device.
    header = ip(4, inbound=True, src=f"10.{site(dialect)}.0.9", proto=253)
    return [bytes(header / tag()) for _ in range(256)]


def verdict(dialect, flags, middle):
    """The name of the drop, or None. `middle` is bits 8 to 23."""
    if flags & P_BIT and dialect == "draft-lewis-02":
        # Its figure 4: flag 0x02 is reserved, flag 0x01 is O, and bits 8 and 9 are the version.
        return "unknown-version" if middle >> 14 else "oam" if flags & LEWIS_OAM else None
    return "encrypted" if flags & KK_BITS else None


@pytest.mark.parametrize("middle", [0x0000, 0x3FFF, 0x4000, 0xA55A], ids=hex)
@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_combination_of_flags_is_received(rig, dialect, middle):
    source = far(site(dialect))
    expected, reasons = {"with-iid": [], "without-iid": []}, collections.Counter(rig.daemon.drops())
    devices = {name: rig.device(name) for name in expected}
    rig.fresh()
    for flags in range(256):
        if flags & P_BIT and dialect == "draft-lewis-02" and flags & LEWIS_OAM and middle >> 14:
            continue  # two faults at once: either name would do
        packet = numbered_packets(dialect)[flags]
        second_word = "00006400" if flags & I_BIT else "00000000"
        header = bytes([flags]) + middle.to_bytes(2, "big") + bytes([IPV4]) + bytes.fromhex(second_word)
        rig.send(header + packet, source=source)
        if reason := verdict(dialect, flags, middle):
            reasons[reason] += 1
        else:
            expected["with-iid" if flags & I_BIT else "without-iid"].append(packet)
    wait_until(lambda: sum(rig.daemon.drops().values()) >= reasons.total(), "the drops to be counted")
    for name, packets in expected.items():
        assert devices[name].until(packets[-1]) == packets
    assert rig.daemon.drops() == dict(reasons)


SENT = {
    # IPv4 and IPv6 in IID 100, then IPv4 without an IID.
    "rfc9305": ["0c000001 00006400", "0c000002 00006400", "04000001 00000000"],
    "rfc9300": ["08000000 00006400", "08000000 00006400", "00000000 00000000"],
    "draft-12": ["0c000001 00006400", "0c000002 00006400", "04000001 00000000"],
    "draft-07": ["0c000001 00006400", "0c000002 00006400", "04000001 00000000"],
    "draft-lewis-02": ["0c000001 00006400", "0c000002 00006400", "04000001 00000000"],
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_each_peer_is_sent_its_own_dialect(rig, dialect):
    v4, v6 = f"10.{site(dialect)}.0.9", f"fd00:{site(dialect)}::9"
    outers = [rig.outbound("with-iid", udp(4, dst=v4)), rig.outbound("with-iid", udp(6, dst=v6)),
              rig.outbound("without-iid", udp(4, dst=v4))]
    assert [outer.header for outer in outers] == [bytes.fromhex(header) for header in SENT[dialect]]
    assert {(outer.destination, outer.port) for outer in outers} == {(far(site(dialect)), 4341)}
    assert rig.daemon.peer("with-iid", dialect)["dialect"] == dialect


# Asking for an echo, or giving the status of our one locator, or both. "nn" is an octet of a nonce.
OPTIONAL = {
    ("rfc9305", "locator-status"): "4c000001 00006401",
    ("draft-lewis-02", "locator-status"): "4c000001 00006401",
    ("draft-07", "locator-status"): "4c000001 00006401",
    ("draft-07", "echo-nonce"): "acnnnn01 00006400",
    ("draft-07", "echo-nonce", "locator-status"): "ecnnnn01 00006401",
    ("rfc9300", "locator-status"): "48000000 00006401",
    ("rfc9300", "echo-nonce"): "a8nnnnnn 00006400",
    ("rfc9300", "echo-nonce", "locator-status"): "e8nnnnnn 00006401",
}


def test_optional_flags_are_sent_as_each_dialect_draws_them(lab):
    rig = Rig(lab, {f"t{n}": tunnel(100, port=4400 + n, local=[far(1)], dialect=dialect,
                                    **dict.fromkeys(options, True))
                    for n, (dialect, *options) in enumerate(OPTIONAL)})
    for n, (case, header) in enumerate(OPTIONAL.items()):
        assert re.fullmatch(header.replace("n", "."), rig.outbound(f"t{n}", udp(4)).header.hex(" ", 4)), case


@pytest.mark.parametrize("dialect, option", [("draft-12", "locator-status"), ("draft-12", "echo-nonce"),
                                             ("rfc9305", "echo-nonce"), ("draft-lewis-02", "echo-nonce")])
def test_a_flag_that_the_dialect_forbids_cannot_be_configured(lab, dialect, option):
    assert_refused(lab, tunnel(1, local=[far(1)], dialect=dialect, **{option: True}), option)


@pytest.mark.parametrize("dialect", GPE_DIALECTS)
def test_every_gpe_dialect_carries_ethernet(rig, dialect):
    mac = f"02:00:00:00:00:0{site(dialect)}"
    assert rig.outbound("lan", frame(dst=mac)).header == bytes.fromhex("0c000003 0000c800")
    packet = bytes(frame(inbound=True, src=mac))
    assert rig.inbound("lan", gpe(ETHERNET, 200), packet, source=far(site(dialect))) == packet


def test_a_peer_that_sends_gpe_is_still_answered_in_plain_lisp(rig):
    eid = f"10.{site('rfc9300')}.0.9"
    rig.fresh().inbound("with-iid", gpe(IPV4, 100), udp(4, True, src=eid), source=far(site("rfc9300")))
    assert rig.outbound("with-iid", udp(4, dst=eid)).header == bytes.fromhex("08000000 00006400")


@pytest.mark.parametrize("dialect", ["rfc9305", "draft-12", "draft-lewis-02"])
def test_a_nonce_is_never_echoed_where_the_header_has_no_room(rig, dialect):
    eid, asking = f"10.{site(dialect)}.0.9", bytes.fromhex("ac123401 00006400")
    rig.fresh().inbound("with-iid", asking, udp(4, True, src=eid), source=far(site(dialect)))
    assert rig.outbound("with-iid", udp(4, dst=eid)).header == bytes.fromhex("0c000001 00006400")


@pytest.mark.parametrize("keys", [{"mode": "tap"}, {"mode": "nsh"}, {"ioam": {"namespace": 1}},
                                  {"shims": [{"protocol": 0xFE, "type": 1, "data": "c0ffee00"}]}],
                         ids=["tap", "nsh", "ioam", "shim"])
def test_what_needs_the_p_bit_is_refused_for_a_plain_lisp_peer(lab, keys):
    assert_refused(lab, tunnel(1, peer={"dialect": "rfc9300"}, **keys), "rfc9300")
