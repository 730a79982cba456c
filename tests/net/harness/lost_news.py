"""Makes a daemon miss what the kernel announces by netlink."""
import contextlib
import os
import socket
import struct

from .raw import SO_RCVBUFFORCE
from .sabotage import borrowed_sockets

RTMGRP_IPV4_ROUTE = 0x40
SO_MEMINFO = 55
SK_MEMINFO_DROPS = 8


def hears_of_routes(opened):
    is_rtnetlink = (opened.family, opened.proto) == (socket.AF_NETLINK, socket.NETLINK_ROUTE)
    return is_rtnetlink and opened.getsockname()[1] & RTMGRP_IPV4_ROUTE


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
        # Not socket.dup(), which would make the daemon's socket a blocking one.
        listeners = [undo.enter_context(socket.socket(fileno=os.dup(own.fileno())))
                     for own in borrowed_sockets(daemon) if hears_of_routes(own)]
        for listener in listeners:
            doubled = listener.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
            undo.callback(listener.setsockopt, socket.SOL_SOCKET, SO_RCVBUFFORCE, doubled // 2)
            listener.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 64 << 10)
        daemon.namespace.ip(*noise)
        before = list(map(drops, listeners))
        assert listeners and all(before), "the noise overran nothing"
        yield
        assert all(drops(listener) > known for listener, known in zip(listeners, before))
