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
REFUSING_GATHERED_WRITES = [sys.executable, "-I", __file__]


def refuse_segmented_sends(daemon, refuse=True):
    """Linux refuses UDP_SEGMENT on a socket that sends zero checksums, so this makes the daemon's do that."""
    process = os.pidfd_open(daemon.pid)
    for entry in Path(f"/proc/{daemon.pid}/fd").iterdir():
        copy = libc.syscall(SYS_PIDFD_GETFD, process, int(entry.name), 0)
        if copy < 0:
            continue  # closed meanwhile
        if not os.readlink(f"/proc/self/fd/{copy}").startswith("socket:"):
            os.close(copy)
            continue
        with socket.socket(fileno=copy) as borrowed:
            if borrowed.proto == socket.IPPROTO_UDP:
                borrowed.setsockopt(socket.SOL_SOCKET, SO_NO_CHECK, int(refuse))
                borrowed.setsockopt(socket.SOL_UDP, UDP_NO_CHECK6_TX, int(refuse))
    os.close(process)


def refuse_gathered_writes():
    """A seccomp filter: writev() of more than a header and one packet fails with EINVAL."""
    load, jump_if_equal, jump_if_greater, finish = 0x20, 0x15, 0x25, 0x06
    number, third_argument, fail, allow = 0, 32, 0x50000 | errno.EINVAL, 0x7FFF0000
    program = [(load, 0, 0, number), (jump_if_equal, 0, 3, SYS_WRITEV[platform.machine()]),
               (load, 0, 0, third_argument), (jump_if_greater, 0, 1, 2), (finish, 0, 0, fail),
               (finish, 0, 0, allow)]
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in program))
    described = struct.pack("HP", len(program), ctypes.addressof(code))
    if libc.prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, described):
        raise OSError(ctypes.get_errno(), "seccomp")


if __name__ == "__main__":
    refuse_gathered_writes()
    os.execv(sys.argv[1], sys.argv[1:])
