"""`capture`: what it shows, what it writes, and what a slow reader costs."""
import json
import re
import signal
import stat
import subprocess

import pytest
from scapy.utils import RawPcapNgReader

from harness import BINARY, Stream, run_cli, transfer, wait_until
from harness.packets import IPV4, IPV6, gpe, udp
from harness.rig import Outer, Rig, tunnel
from harness.sites import connect


@pytest.fixture(scope="module")
def shared_rig(module_lab):
    return Rig(module_lab, {"blue": tunnel(100), "six": tunnel(106, underlay=6)})


def start(daemon, *arguments, stdout=subprocess.PIPE):
    process = daemon.namespace.spawn([BINARY, "capture", *arguments, "--socket", daemon.socket_path],
                                     stdout=stdout, stderr=subprocess.PIPE, text=True)
    assert "capturing on" in process.stderr.readline()
    return process


def finish(process, interrupt=False):
    """Its output, and how many packets it captured and missed."""
    if interrupt:
        # Twice, as timeout(1) does.
        process.send_signal(signal.SIGINT)
        process.send_signal(signal.SIGINT)
    output, summary = process.communicate(timeout=30)
    assert process.returncode == 0, summary
    counts = re.fullmatch(r"lispgped: (\d+) packets? captured, (\d+) missed.*\n", summary).groups()
    return output, *map(int, counts)


def test_each_packet_is_a_line_with_its_verdict(rig):
    capture = start(rig.daemon, "-c", "4")
    rig.outbound("blue", udp(4))
    rig.send(gpe(IPV4, 999) + bytes(udp(4, inbound=True)), b"\x1b[2J")
    rig.inbound("blue", gpe(IPV6, 100), udp(6, inbound=True))
    output, captured, missed = finish(capture)
    assert (captured, missed) == (4, 0)
    lines = [re.sub(r"^[\d:.]+ |:\d{5}\b", "", line) for line in output.splitlines()]
    assert lines[0] == ("blue out [sent] 192.0.2.1 > 192.0.2.2:4341 | LISP-GPE [IP] IID 100, next IPv4 | "
                        "IPv4 10.1.0.9 > 10.2.0.9, UDP 20000 > 20000, 38 bytes, TTL 64")
    assert lines[1].startswith("- in  [dropped: unknown-iid] 192.0.2.2 > 192.0.2.1:4341 | LISP-GPE")
    assert lines[2].endswith("[dropped: short] 192.0.2.2 > 192.0.2.1:4341 | malformed: the LISP header "
                             "needs 8 octets, and 4 are left")
    assert lines[3].startswith("blue in  [delivered] ") and "IPv6 fd00:2::9 > fd00:1::9" in lines[3]


def test_each_capture_sees_its_own_tunnel(rig):
    captures = {name: start(rig.daemon, name, "--json", "-c", "1") for name in ("blue", "six")}
    rig.outbound("blue", udp(4))
    rig.outbound("six", udp(4))
    for name, capture in captures.items():
        packet = json.loads(finish(capture)[0])
        assert (packet["tunnel"], packet["verdict"], packet["drop"]) == (name, "sent", None)
        assert packet["layers"][0]["iid"] == rig.tunnels[name]["iid"]


def test_the_file_holds_what_was_on_the_wire(rig, tmp_path):
    path = tmp_path / "out.pcapng"
    capture = start(rig.daemon, "-w", path)
    sent = [rig.outbound(name, udp(4, tos=2, size=301)) for name in ("blue", "six")]
    spoofed = gpe(IPV4, 100) + bytes(udp(4, inbound=True, src="10.9.0.1"))
    with rig.daemon.dropping("spoofed-source"):
        rig.send(spoofed, tos=0xB8, ttl=9)
    # Congestion makes the daemon rewrite the inner header, and the capture must have it as it came.
    marked = udp(4, inbound=True, tos=2)
    rig.inbound("blue", gpe(IPV4, 100), marked, tos=3)
    assert finish(capture, interrupt=True)[1:] == (4, 0)

    records = list(RawPcapNgReader(str(path)))
    saved = [Outer(data) for data, _ in records]
    for ours, real in zip(saved, sent):
        for field in ("source", "destination", "source_port", "port", "tos", "ttl", "checksum", "data"):
            assert getattr(ours, field) == getattr(real, field), field
    assert (saved[2].data, saved[2].tos, saved[2].ttl) == (spoofed, 0xB8, 9)
    assert saved[3].inner == bytes(marked)
    assert re.findall(rb"(?:sent|delivered|dropped: [a-z-]+) \(tunnel \w+\)", path.read_bytes()) == [
        b"sent (tunnel blue)", b"sent (tunnel six)", b"dropped: spoofed-source (tunnel blue)",
        b"delivered (tunnel blue)"]
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    with path.open() as stream:
        dump = subprocess.run(["tcpdump", "-nvvr", "-"], stdin=stream, capture_output=True, text=True,
                              check=True)
    assert dump.stdout.count("[udp sum ok]") == 4 and "bad cksum" not in dump.stdout
    assert run_cli("decode", path, check=True).stdout.count("LISP-GPE [IP] IID 10") == 4


def test_refusals_and_the_limit(rig, tmp_path):
    kept = tmp_path / "kept"
    kept.write_text("precious")
    assert rig.daemon.cli("capture", "red", "-w", kept, check=False).returncode == 2
    assert kept.read_text() == "precious"
    for path in (tmp_path / "absent/file", "/dev/full"):
        done = rig.daemon.cli("capture", "-w", path, check=False)
        assert done.returncode == 1 and str(path) in done.stderr
    captures = [start(rig.daemon) for _ in range(4)]
    fifth = rig.daemon.cli("capture", check=False)
    assert fifth.returncode == 1 and "limit" in fifth.stderr
    for capture in captures:
        capture.kill()
        capture.wait()
    assert finish(start(rig.daemon), interrupt=True) == ("", 0, 0)


@pytest.mark.tsan
def test_a_stalled_reader_misses_packets_and_is_told_exactly_how_many(lab, tmp_path):
    a, b = lab.pair()
    near, _ = connect(lab, (a, b), daemon={"workers": 2})

    def handled():
        row = near.tunnel("blue")
        return row["tx-packets"] + row["rx-packets"]

    capture = start(near, "blue", "-w", tmp_path / "out.pcapng")
    capture.send_signal(signal.SIGSTOP)
    transfer(a, b, "10.2.0.1", 20_000_000)
    assert Stream(a, b, "10.2.0.1", count=100).finish().flawless
    capture.send_signal(signal.SIGCONT)
    wait_until(lambda: not a.run("ss -Htn exclude time-wait").stdout, "TCP to fall silent")
    _, captured, missed = finish(capture, interrupt=True)
    assert captured > 1000 and missed > 1000
    assert captured + missed == handled()


def test_a_capture_outlasts_a_reload_but_not_the_daemon(lab, tmp_path):
    own = Rig(lab, {"blue": tunnel(100)})
    capture = start(own.daemon, "blue", "-w", tmp_path / "out.pcapng")
    empty = (tmp_path / "out.pcapng").stat().st_size
    own.daemon.reload({"tunnels": {"red": tunnel(7), "blue": tunnel(101)}})
    own.outbound("blue", udp(4))
    wait_until(lambda: (tmp_path / "out.pcapng").stat().st_size > empty, "the packet to be written")
    own.daemon.stop()
    assert capture.wait(15) == 3
    assert "IID 101" in run_cli("decode", tmp_path / "out.pcapng", check=True).stdout


def test_a_live_capture_can_be_piped_into_decode(rig):
    capture = start(rig.daemon, "-w", "-")
    decoder = rig.near.spawn([BINARY, "decode", "-", "--json"], stdin=capture.stdout, stdout=subprocess.PIPE)
    rig.outbound("six", udp(6))
    assert json.loads(decoder.stdout.readline())["destination"] == "[2001:db8::2]:4341"
    capture.terminate()
    assert (capture.wait(15), decoder.wait(15)) == (0, 0)
