"""Capture files, and what `decode` makes of them."""
import json
import struct

from scapy.layers.inet import ICMP, IP, UDP
from scapy.packet import Raw

from .daemon import run_cli

PING = bytes(IP(src="10.2.0.1", dst="10.1.0.1") / ICMP())
MACS = {"src": "02:00:00:00:00:02", "dst": "02:00:00:00:00:01"}
RAW_IP = 101


def outer(payload, port=4341, **udp):
    return IP(src="192.0.2.2", dst="192.0.2.1") / UDP(sport=50_000, dport=port, **udp) / Raw(payload)


def pcap(directory, packets, link=RAW_IP, snap=65_535):
    records = [struct.pack("<IIII", 951_782_400, 7, len(data[:snap]), len(data)) + data[:snap]
               for data in map(bytes, packets)]
    path = directory / "file.pcap"
    path.write_bytes(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, snap, link) + b"".join(records))
    return path


def decode(path, *options):
    done = run_cli("decode", *options, path, "--json", check=True)
    return [json.loads(line) for line in done.stdout.splitlines()]
