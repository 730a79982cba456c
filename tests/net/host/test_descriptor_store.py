"""Devices and sockets outlive the process in the service manager's store, however many there are."""
import fcntl
import os
import socket
import struct

import pytest

from harness import BINARY, wait_until
from harness.manager import Manager

TUNSETIFF, IP_FREEBIND = 0x400454ca, 15
# IFF_TUN, IFF_MULTI_QUEUE, IFF_NO_PI and IFF_VNET_HDR.
AS_A_TUN = 0x5101


def name(n):
    return f"tunnel-num-{n:04}"


def local(n):
    return f"198.18.{n >> 8}.{n & 255}"


def tunnels(numbers, workers):
    return {"daemon": {"workers": workers},
            "tunnels": {name(n): {"iid": n + 1, "local": [local(n)]} for n in numbers}}


def managed(lab, config):
    daemon = lab.daemon(lab.pair()[0], config, start=False)
    manager = Manager(lab, daemon)
    manager.start(BINARY)
    return daemon, manager


def devices(daemon):
    return {link["ifname"]: link["ifindex"] for link in daemon.namespace.ip_json("link show type tun")}


def sockets(daemon):
    """By inode."""
    rows = daemon.namespace.run("cat /proc/net/udp").stdout.splitlines()[1:]
    return {row.split()[9] for row in rows if row.split()[1].endswith(f":{4341:04X}")}


@pytest.mark.slow
def test_700_tunnels_with_8_workers_restart(lab):
    daemon, manager = managed(lab, tunnels(range(700), 8))
    before = devices(daemon), sockets(daemon)
    assert (len(before[0]), len(before[1])) == (700, 5600)
    daemon.stop()
    manager.start(BINARY)
    assert (devices(daemon), sockets(daemon)) == before
    assert len(manager.store) < 400 and manager.barriers == 0


def test_what_a_reload_removes_is_let_go_and_the_rest_survives_a_crash(lab):
    daemon, manager = managed(lab, tunnels(range(80), 4))
    first = devices(daemon)
    remaining = [n for n in range(80) if n % 10 != 3]
    daemon.reload(tunnels(remaining, 4))
    kept = {name(n): first[name(n)] for n in remaining}
    wait_until(lambda: devices(daemon) == kept and len(sockets(daemon)) == 4 * len(kept), "the rest to go")
    daemon.reload(tunnels(range(80), 4))
    before = devices(daemon), sockets(daemon)
    for _ in range(2):
        daemon.kill()
        manager.start(BINARY)
        assert (devices(daemon), sockets(daemon)) == before


def test_a_restart_may_change_tunnels_and_workers(lab):
    daemon, manager = managed(lab, tunnels(range(80), 4))
    first = devices(daemon)
    for workers in (1, 6):
        daemon.stop()
        daemon.write(tunnels(range(75), workers))
        manager.start(BINARY)
        wait_until(lambda: devices(daemon) == {name(n): first[name(n)] for n in range(75)}, "five to go")
        assert len(sockets(daemon)) == 75 * workers


def test_what_release_0_1_0_stored_is_taken_over(lab):
    daemon = lab.daemon(lab.pair()[0], tunnels(range(200), 1), start=False)
    manager = Manager(lab, daemon)
    for n in range(200):
        with daemon.namespace.entered():
            queue = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
        fcntl.ioctl(queue, TUNSETIFF, struct.pack("16sH22x", name(n).encode(), AS_A_TUN))
        manager.store[queue] = f"tun-{name(n)}#0"
        listener = daemon.namespace.socket()
        listener.setsockopt(socket.IPPROTO_IP, IP_FREEBIND, 1)
        listener.bind((local(n), 4341))
        manager.store[listener.detach()] = f"udp-{local(n)}_4341-1#0"
    before = devices(daemon), sockets(daemon)
    for _ in range(2):
        manager.start(BINARY)
        assert (devices(daemon), sockets(daemon)) == before
        daemon.stop()
