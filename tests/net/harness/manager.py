"""The manager's side of systemd's descriptor store, as sd_notify(3) and sd_listen_fds(3) describe it."""
import array
import contextlib
import os
import resource
import socket
import sys
import threading

# Runs in the child: moves the stored descriptors to 3, 4, 5... and becomes the daemon.
LAUNCH = """
import os, sys
stored = sorted(map(int, sys.argv[1].split()))
for place, fd in enumerate(stored, 3):
    if fd != place:
        os.dup2(fd, place)
        os.close(fd)
os.environ["SYSTEMD_EXEC_PID"] = str(os.getpid())
if stored:
    os.environ.update(LISTEN_PID=str(os.getpid()), LISTEN_FDS=str(len(stored)))
os.execv(sys.argv[2], sys.argv[2:])
"""


class Manager:
    """Starts a Daemon, and holds what it stores from one process to the next."""

    def __init__(self, lab, daemon):
        self.daemon = daemon
        self.store = {}
        self.barriers = 0
        self.ready = threading.Event()
        self.path = str(daemon.directory / "manager")
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.bind(self.path)
        resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
        self.thread = threading.Thread(target=self.listen)
        self.thread.start()
        lab.cleanup.callback(self.close)

    def listen(self):
        while True:
            text, control, _, _ = self.socket.recvmsg(4096, 4096, socket.MSG_CMSG_CLOEXEC)
            if not text:
                return
            fields = dict(line.split("=", 1) for line in text.decode().splitlines())
            for fd in (fd for _, _, data in control for fd in array.array("i", data)):
                if "FDSTORE" in fields:
                    self.store[fd] = fields["FDNAME"]
                else:
                    self.barriers += 1
                    os.close(fd)
            if "FDSTOREREMOVE" in fields:
                self.drop([fd for fd, name in self.store.items() if name == fields["FDNAME"]])
            if "READY" in fields:
                self.ready.set()

    def drop(self, descriptors):
        for fd in descriptors:
            del self.store[fd]
            os.close(fd)

    def start(self, binary):
        stored = sorted(self.store)
        # No bus answers at this address, so the daemon takes every stop for a restart.
        env = {**os.environ, "NOTIFY_SOCKET": self.path, "INVOCATION_ID": "1",
               "DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={self.path}.bus",
               **({"LISTEN_FDNAMES": ":".join(self.store[fd] for fd in stored)} if stored else {})}
        daemon = self.daemon
        self.ready.clear()
        with daemon.log_path.open("ab") as log:
            daemon.process = daemon.namespace.spawn(
                [sys.executable, "-c", LAUNCH, " ".join(map(str, stored)), binary, "run", "-c",
                 daemon.config_path, "--socket", daemon.socket_path], stderr=log, env=env, pass_fds=stored)
        for _ in range(3000):
            daemon.assert_alive()
            if self.ready.wait(0.1):
                return
        raise AssertionError(f"the daemon did not get ready\n{daemon.log()}")

    def close(self):
        try:
            self.daemon.close()
        finally:
            self.socket.sendto(b"", self.path)
            self.thread.join()
            self.socket.close()
            # One by one, the kernel would take many milliseconds over each device.
            with contextlib.suppress(AssertionError):
                devices = self.daemon.namespace.ip_json("link show type tun")
                self.daemon.namespace.ip(*[f"link set {link['ifname']} group 7" for link in devices],
                                         "link del group 7")
            self.drop(list(self.store))
