"""The log holds nothing up, whatever standard error is, and loses lines only when it must."""
import fcntl
import os
import re
import select
import socket
import termios
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import run_cli, wait_until
from harness.sites import routed


def unread_pipe():
    reader, writer = os.pipe()
    fcntl.fcntl(writer, fcntl.F_SETPIPE_SZ, 4096)
    os.write(writer, b"\n" * 4096)
    return reader, writer


def unread_socket():
    reader, writer = socket.socketpair()
    with pytest.raises(BlockingIOError):
        for _ in range(10_000):
            writer.send(b"\n" * 4096, socket.MSG_DONTWAIT)
    return reader.detach(), writer.detach()


def stopped_terminal():
    reader, writer = os.openpty()
    termios.tcflow(writer, termios.TCOOFF)
    return reader, writer


def daemon_writing_to(lab, ends, config):
    for end in ends:
        lab.cleanup.callback(os.close, end)
    daemon = lab.daemon(lab.pair()[0], config, start=False)
    daemon.start(wait=False, stderr=ends[1])
    return daemon


def hub(peers):
    rows = {f"{n:0100}": {"rlocs": [f"198.18.{n >> 8}.{n & 255}"]} for n in range(1, peers + 1)}
    return {"tunnels": {"lan": {"mode": "tap", "peers": {"first": {"rlocs": ["192.0.2.2"]}, **rows}}}}


def read_until(reader, pattern):
    text = bytearray()

    def has_come():
        while select.select([reader], [], [], 0.05)[0]:
            text.extend(os.read(reader, 65536))
        return pattern.encode() in text

    wait_until(has_come, f"{pattern!r} in the log")
    return text.decode()


@pytest.mark.parametrize("stuck", [unread_pipe, unread_socket, stopped_terminal])
def test_a_stuck_log_stops_neither_show_nor_repair_nor_exit(lab, stuck):
    ends = stuck()
    config = {"tunnels": {"blue": routed(1), "idle": {"iid": 7, "peers": {"x": {"rlocs": ["192.0.2.2"]}}}}}
    daemon = daemon_writing_to(lab, ends, config)
    # So something is written even before the daemon proper starts.
    assert "without prefixes" in run_cli("check", "-c", daemon.config_path).stderr
    daemon.wait_for_notice("READY=1")
    daemon.reload()
    assert daemon.tunnel("blue")["iid"] == 100
    daemon.namespace.ip("link del blue")
    wait_until(lambda: daemon.namespace.route_device("10.2.0.1") == "blue", "the device to be made again")
    assert os.get_blocking(ends[1])
    daemon.stop()


def test_a_stuck_log_does_not_keep_a_refused_file_from_ending_the_daemon(lab):
    assert daemon_writing_to(lab, unread_pipe(), "tunnels: 7").wait() == 2


def test_lost_lines_are_counted_once_the_log_flows_again(lab):
    ends = unread_pipe()
    daemon = daemon_writing_to(lab, ends, {"tunnels": {"blue": routed(1)}})
    daemon.wait_for_notice("READY=1")
    keys = "".join(f"{n}{'x' * 200}: 1\n" for n in range(20))
    started, reported = time.monotonic(), 0
    # Until the log counts as stuck, and then until its backlog is full.
    while time.monotonic() < started + 1.5 or reported < 4000:
        reported += daemon.reload(keys, check=False).stderr.count("unknown key")
    last = daemon.reload(keys, check=False).stderr.count("unknown key")
    text = read_until(ends[0], "the log lost")
    lost = sum(map(int, re.findall(r"warning: the log lost (\d+) lines", text)))
    refusals = text.count("reload refused")
    assert lost + text.count("unknown key") + refusals == (reported // last + 1) * (last + 1)
    daemon.reload({"tunnels": {"blue": routed(1)}})
    assert "the log lost" not in read_until(ends[0], "reloaded")


@pytest.mark.parametrize("blocking", [True, False])
def test_a_log_that_is_read_loses_nothing_of_a_burst_before_the_exit(lab, blocking):
    reader, writer = os.pipe()
    fcntl.fcntl(writer, fcntl.F_SETPIPE_SZ, 4096)
    os.set_blocking(writer, blocking)
    daemon = daemon_writing_to(lab, (reader, writer), hub(0))
    daemon.wait_for_notice("READY=1")
    with ThreadPoolExecutor() as pool:
        reading = pool.submit(read_until, reader, "info: stopped\n")
        for peers in (128, 0) * 16:
            daemon.reload(hub(peers))
        daemon.stop()
    lines = reading.result().splitlines()
    assert all(re.fullmatch(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3} \w+: .+", line) for line in lines)
    assert sum("0" * 90 in line and " info: " in line for line in lines) == 4096
