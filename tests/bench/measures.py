"""One measurement each: a function of a path and a duration that returns named figures."""
import json
import os
import pathlib
import re
import statistics
import subprocess
import time

from harness import BINARY, Lab, Stream, wait_until
from harness.daemon import as_text
from harness.scale import run_seconds

import paths

TRAFFIC = BINARY.with_name("bench_traffic")
# Inner IPv4 and UDP, then LISP-GPE, UDP and IPv4.
UDP_OVERHEAD = 28 + 8 + 28


def busy_seconds():
    """Of the whole machine: the kernel's tunnel has no process to ask."""
    user, nice, system, _, _, irq, softirq = map(int, pathlib.Path("/proc/stat").read_text().split()[1:8])
    return (user + nice + system + irq + softirq) / os.sysconf("SC_CLK_TCK")


def peak_mib(daemon):
    return int(re.search(r"VmHWM:\s*(\d+)", pathlib.Path(f"/proc/{daemon.pid}/status").read_text())[1]) / 1024


def serve(host, command, ready):
    server = host.spawn(command, stdout=subprocess.PIPE, text=True)
    assert any(ready in line for line in iter(server.stdout.readline, "")), f"{command} did not start"
    return server


def tcp(path, seconds, streams=1):
    server = serve(path.far, f"iperf3 --server --one-off --forceflush -i 0 -B {path.address}", "listening")
    before = busy_seconds()
    output = path.near.run(f"iperf3 --json -i 0 -c {path.address} -t {seconds} -P {streams}",
                           timeout=seconds + 30).stdout
    busy = busy_seconds() - before
    server.communicate(timeout=10)
    report = json.loads(output)
    assert "error" not in report, report["error"]
    received = report["end"]["sum_received"]
    figures = {"Gbit/s": received["bits_per_second"] / 1e9, "Mbit/s": received["bits_per_second"] / 1e6,
               "CPU s/GB": busy / (received["bytes"] / 1e9)}
    if path.daemons:
        figures["MiB"] = max(map(peak_mib, path.daemons))
    return figures


def drain(path):
    """A flood leaves queues full, and what is in them must not count or cost in the next measurement."""
    def quiet():
        before = path.far.snmp()["IpInReceives"]
        time.sleep(0.1)
        return path.far.snmp()["IpInReceives"] == before

    wait_until(quiet, "the queues to drain", 60)


def udp(path, seconds, size, segments=1, flows=1):
    """What the far socket receives of a flood."""
    sink = serve(path.far, [TRAFFIC, "sink", seconds, segments], "ready")
    path.near.run([TRAFFIC, "flood", path.address, seconds, size, segments, flows], timeout=seconds + 30)
    output = sink.communicate(timeout=10)[0]
    assert sink.returncode == 0, "nothing arrived"
    drain(path)
    packets = float(output) / size
    return {"Gbit/s": packets * size * 8 / 1e9, "kpacket/s": packets / 1e3,
            "outer Mbit/s": packets * (size + UDP_OVERHEAD) * 8 / 1e6}


def round_trip(path, seconds):
    echo = serve(path.far, [TRAFFIC, "echo", seconds + 10], "ready")
    output = path.near.run([TRAFFIC, "ping", path.address, seconds], timeout=seconds + 30).stdout
    echo.kill()
    echo.communicate()
    trips = [int(line) / 1e3 for line in output.split()]
    return {"median µs": statistics.median(trips), "p99 µs": statistics.quantiles(trips, n=100)[-1]}


def idle(path, seconds):
    before = [run_seconds(daemon) for daemon in path.daemons]
    time.sleep(seconds)
    used = max(run_seconds(daemon) - earlier for daemon, earlier in zip(path.daemons, before))
    return {"% of a core": 100 * used / seconds}


def timed(action):
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def start_and_reload(peers):
    """Starts a daemon, then reloads it with a prefix moved and a peer gone, under a stream to another."""
    config = paths.many_peers(peers)
    first = as_text(config)
    listed = config["tunnels"]["blue"]["peers"]
    listed["p1"]["prefixes"].append(listed.pop("p2")["prefixes"][0])
    second = as_text(config)
    with Lab() as lab:
        near, far = paths.hosts(lab)
        lab.daemon(far, paths.far_tunnel())
        daemon = lab.daemon(near, first, start=False)
        start = timed(daemon.start)
        daemon.write(second)
        stream = Stream(near, far, paths.FAR, rate=2000, source=paths.NEAR)
        wait_until(lambda: stream.tally.received > 10, "the stream to flow")
        reload = timed(daemon.reload)
        sent = stream.tally.sent
        wait_until(lambda: stream.tally.sent > sent + 100, "the stream to go on")
        return {"start s": start, "reload s": reload, "packets lost": stream.finish(linger=1).lost,
                "MiB": peak_mib(daemon)}
