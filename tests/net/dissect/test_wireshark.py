"""The dissector, in real tshark, says what `decode` says."""
import json
import os
import random
import shutil
import struct
import subprocess
from pathlib import Path

import pytest
from scapy.layers.l2 import Ether

from harness.daemon import after_mounting
from harness.packets import ETHERNET, IPV4, IPV6, NSH, gpe, lisp, shim, udp
from harness.pcap import MACS, PING, decode, outer, pcap

DISSECTOR = Path(__file__).parents[3] / "etc/wireshark/lispgpe.lua"
# A key of `decode`'s layers, and the field that must agree with it.
FIELDS = {key: "lispgpe." + field for key, field in {
    "iid": "iid", "next-protocol": "next_protocol", "nonce": "nonce", "echo-request": "echo_request",
    "source-map-version": "source_map_version", "destination-map-version": "destination_map_version",
    "locator-status": "locator_status", "protocol": "shim", "type": "shim.type",
    "source-group": "group.source", "destination-group": "group.destination",
    "policy-applied": "group.policy_applied", "namespace": "ioam.namespace", "sequence": "ioam.sequence",
    "seconds": "ioam.seconds", "fraction": "ioam.fraction"}.items()}
OURS = {"lisp-gpe", "shim", "ioam", "group", "signals"}
PAYLOAD_NAMES = {"ipv4": "ip", "ipv6": "ipv6", "ethernet": "eth", "nsh": "nsh"}
PAYLOADS = {IPV4: PING, IPV6: bytes(udp(6)), ETHERNET: bytes(Ether(**MACS, type=0x0800)) + PING,
            NSH: bytes.fromhex("0fc2 0201 00030907") + PING, 0: PING, 9: PING, 0x7E: PING}


def tshark(path, *options):
    """For each frame, the values of each field."""
    if not shutil.which("tshark"):
        pytest.skip("tshark is not installed")
    fields = [*FIELDS.values(), "frame.protocols", "lispgpe.malformed", "lispgpe.unread", "lisp-data.iid",
              "_ws.lua.error", "_ws.col.Info"]
    # An installed copy of the dissector would clash with this one. Root cannot move the plugins.
    elsewhere = {"HOME": str(path.parent), "WIRESHARK_PLUGIN_DIR": str(path.parent)}
    command = ["tshark", "-n", "-r", path, "-X", f"lua_script:{DISSECTOR}", "-Tjson", *options]
    if os.geteuid() == 0:
        for installed in Path("/usr/lib").glob(f"*/wireshark/plugins/{DISSECTOR.name}"):
            command = [*after_mounting(f"mount --bind /dev/null {installed}"), *command]
    done = subprocess.run([*command, *[f"-e{field}" for field in fields]], capture_output=True, text=True,
                          env={**os.environ, **elsewhere})
    assert done.returncode == 0 and "Lua" not in done.stderr, done.stderr
    frames = [frame["_source"]["layers"] for frame in json.loads(done.stdout)]
    assert [frame for frame in frames if "_ws.lua.error" in frame] == []
    return frames


def number(text):
    return int({"True": "1", "False": "0"}.get(text, text), 0)


def fields_of(packet):
    found = {}
    for layer in packet["layers"]:
        if layer["layer"] == "group":
            layer["destination-group" if layer["type"] else "source-group"] = layer["group"]
        for key, field in FIELDS.items():
            if layer["layer"] in OURS and layer.get(key) is not None:
                found.setdefault(field, []).append(int(layer[key]))
    return found


def assert_agreement(packets, frames):
    assert len(packets) == len(frames) > 0
    for packet, frame in zip(packets, frames):
        assert {field: list(map(number, frame[field])) for field in FIELDS.values() if field in frame} == \
            fields_of(packet), packet
        assert ("lispgpe.malformed" in frame) == ("error" in packet), packet
        payload = [PAYLOAD_NAMES[layer["layer"]] for layer in packet["layers"] if layer["layer"] not in OURS]
        assert frame["frame.protocols"][0].partition(":lispgpe")[2].split(":")[1:2] == payload[:1], packet


def random_shim(chance):
    """Its protocol, Type and data: mostly of a kind that is known, and now and then nearly so."""
    protocol, kind, data = chance.choice([
        (0x80, chance.randrange(3), bytes([chance.choice([0, 0x80, 1]), 0]) + chance.randbytes(2)),
        (0x81, 3, struct.pack("!HH", 7, chance.randrange(16) << 12) + chance.randbytes(16)),
        (0x81, 3, struct.pack("!HHQII", 1, 0xB000, 2**63 + 42, 951_782_400, 5)),
        (0xFE, 0x53, chance.randbytes(8)),
        (chance.randrange(0x80, 0x100), chance.randrange(256), chance.randbytes(4 * chance.randrange(4)))])
    if chance.random() < 0.15:
        protocol = chance.choice([0x80, 0x81, 0xFD, 0xFF])
    if chance.random() < 0.15:
        data = data[:4 * chance.randrange(4)]
    return protocol, kind, data


def random_datagram(chance, flags):
    protocol, rest = chance.choice(list(PAYLOADS.items()))
    for _ in range(chance.randrange(4)):
        announced, kind, data = random_shim(chance)
        protocol, rest = announced, shim(protocol, kind, data) + rest
    return bytes([flags, chance.choice([0x12, 0x12, 0xAB]), 0xCD, protocol]) + chance.randbytes(4) + rest


@pytest.mark.parametrize("dialect", ["rfc9305", "draft-12", "draft-07", "draft-lewis-02"])
def test_every_flag_shim_and_payload(tmp_path, dialect):
    chance = random.Random(9305)
    every = [flags for flags in range(256) if flags & 0x04]
    in_clear = [flags for flags in every if not flags & 0x03]
    path = pcap(tmp_path, [outer(random_datagram(chance, flags)) for flags in every + 6 * in_clear])
    packets = decode(path, "--dialect", dialect)
    assert OURS | set(PAYLOAD_NAMES) <= {layer["layer"] for packet in packets for layer in packet["layers"]}
    assert_agreement(packets, tshark(path, "-o", f"lispgpe.dialect:{dialect}"))


def test_damage_is_told_from_a_short_capture(tmp_path):
    headers = gpe(0x80, 1) + shim(0x81, 0, b"\0\0\0\x0a") + shim(IPV4, 3, struct.pack("!HHI", 1, 0x4000, 9))
    sizes = range(1, len(headers) + 1)
    damaged = pcap(tmp_path, [outer(headers[:size]) for size in sizes])
    assert_agreement(decode(damaged), tshark(damaged))
    whole = outer(headers + PING)
    records = [pcap(tmp_path, [whole], snap=28 + size).read_bytes()[24:] for size in sizes]
    cut = pcap(tmp_path, [])
    cut.write_bytes(cut.read_bytes() + b"".join(records))
    assert all("lispgpe.unread" in frame and "lispgpe.malformed" not in frame for frame in tshark(cut))


def test_plain_lisp_is_left_to_wireshark_and_other_ports_can_be_named(tmp_path):
    path = pcap(tmp_path, [outer(lisp(7) + PING), outer(gpe(IPV4, 8) + PING, 5000), outer(gpe(0, 9))])
    plain, moved, keepalive = tshark(path, "-d", "udp.port==5000,lispgpe")
    assert (plain["lisp-data.iid"], moved["lispgpe.iid"]) == (["7"], ["8"])
    assert all(frame["frame.protocols"][0].endswith(":ip:icmp") for frame in (plain, moved))
    assert (keepalive.get("_ws.col.Info") or keepalive["_ws.col.info"]) == ["Keepalive"]


def test_the_kernels_packets(tmp_path, captures):
    path = Path(shutil.copy(captures / "kernel-gpe.pcap", tmp_path))
    assert_agreement(decode(path), tshark(path))
