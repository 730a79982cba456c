"""Packets built by scapy and from the RFC's figures: never by the code under test.

Site 1 (10.1/16, fd00:1::/32) is near, where the daemon is. Site 2 is far.
"""
import itertools
import struct

from scapy.layers.inet import IP, TCP, UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Dot1AD, Dot1Q, Ether
from scapy.packet import Raw
from scapy.utils import RawPcapReader, checksum

IPV4, IPV6, ETHERNET, NSH = 1, 2, 3, 4
NEXT_PROTOCOL = {4: IPV4, 6: IPV6}
NOT_ECT, ECT1, ECT0, CE = range(4)
NEAR_EID = {4: "10.1.0.9", 6: "fd00:1::9"}
FAR_EID = {4: "10.2.0.9", 6: "fd00:2::9"}
NEAR_MAC, FAR_MAC, BROADCAST = "02:00:00:00:01:09", "02:00:00:00:02:09", "ff:ff:ff:ff:ff:ff"
LOCAL_ETHERTYPE = 0x88B5
TAG_SIZE = 10
serials = itertools.count()


def tag(size=TAG_SIZE):
    """A payload whose end is like no other's, by which its packet is found again."""
    return (b"<%08d>" % next(serials)).rjust(size, b".")


def tag_of(packet):
    return bytes(packet)[-TAG_SIZE:]


def gpe(next_protocol, iid):
    """RFC 9305 figure 3, with I set."""
    return bytes([0x0C, 0, 0, next_protocol]) + iid.to_bytes(3, "big") + b"\0"


def lisp(iid):
    """RFC 9305 figure 1, with I set."""
    return bytes([0x08, 0, 0, 0]) + iid.to_bytes(3, "big") + b"\0"


def shim(next_protocol, kind=1, body=b""):
    """RFC 9305 figure 4."""
    return bytes([kind, len(body) // 4, 0, next_protocol]) + body


def ip(version, inbound=False, tos=0, ttl=64, **fields):
    """An IP header from the near site to the far one, or the other way if `inbound`."""
    source, destination = (FAR_EID, NEAR_EID) if inbound else (NEAR_EID, FAR_EID)
    fields = {"src": source[version], "dst": destination[version], **fields}
    if version == 4:
        return IP(**{"tos": tos, "ttl": ttl, "flags": "DF", **fields})
    return IPv6(tc=tos, hlim=ttl, **fields)


def udp(version, inbound=False, size=None, payload=None, **fields):
    """A tagged UDP packet of `size` octets, IP header included."""
    header = ip(version, inbound, **fields) / UDP(sport=20_000, dport=20_000)
    return header / Raw(payload or tag(size - len(header) if size else TAG_SIZE))


def ether(inbound=False, vids=(), pcp=0, **fields):
    """An Ethernet header. Of two tags the first is 802.1ad; `pcp` goes in the first."""
    source, destination = (FAR_MAC, NEAR_MAC) if inbound else (NEAR_MAC, FAR_MAC)
    header = Ether(**{"src": source, "dst": destination, **fields})
    for depth, vid in enumerate(vids):
        kind = Dot1AD if len(vids) == 2 and depth == 0 else Dot1Q
        header /= kind(vlan=vid, prio=0 if depth else pcp)
    return header


def frame(inbound=False, payload=None, **fields):
    """A tagged frame that is not IP."""
    header = ether(inbound, **fields)
    header.lastlayer().type = LOCAL_ETHERTYPE
    return header / Raw(payload or tag(46))


def segment(header, number, size=500):
    """Segment `number` of one TCP flow, fit to be merged with its neighbours."""
    header = header.copy()
    if IP in header:
        header[IP].id = 100 + number
    return header / TCP(sport=20_000, dport=20_000, seq=number * size, ack=1, flags="A") / Raw(tag(size))


def flows(packet, count):
    """Copies of a UDP packet, each of its own flow. One port rises as the other falls: the checksum holds."""
    data, at = bytes(packet), len(packet) - len(packet[UDP])
    return [data[:at] + struct.pack("!HH", 20_000 + n, 20_000 - n) + data[at + 4:] for n in range(count)]


def read_capture(path):
    """The frames of a pcap file, as bytes."""
    with open(path, "rb") as file:
        return [data for data, _ in RawPcapReader(file)]


def parse_ip(data):
    return IP(data) if data[0] >> 4 == 4 else IPv6(data)


def pseudo_header(data, protocol, length):
    """Of an IP packet given as bytes."""
    return (data[12:20] if data[0] >> 4 == 4 else data[8:40]) + struct.pack("!HH", protocol, length)


def checksums_hold(data):
    """Of an IP packet without options or extension headers: its own checksum and the transport's."""
    if data[0] >> 4 == 4 and checksum(data[:20]):
        return False
    start, protocol = (20, data[9]) if data[0] >> 4 == 4 else (40, data[6])
    covered = b"" if protocol == 1 else pseudo_header(data, protocol, len(data) - start)
    return checksum(covered + data[start:]) == 0


def super_packet(header, payload, mss, flags="PA"):
    """The arguments of Port.send_offloaded() for one TCP super-packet."""
    start = len(header)
    data = bytearray(bytes(header / TCP(sport=20_000, dport=20_000, ack=1, flags=flags) / Raw(payload)))
    network = start - len(header.lastlayer())
    partial = checksum(pseudo_header(bytes(data[network:]), 6, len(data) - start)) ^ 0xFFFF
    data[start + 16:start + 18] = partial.to_bytes(2, "big")
    needs_checksum, gso_type = 1, 1 if IP in header else 4
    return struct.pack("=BBHHHH", needs_checksum, gso_type, start + 20, mss, start, 16), bytes(data)
