"""Makes a daemon miss what the kernel announces by netlink."""
import contextlib
import os
import socket
import struct
from pathlib import Path

from .namespace import libc
from .raw import SO_RCVBUFFORCE

SYS_PIDFD_GETFD = 438
RTMGRP_IPV4_ROUTE = 0x40
SO_MEMINFO = 55
SK_MEMINFO_DROPS = 8


def route_listeners(pid):
    """Copies of the process's sockets that are told of changes to routes."""
    process = os.pidfd_open(pid)
    try:
        for entry in Path(f"/proc/{pid}/fd").iterdir():
            if not os.readlink(entry).startswith("socket:"):
                continue
            with socket.socket(fileno=libc.syscall(SYS_PIDFD_GETFD, process, int(entry.name), 0)) as copy:
                is_rtnetlink = (copy.family, copy.proto) == (socket.AF_NETLINK, socket.NETLINK_ROUTE)
                if is_rtnetlink and copy.getsockname()[1] & RTMGRP_IPV4_ROUTE:
                    yield socket.socket(fileno=os.dup(copy.fileno()))
    finally:
        os.close(process)


def drops(listener):
    return struct.unpack("9I", listener.getsockopt(socket.SOL_SOCKET, SO_MEMINFO, 36))[SK_MEMINFO_DROPS]


@contextlib.contextmanager
def losing_route_news(daemon):
    """Holds the daemon still, with its sockets overrun: no change within the block is announced to it.

    Their buffers are made small meanwhile. The kernel yields the processor after each message to a socket
    that is half full, and on a busy host filling a large one holds the routing lock for many seconds.
    """
    noise = [f"route {verb} blackhole 172.30.0.0/16" for _ in range(250) for verb in ("add", "del")]
    with daemon.paused(), contextlib.ExitStack() as undo:
        listeners = [undo.enter_context(listener) for listener in route_listeners(daemon.pid)]
        for listener in listeners:
            doubled = listener.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
            undo.callback(listener.setsockopt, socket.SOL_SOCKET, SO_RCVBUFFORCE, doubled // 2)
            listener.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 64 << 10)
        daemon.namespace.ip(*noise)
        before = list(map(drops, listeners))
        assert listeners and all(before), "the noise overran nothing"
        yield
        assert all(drops(listener) > known for listener, known in zip(listeners, before))
