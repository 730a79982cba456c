"""Usage: seeds.py DIRECTORY. Writes first inputs for each fuzz target, to suit the tunnels in site.cpp."""

import hashlib
import ipaddress
import json
import re
import struct
import sys
from pathlib import Path

from scapy.layers.inet import ICMP, IP, TCP, UDP, IPOption_NOP
from scapy.layers.inet6 import ICMPv6ND_NS, ICMPv6PacketTooBig, IPv6, IPv6ExtHdrFragment, IPv6ExtHdrHopByHop
from scapy.layers.l2 import ARP, Dot1AD, Dot1Q, Ether

ROOT = Path(__file__).resolve().parents[2]
NSH = bytes.fromhex("0fc2 0201 000007fe") + bytes(IP(src="10.2.0.1", dst="10.1.0.1") / ICMP())
IOAM = bytes.fromhex("0305 0001 0000 b000") + bytes(16)


def record(where, how, octets):
    return struct.pack("!BBH", where, how, len(octets)) + bytes(octets)


def frame(source, destination):
    return Ether(src=f"02:00:00:00:00:{source:02x}", dst=f"02:00:00:00:00:{destination:02x}")


def ip_headers(source, destination):
    return (IP(src=f"10.{source}.0.1", dst=f"10.{destination}.0.1", flags="DF", tos=2),
            IPv6(src=f"fd00:{source}::1", dst=f"fd00:{destination}::1"))


def odd_packets(source, destination):
    ipv4, ipv6 = ip_headers(source, destination)
    yield IP(src=ipv4.src, dst=ipv4.dst, options=[IPOption_NOP()], flags="MF") / UDP(dport=4341) / bytes(8)
    yield ipv6 / IPv6ExtHdrHopByHop() / IPv6ExtHdrFragment() / TCP()
    yield ipv4 / ICMP() / bytes(1400)


def lisp(flags, protocol, iid):
    return struct.pack("!BHBI", flags, 0x0505 if flags & 0xb0 else 0, protocol, iid << 8)


def group(protocol, number, kind=0):
    return struct.pack("!BBBBI", kind, 1, 0, protocol, number)


def grouped_packets():
    """For the tunnels with groups, of which the tun has signals too."""
    signals = bytes.fromhex("53020080 b0123456 00005005")
    for sender, site in ((2, 2), (7, 7), (7, 9)):
        yield sender, lisp(0x0c, 0xfe, 5) + signals + group(1, 10) + bytes(ip_headers(site, 1)[0] / UDP())
    errors = ICMP(type=3, code=4), ICMPv6PacketTooBig()
    for protocol, ip, error, quoted in zip((1, 2), ip_headers(2, 1), errors, ip_headers(1, 2)):
        yield 2, lisp(0x0c, 0x80, 5) + group(0x80, 20, 1) + group(protocol, 30) + bytes(ip / error / quoted)
    yield 2, lisp(0x0c, 0x80, 5) + group(1, 10) + bytes(IP(src="10.2.0.1", dst="10.1.2.1") / UDP())
    everybody = Ether(src=frame(3, 1).src, dst="ff:ff:ff:ff:ff:ff")
    for header in (frame(3, 1), frame(3, 4) / Dot1Q(vlan=0), everybody):
        for packet in (ARP(hwsrc=header.src, psrc="10.2.0.1"), ip_headers(2, 1)[0] / UDP(),
                       IPv6(src="fd00:2::1", dst="ff02::1", hlim=255) / ICMPv6ND_NS()):
            yield 2, lisp(0x0c, 0x80, 6) + group(3, 10) + bytes(header / packet)


def data_packets():
    """The last octet of the sender's address, and the UDP payload."""
    for sender, flags in ((2, 0x0c), (3, 0xe8), (4, 0xac), (6, 0x0d), (7, 0x18), (8, 0x0c)):
        yield sender, lisp(flags, 1, 1) + bytes(ip_headers(sender, 1)[0] / ICMP())
    for packet in odd_packets(2, 1):
        yield 2, lisp(0x0c, 1 if IP in packet else 2, 1) + bytes(packet)
        yield 9, lisp(0, 0, 0) + bytes(packet)
        yield 2, lisp(0x0c, 3, 3) + bytes(frame(3, 1) / Dot1AD() / Dot1Q() / packet)
    yield 5, lisp(0x0c, 0xfe, 1) + bytes.fromhex("01000081") + IOAM + bytes(ip_headers(5, 1)[0] / ICMP())
    yield 7, lisp(0x0c, 3, 2) + bytes(frame(7, 1) / bytes(20))
    yield 2, lisp(0x0c, 4, 4) + NSH
    yield from grouped_packets()
    yield 2, bytes.fromhex("0c000400 00000900") + bytes(12)
    for sender, other in (2, 3), (3, 2):
        yield sender, lisp(0x0c, 0x80, 9) + group(1, 10) + bytes(ip_headers(sender, other)[0] / UDP())
        for destination in other, 7:
            yield sender, lisp(0x0c, 3, 9) + bytes(frame(sender, destination) / ARP(hwsrc=frame(2, 1).src))


def datagram_seeds():
    for sender, payload in data_packets():
        yield record(sender - 2, 2, payload)
    for protocol, ip in enumerate(ip_headers(2, 1), 1):
        for flow in ([TCP(flags="A", seq=8 * i) for i in range(3)], [UDP(dport=9)] * 3):
            packets = [ip / transport / bytes(8) for transport in flow]
            yield record(0x28, 0, b"".join(lisp(0x0c, protocol, 1) + bytes(each) for each in packets))
            tagged = lisp(0x0c, 0x80, 5) + group(protocol, 10)
            yield record(0x28, 0, b"".join(tagged + bytes(each) for each in packets))
            yield b"".join(record(0, 0, lisp(0x0c, 3, 3) + bytes(frame(3, 1) / each)) for each in packets)


def virtio(gso_type=0, start=0, offset=0):
    return struct.pack("=BBHHHH", 1 if start else 0, gso_type, 0, 16 if gso_type else 0, start, offset)


def device_seeds():
    for destination in range(2, 10):
        yield record(0, 1, virtio() + bytes(ip_headers(1, destination)[0] / UDP(dport=9) / bytes(900))) * 3
    for packet in odd_packets(1, 2):
        yield record(3, 0, virtio() + bytes(packet))
        yield record(1, 0, virtio() + bytes(frame(1, 9) / packet))
    for tcp_type, ip in zip((1, 4), ip_headers(1, 2)):
        udp = UDP(dport=9)
        for gso_type, transport, offset in ((tcp_type, TCP(flags="A"), 16), (5, udp, 6), (0, udp, 6)):
            packet = ip / transport / bytes(50)
            for tun in (0, 4):
                yield record(tun, 0, virtio(gso_type, len(ip), offset) + bytes(packet))
            tagged = frame(1, 2) / Dot1Q(vlan=10, prio=5) / packet
            for tap in (1, 5):
                yield record(tap, 0, virtio(gso_type, 18 + len(ip), offset) + bytes(tagged))
    yield record(2, 0, virtio() + bytes(frame(1, 2))[:12] + b"\x89\x4f" + NSH)


def address(text):
    parsed = ipaddress.ip_address(text)
    return struct.pack("!H", 1 if parsed.version == 4 else 2) + parsed.packed


def lcaf(kind, body):
    return struct.pack("!HBBBBH", 16387, 0, 0, kind, 0, len(body)) + body


def control_messages():
    """The last octet of the sender's address, and the UDP payload (RFC 9301 section 5)."""
    def eid(inner):
        return lcaf(2, struct.pack("!I", 1) + inner)

    def map_record(inner, length, locators):
        header = struct.pack("!IBBHH", 10, len(locators), length, 0x1000, 5)
        return header + eid(inner) + b"".join(bytes.fromhex("0164ff000005") + each for each in locators)

    def request(flags, text):
        header = struct.pack("!BBBBQ", 0x10 | flags, 0, 0, 1, 7)
        return header + eid(address("10.7.0.1")) + address("192.0.2.3") + b"\0\x20" + eid(address(text))

    locators = [lcaf(16, struct.pack("!I", 0x81) + address("192.0.2.2")), address("2001:db8::2")]
    mac = bytes.fromhex("0006 020000000002")
    register = struct.pack("!IQBBH", 0x38000101, 9, 0, 1, 20) + bytes(20)
    for inner, length in ((address("10.2.0.0"), 16), (address("fd00:2::"), 48), (mac, 48)):
        yield 2, register + map_record(inner, length, locators)
    rloc, name = address("192.0.2.3"), b"\0\x11name\0"
    wrapped = [lcaf(1, lcaf(5, bytes(14)) + rloc + name), lcaf(11, bytes.fromhex("0100 0600 0001 aa") + rloc)]
    merging = struct.pack("!IQBBH", 0x30000502, 10, 1, 2, 32) + bytes(32)
    yield 3, merging + map_record(name, 40, [rloc]) + map_record(address("10.2.0.0"), 16, wrapped)
    for text in ("10.1.0.1", "10.2.0.1", "10.9.0.1"):
        inner = IP(src="10.7.0.1", dst=text) / UDP(sport=4342, dport=4342) / request(0, text)
        yield 3, b"\x80\0\0\0" + bytes(inner)
        yield from ((4, request(flags, text)) for flags in (0, 1, 2))
    for sender, flags, listed in ((9, 0x20, locators), (9, 0x20, []), (4, 0x28, locators)):
        yield sender, struct.pack("!BHBQ", flags, 0, 1, 0) + map_record(address("10.9.0.0"), 16, listed)
    ours = map_record(address("10.1.0.0"), 16, [address("192.0.2.1")])
    yield 9, struct.pack("!IQBBH", 0x40000001, 0, 0, 2, 32) + bytes(32) + ours


def joining_messages():
    """As control_messages(), with the flags for control.cpp: stations, segments and NAT traversal."""
    def signed(word, body):
        return struct.pack("!IQBBH", word, 11, 0, 2, 32) + bytes(32) + body

    def map_record(eid, locator, flags=1):
        return struct.pack("!IBBHH", 10, 1, 48, 0, 0) + eid + struct.pack("!IH", 0x0164ff00, flags) + locator

    def segment(iid):
        return lcaf(9, struct.pack("!II", iid, 48) + b"\0\6" + bytes(6) + b"\0\6" + b"\xff" * 6)

    def station(iid):
        return lcaf(2, struct.pack("!I", iid) + bytes.fromhex("0006 020000000009"))

    for sender, how, at in (2, 7, "192.0.2.1"), (3, 3, "192.0.2.3"), (4, 3, "192.0.2.4"):
        members = lcaf(1, lcaf(13, b"\0\0\0\x80" + address(at) + b"\0\x11name\0"))
        identity = bytes([sender]) * 24
        yield sender, how, signed(0x3a000501, map_record(segment(9), members) + identity)
        yield sender, how, signed(0x3a000101, map_record(station(9), address(at)) + identity)
        yield sender, 3, signed(0x50000001, map_record(station(9), address(at)))
        for notify_how in 2, 14:
            yield 9, notify_how, signed(0x40000002, map_record(segment(8), members)
                                        + map_record(station(8), address(at)))
    yield 2, 3, signed(0x70000000, struct.pack("!IH", 0, 48) + segment(9) + bytes(2))
    seen = struct.pack("!HH", 4342, 999) + address("192.0.2.7") + address("192.0.2.9") + bytes(2)
    offer = lcaf(7, seen + address("192.0.2.9"))
    yield 9, 3, signed(0x78000000, struct.pack("!IH", 5, 48) + segment(8) + offer)


def control_seeds():
    records = [record(sender - 2, 3, message) for sender, message in control_messages()]
    records += [record(sender - 2, how, message) for sender, how, message in joining_messages()]
    return [*records, b"".join(records)]


def state_seeds():
    """Without the checksum, which the target adds."""
    def string(octets):
        return struct.pack("!I", len(octets)) + octets

    soon, eid = struct.pack("!Q", 3_700_000), lcaf(2, struct.pack("!I", 1) + address("10.2.0.0"))
    reply = (struct.pack("!IQIBBHH", 0x20000001, 0, 10, 1, 16, 0, 0) + eid + bytes.fromhex("0164ff000005")
             + address("192.0.2.2"))
    claims = b"".join(
        string(b"paris") + address(sender) + address("192.0.2.1") + bytes(4) + string(reply) + soon + flags
        for sender, flags in [("192.0.2.2", b"\2" + bytes(7)), ("192.0.2.3", b"\7" + bytes(31)),
                              ("192.0.2.4", b"\x15" + bytes(9) + address("10.0.0.2") * 2 + soon + bytes(24))])
    entries = [
        b"\1",
        bytes(8) + soon, b"\2" + string(b"paris") + bytes(5), soon, b"\3" + eid + b"\x10", claims,
        b"\4" + eid + b"\x10" + address("192.0.2.4"), soon + address("192.0.2.1") + bytes(11), b"\5", soon]
    for boot in b"boot", b"another":
        yield b"lispgped state\n\1" + string(boot) + struct.pack("!Q", 3_600_000) + b"".join(
            map(string, entries))


def decode_seeds():
    packets = [UDP(dport=4341, sport=50000) / payload for _, payload in data_packets()]
    packets += [UDP(dport=4342, sport=4342) / message
                for *_, message in (*control_messages(), *joining_messages())]
    for index, packet in enumerate(packets):
        yield record(0, 0, frame(1, 2) / Dot1Q() / ip_headers(1, 2)[index % 2] / packet)
    raw = bytes(ip_headers(1, 2)[0] / packets[0])
    for link, header in enumerate((b"", bytes(14) + b"\x08\0", b"\x08" + bytes(19), b"\2\0\0\0"), 1):
        yield record(link, 0, header + raw)
    yield record(0, 0, bytes(12) + b"\x89\x4f" + NSH)


def configuration_seeds():
    yield from (path.read_bytes() for path in ROOT.glob("etc/*.yaml"))
    yield (ROOT / "etc/nsh.yaml").read_text().encode("utf-16")
    yield re.search(rb'R"\((.*?)\)"', (ROOT / "tests/fuzz/site.cpp").read_bytes(), re.S)[1]
    yield b"x-a: &a {iid: 1, local: ::1}\ntunnels: {null: {<<: *a}}\ndaemon: {metrics: [::1]:9}\n"


def request_seeds():
    for command in ("show", "reload", "lookup", "probe", "capture"):
        fields = {"command": command, "view": "peers", "tunnel": "blue", "peer": "\xe9", "address": "::1"}
        yield json.dumps(fields).encode()


def configuration_words():
    """Every key and keyword of the schema, and YAML's punctuation."""
    words = set(re.findall(r'"([a-z][a-z0-9-]+)"', (ROOT / "etc/lispgped.schema.json").read_text()))
    return sorted(words - {"key-file"} | {": ", "- ", "<<: ", "&a ", "*a", "::", "!!str ", "---", "mbit"})


def main(directory):
    targets = {"datagram": datagram_seeds, "device": device_seeds, "control": control_seeds,
               "decode": decode_seeds, "configuration": configuration_seeds, "request": request_seeds,
               "state": state_seeds}
    for target, seeds in targets.items():
        corpus = directory / target
        corpus.mkdir(parents=True, exist_ok=True)
        for seed in seeds():
            (corpus / hashlib.sha1(seed).hexdigest()).write_bytes(seed)
    (directory / "configuration.dict").write_text("".join(f'"{word}"\n' for word in configuration_words()))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
