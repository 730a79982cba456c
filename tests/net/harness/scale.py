"""Large configurations, and ways to watch a daemon that cost next to nothing themselves.

The files are written as text, since a YAML library would take longer than the daemon does.
"""
import contextlib
import ipaddress
import json
import socket
import struct
import time
from pathlib import Path

from .raw import enlarge
from .waiting import wait_until

# Once spread() has run, all of this is the far host's own: one daemon there stands for every spoke.
SPOKES = "198.18.0.0/15"
METRICS = ("127.0.0.1", 9341)
# Seconds. An unoptimised daemon on a loaded machine takes long over a large file.
LONG = 120
RTMGRP_IPV4_ROUTE, RTMGRP_IPV6_ROUTE, RTA_DST, RTM_NEWROUTE = 0x40, 0x400, 1, 24
SO_TIMESTAMPNS = 35


def spread(near, far):
    """Puts the spokes behind one neighbour, since the kernel's table of neighbours holds only a thousand."""
    near.ip(f"route add {SPOKES} via 192.0.2.2")
    far.ip(f"route add local {SPOKES} dev lo")


def nth(first, number):
    return socket.inet_ntoa((int.from_bytes(socket.inet_aton(first), "big") + number).to_bytes(4, "big"))


def prefixes(first, count):
    """Prefixes of 10.64.0.0/10 of which no two could be merged."""
    return [f"{nth('10.64.0.0', 8 * number)}/30" for number in range(first, first + count)]


def peer(name, rlocs, routed, more=""):
    return f"      {name}: {{rlocs: [{rlocs}], prefixes: [{', '.join(routed)}]{more}}}\n"


def spokes(count, each=1):
    """The peers p0, p1..., with `each` prefixes each."""
    return "".join(peer(f"p{n}", nth("198.18.0.1", n), prefixes(n * each, each)) for n in range(count))


def hub(peers, probe="none"):
    """The tunnel blue at 10.1.0.1, with peers from peer() and spokes(), and metrics."""
    return (f"daemon: {{metrics: '{METRICS[0]}:{METRICS[1]}'}}\ntunnels:\n  blue:\n    iid: 100\n"
            f"    addresses: [10.1.0.1/32]\n    probe: {probe}\n    peers:\n{peers}")


def spoke(probe="{interval: 1h}"):
    """The hub's far end, at 10.2.0.1. It answers probes at any address of its host."""
    return (f"tunnels:\n  blue:\n    iid: 100\n    addresses: [10.2.0.1/32]\n    probe: {probe}\n"
            f"    peers:\n{peer('hub', '192.0.2.1', ['10.1.0.0/16'])}")


def tunnels_with_locals(host, count):
    """Gives the link "u" that many more addresses, and returns a file with a tunnel on each."""
    locals_ = [nth("100.64.0.1", n) for n in range(count)]
    host.ip(*[f"address add {local}/32 dev u" for local in locals_])
    return "tunnels:\n" + "".join(
        f"  t{n}:\n    iid: {n}\n    local: {local}\n    peers:\n{peer('far', '192.0.2.2', prefixes(n, 1))}"
        for n, local in enumerate(locals_))


# A link, an address and a route come and go that no configuration here has anything to do with.
UNRELATED = ["link add other type veth peer name other-end", "link set other up", "link set other-end up",
             "address add 172.31.0.1/24 dev other", "route add 172.30.0.0/16 via 172.31.0.2",
             "route del 172.30.0.0/16", "address del 172.31.0.1/24 dev other", "link del other"]


def send_request(daemon, **request):
    """A connection to the control socket on which the request has been sent."""
    daemon.read_notices()
    client = socket.socket(socket.AF_UNIX)
    client.connect(str(daemon.socket_path))
    client.settimeout(LONG)
    client.sendall(json.dumps(request).encode() + b"\n")
    return client


def result_from(client):
    with client, client.makefile("rb") as stream:
        answer = json.loads(stream.readline())
    assert "result" in answer, answer
    return answer["result"]


def ask(daemon, **request):
    """What the CLI would be told, without the time that it takes to start."""
    return result_from(send_request(daemon, **request))


def activity(daemon, name):
    return ask(daemon, command="show", view="control")["activities"][name]


def send_scrape(daemon, receive_buffer=None):
    client = daemon.namespace.socket(kind=socket.SOCK_STREAM)
    if receive_buffer:
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
    client.settimeout(LONG)
    client.connect(METRICS)
    client.sendall(b"GET /metrics HTTP/1.1\r\nHost: test\r\nConnection: close\r\n\r\n")
    return client


def scrape(daemon):
    """The answer to GET /metrics, in pieces."""
    with send_scrape(daemon) as client:
        pieces = list(iter(lambda: client.recv(1 << 18), b""))
    assert pieces and pieces[0].startswith(b"HTTP/1.1 200"), pieces[:1]
    return pieces


def run_seconds(daemon):
    """The processor time of its threads, by the scheduler's exact accounts. One polls, and is left out."""
    total = 0
    for thread in Path(f"/proc/{daemon.pid}/task").iterdir():
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            if (thread / "comm").read_text() != "carriers\n":
                total += int((thread / "schedstat").read_text().split()[0])
    return total / 1e9


def settled(daemon, quiet=0.3):
    """Waits until it has all but slept for `quiet` seconds, and returns run_seconds()."""
    def rested():
        before = run_seconds(daemon)
        time.sleep(quiet)
        return run_seconds(daemon) - before < quiet / 500

    wait_until(rested, "the daemon to come to rest", 5 * LONG)
    return run_seconds(daemon)


@contextlib.contextmanager
def route_changes(host):
    """A list that, after the block, has ("add" or "del", prefix) for what `ip monitor route` would show."""
    changes = []
    with enlarge(host.socket(socket.AF_NETLINK, socket.SOCK_RAW)) as monitor:
        monitor.bind((0, RTMGRP_IPV4_ROUTE | RTMGRP_IPV6_ROUTE))
        monitor.setblocking(False)
        yield changes
        with contextlib.suppress(BlockingIOError):
            while True:
                changes.append(route_change(monitor.recv(1 << 16)))


def route_change(message):
    kind, family, length = struct.unpack_from("=4xH10xBB", message)
    destination, rest = bytes(4 if family == socket.AF_INET else 16), message[28:]
    while rest:
        size, attribute = struct.unpack_from("=HH", rest)
        if attribute == RTA_DST:
            destination = rest[4:size]
        rest = rest[(size + 3) & ~3:]
    return "add" if kind == RTM_NEWROUTE else "del", f"{ipaddress.ip_address(destination)}/{length}"


def stamping(opened):
    opened.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
    return opened


def arrival(opened):
    """When the next datagram reached a stamping() socket, however late it is read."""
    seconds, nanoseconds = struct.unpack("ll", opened.recvmsg(2048, 64)[1][0][2])
    return seconds + nanoseconds / 1e9
