"""A small name server (RFC 1035), and the files that make a daemon ask it."""
import contextlib
import ipaddress
import socket
import struct
import threading

from .daemon import after_mounting

A, AAAA = 1, 28
SERVFAIL, NXDOMAIN = 2, 3
SILENT = None


class NameServer:
    """Answers from `records`, a list of addresses for each name, unless `faults` has a code or SILENT for
    the name or for (name, type). With `upstream` it is a stub, which passes each query on."""

    def __init__(self, lab, namespace, address, records=(), upstream=None):
        self.records, self.faults = dict(records), {}
        self.asked = []
        self.upstream = upstream
        self.socket = namespace.udp(address, 53)
        self.socket.settimeout(0.05)
        self.is_open = True
        thread = threading.Thread(target=self.serve, args=(namespace,))
        thread.start()
        lab.cleanup.callback(thread.join)
        lab.cleanup.callback(setattr, self, "is_open", False)

    def serve(self, namespace):
        with namespace.entered():
            while self.is_open:
                with contextlib.suppress(OSError):
                    query, client = self.socket.recvfrom(512)
                    if reply := self.pass_on(query) if self.upstream else self.reply(query, client[0]):
                        self.socket.sendto(reply, client)

    def pass_on(self, query):
        with socket.socket(type=socket.SOCK_DGRAM) as onward:
            onward.settimeout(0.3)
            onward.sendto(query, (self.upstream, 53))
            return onward.recv(512)

    def reply(self, query, client):
        labels, at = [], 12
        while query[at]:
            labels.append(query[at + 1:at + 1 + query[at]].decode().lower())
            at += 1 + query[at]
        name, kind = ".".join(labels), struct.unpack_from("!H", query, at + 1)[0]
        self.asked.append((name, client))
        code = self.faults.get((name, kind), self.faults.get(name, 0 if name in self.records else NXDOMAIN))
        if code is SILENT:
            return None
        found = [ipaddress.ip_address(address).packed for address in self.records.get(name, []) if code == 0]
        answers = [struct.pack("!HHHIH", 0xc00c, kind, 1, 0, len(packed)) + packed
                   for packed in found if len(packed) == {A: 4, AAAA: 16}.get(kind)]
        header = struct.pack("!HHHHH", 0x8180 | code, 1, len(answers), 0, 0)
        return query[:2] + header + query[12:at + 5] + b"".join(answers)


class NameFiles:
    """A daemon's own resolv.conf, hosts and nsswitch.conf. Give it `prefix`."""

    def __init__(self, lab, resolv, hosts="", sources="files dns", stub_asks=None):
        self.resolv, self.hosts, nsswitch = (lab.directory / name
                                             for name in ("resolv.conf", "hosts", "nsswitch.conf"))
        self.resolv.write_text(resolv + "\n")
        self.hosts.write_text(hosts + "\n")
        nsswitch.write_text(f"hosts: {sources}\n")
        steps = [f"mount --bind {path} /etc/{path.name}" for path in (self.resolv, self.hosts, nsswitch)]
        steps.append("mount -t tmpfs none /run")
        if stub_asks:
            steps += ["mkdir -p /run/systemd/resolve",
                      f"echo nameserver {stub_asks} >/run/systemd/resolve/resolv.conf"]
        self.prefix = after_mounting("; ".join(steps))
