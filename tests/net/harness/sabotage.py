"""Ways to make the real kernel refuse an offload to a daemon under test, as older kernels and IPsec do.

Run as a program, this file executes its arguments with gathering writes forbidden.
"""
import ctypes
import errno
import os
import platform
import socket
import struct
import sys
from pathlib import Path

libc = ctypes.CDLL(None, use_errno=True)
SYS_PIDFD_GETFD = 438
SYS_WRITEV = {"x86_64": 20, "aarch64": 66}
SO_NO_CHECK, UDP_NO_CHECK6_TX = 11, 101
PR_SET_SECCOMP, SECCOMP_MODE_FILTER = 22, 2
LOAD, JUMP_IF_EQUAL, JUMP_IF_GREATER, FINISH = 0x20, 0x15, 0x25, 0x06
REFUSING_GATHERED_WRITES = [sys.executable, "-I", __file__]


class Filter(ctypes.Structure):
    """A classic BPF program as the kernel takes it, from steps of (operation, if true, if false, operand)."""
    _fields_ = [("length", ctypes.c_ushort), ("code", ctypes.c_char_p)]

    def __init__(self, *steps):
        super().__init__(len(steps), b"".join(struct.pack("HBBI", *step) for step in steps))


def borrowed_sockets(daemon):
    """A copy of each of its sockets, which is closed when the next is asked for."""
    process = os.pidfd_open(daemon.pid)
    for entry in Path(f"/proc/{daemon.pid}/fd").iterdir():
        copy = libc.syscall(SYS_PIDFD_GETFD, process, int(entry.name), 0)
        if copy < 0:
            continue  # closed meanwhile
        if not os.readlink(f"/proc/self/fd/{copy}").startswith("socket:"):
            os.close(copy)
            continue
        with socket.socket(fileno=copy) as borrowed:
            yield borrowed
    os.close(process)


def refuse_segmented_sends(daemon, refuse=True):
    """Linux refuses UDP_SEGMENT on a socket that sends zero checksums, so this makes the daemon's do that."""
    for borrowed in borrowed_sockets(daemon):
        if borrowed.proto == socket.IPPROTO_UDP:
            borrowed.setsockopt(socket.SOL_SOCKET, SO_NO_CHECK, int(refuse))
            borrowed.setsockopt(socket.SOL_UDP, UDP_NO_CHECK6_TX, int(refuse))


def refuse_gathered_writes():
    """A seccomp filter: writev() of more than a header and one packet fails with EINVAL."""
    number, third_argument, fail, allow = 0, 32, 0x50000 | errno.EINVAL, 0x7FFF0000
    program = Filter((LOAD, 0, 0, number), (JUMP_IF_EQUAL, 0, 3, SYS_WRITEV[platform.machine()]),
                     (LOAD, 0, 0, third_argument), (JUMP_IF_GREATER, 0, 1, 2), (FINISH, 0, 0, fail),
                     (FINISH, 0, 0, allow))
    if libc.prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, ctypes.byref(program)):
        raise OSError(ctypes.get_errno(), "seccomp")


if __name__ == "__main__":
    refuse_gathered_writes()
    os.execv(sys.argv[1], sys.argv[1:])
