"""`decode`, on other implementations' captures and on files that scapy writes. Needs no daemon."""
import struct

import pytest
from scapy.layers.inet import IP, UDP, fragment
from scapy.layers.inet6 import IPv6, IPv6ExtHdrDestOpt
from scapy.layers.l2 import Dot1AD, Dot1Q, Ether
from scapy.packet import Raw

from harness import run_cli
from harness.packets import ETHERNET, IPV4, gpe, shim
from harness.pcap import MACS, PING, RAW_IP, decode, outer, pcap


def names(packet):
    return [layer["layer"] for layer in packet["layers"]]


def test_every_frame_of_every_outside_capture_is_explained(captures):
    frames = {"kernel-gpe": 2, "oor-map-server": 10, "oor-xtr": 13, "tcpdump-lisp_eid_notify": 4,
              "tcpdump-lisp_eid_register": 2, "tcpdump-lisp_ipv6": 2, "tcpdump-nsh-over-vxlan-gpe": 1,
              "tcpdump-nsh": 1}
    for name, count in frames.items():
        packets = decode(captures / f"{name}.pcap")
        assert [packet["frame"] for packet in packets] == list(range(1, count + 1)), name
        assert [packet["error"] for packet in packets if "error" in packet] == [], name
        text = run_cli("decode", captures / f"{name}.pcap", check=True).stdout
        assert sum(not line.startswith(" ") for line in text.splitlines()) == count


def test_the_outside_captures_say_what_tcpdump_says(captures):
    four, six = decode(captures / "kernel-gpe.pcap")
    assert (four["source"], four["destination"]) == ("192.0.2.2:59083", "192.0.2.1:4341")
    assert (names(four), names(six)) == (["lisp-gpe", "ipv4"], ["lisp-gpe", "ipv6"])
    assert (four["layers"][0]["iid"], six["layers"][1]["source"]) == (100, "fd00:2::1")
    assert names(decode(captures / "oor-xtr.pcap")[5]) == ["lisp", "ipv4"]
    [record, _] = decode(captures / "tcpdump-lisp_eid_register.pcap")[0]["layers"][0]["records"]
    assert (record["eid"], record["locators"][0]["address"]) == ("10.30.1.100/32", "20.20.8.253")
    [bare] = decode(captures / "tcpdump-nsh.pcap")
    assert (names(bare), bare["layers"][0]["spi"], bare["layers"][0]["si"]) == (["nsh", "ipv4"], 0x309, 7)
    vxlan, nsh, inner = decode(captures / "tcpdump-nsh-over-vxlan-gpe.pcap")[0]["layers"]
    assert (vxlan["vni"], nsh["oam"], inner["destination-port"]) == (0xFFFFFF, True, 20_000)
    assert nsh["metadata"] == [{"class": 1, "type": 2, "data": "12"}, {"class": 2, "type": 3, "data": "12"}]


@pytest.mark.parametrize("link, header", [
    (1, bytes(Ether(**MACS, type=0x0800))),
    (1, bytes(Ether(**MACS) / Dot1AD(vlan=5) / Dot1Q(vlan=6, type=0x0800))),
    (RAW_IP, b""),
    (228, b""),
    (113, bytes.fromhex("0000 0001 0006 0200000000020000 0800")),
    (276, bytes.fromhex("0800 0000 00000002 0001 00 06 0200000000020000")),
    (0, bytes.fromhex("02000000")),
    (108, bytes.fromhex("00000002")),
], ids=["ethernet", "two-tags", "raw", "ipv4", "cooked", "cooked2", "null", "loop"])
def test_link_types(tmp_path, link, header):
    [packet] = decode(pcap(tmp_path, [header + bytes(outer(gpe(IPV4, 100) + PING))], link))
    assert (names(packet), packet["outer"]["checksum"]) == (["lisp-gpe", "ipv4"], "good")
    assert packet["time"] == "2000-02-29T00:00:00.000007Z"


def test_the_text_has_a_line_for_each_layer(tmp_path):
    ioam = shim(0xFE, 3, struct.pack("!HHQII", 1, 0xB000, 42, 951_782_400, 5))
    frame = bytes(Ether(**MACS) / Dot1Q(vlan=10, prio=5, type=0x0800)) + PING
    packet = (IPv6(src="2001:db8::2", dst="2001:db8::1", tc=0xBB) / IPv6ExtHdrDestOpt()
              / UDP(sport=50_000, dport=4341, chksum=0)
              / Raw(gpe(0x81, 7) + ioam + shim(ETHERNET, 1, b"\x1b[2J") + frame))
    assert run_cli("decode", pcap(tmp_path, [packet]), env={"TZ": "UTC"}, check=True).stdout.splitlines() == [
        "1 00:00:00.000007 [2001:db8::2]:50000 > [2001:db8::1]:4341, 142 bytes, TTL 64, DSCP 46, CE, "
        "zero UDP checksum",
        "    LISP-GPE [IP] IID 7, next shim 0x81",
        "    shim 0x81 IOAM edge-to-edge namespace 1, sequence 42, sent 00:00:00.000005, next shim 0xfe",
        "    shim 0xfe type 1, data 1b5b324a, next Ethernet",
        "    Ethernet 02:00:00:00:00:02 > 02:00:00:00:00:01, VLAN 10 priority 5",
        "    IPv4 10.2.0.1 > 10.1.0.1, ICMP echo request, 28 bytes, TTL 64"]


def test_the_dialect_decides_what_p1_means(tmp_path):
    path = pcap(tmp_path,
                [outer(bytes.fromhex(header) + PING) for header in ("8cabcd0100006400", "0d00000100006400")])
    nonce, flagged = decode(path)
    assert "nonce" not in nonce["layers"][0] and "--dialect draft-07" in nonce["notes"][0]
    assert names(flagged) == ["lisp-gpe"] and "encrypted" in flagged["notes"][0]
    assert decode(path, "--dialect", "draft-07")[0]["layers"][0]["nonce"] == 0xABCD
    header, _ = decode(path, "--dialect", "draft-lewis-02")[1]["layers"]
    assert header["oam"] is True


def test_other_ports_are_skipped_unless_named(tmp_path):
    path = pcap(tmp_path, [outer(gpe(IPV4, 1) + PING, port) for port in (5000, 5001, 4341)])
    assert "skipped 2 of 3 frames" in run_cli("decode", path, check=True).stderr
    assert [packet["frame"] for packet in decode(path, "--port", "5001")] == [2, 3]
    assert len(decode(path, "--port", "5000", "--port", "05001")) == 3


def test_damage_is_told_from_a_short_capture(tmp_path):
    large = outer(gpe(IPV4, 1) + bytes(IP(src="10.2.0.1", dst="10.1.0.1") / UDP() / Raw(bytes(2000))))
    [cut] = decode(pcap(tmp_path, [large], snap=96))
    assert "error" not in cut and cut["notes"] == ["the capture ends inside the IPv4 packet"]
    [first] = decode(pcap(tmp_path, fragment(large, 1000)))
    assert "error" not in first and "first fragment" in first["notes"][0]
    assert names(first) == ["lisp-gpe", "ipv4"]
    long, wrong, control = decode(pcap(tmp_path, [outer(gpe(IPV4, 1) + PING, len=99),
                                                  outer(gpe(IPV4, 1) + PING, chksum=1),
                                                  outer(b"\x30\0\0\x01", 4342)]))
    assert long["error"] == "the UDP length is 99, and 44 octets are there"
    assert wrong["outer"]["checksum"] == "bad"
    assert (control["layers"][0]["type"], control["error"]) == ("map-register", "truncated")


def test_a_file_that_ends_early_gives_what_it_has_and_fails(tmp_path):
    path = pcap(tmp_path, [outer(gpe(IPV4, 1) + PING)] * 2)
    path.write_bytes(path.read_bytes()[:-5])
    with path.open() as stream:
        done = run_cli("decode", "-", "--json", stdin=stream)
    assert (done.returncode, len(done.stdout.splitlines())) == (1, 1)
    assert "after frame 1" in done.stderr


def test_files_that_cannot_be_read(tmp_path):
    (tmp_path / "empty").touch()
    (tmp_path / "text").write_text("tunnels: {}\n" * 9)
    for path in (tmp_path / "empty", tmp_path / "text", tmp_path / "absent", tmp_path,
                 pcap(tmp_path, [], link=105)):
        done = run_cli("decode", path)
        assert (done.returncode, done.stdout, done.stderr.count(f"{path}:")) == (1, "", 1), done.stderr
