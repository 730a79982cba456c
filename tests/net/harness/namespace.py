"""A network namespace that has no name on the host: only a descriptor holds it, so it dies with us."""
import contextlib
import ctypes
import json
import os
import shlex
import socket
import subprocess
from pathlib import Path

from .raw import Port, enlarge
from .waiting import PATIENCE, wait_until

CLONE_NEWNET = 0x40000000
RTF_LOCAL = 0x80000000
libc = ctypes.CDLL(None, use_errno=True)


def checked(result):
    if result != 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def leave_host_network():
    """Moves the calling thread, for good, into an empty namespace that has only loopback."""
    checked(libc.unshare(CLONE_NEWNET))
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)


def open_current():
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY)


@contextlib.contextmanager
def coming_back():
    home = open_current()
    try:
        yield
    finally:
        checked(libc.setns(home, CLONE_NEWNET))
        os.close(home)


def family_of(address):
    return socket.AF_INET6 if ":" in address else socket.AF_INET


def words(command):
    return shlex.split(command) if isinstance(command, str) else [str(word) for word in command]


class Namespace:
    def __init__(self, name):
        self.name = name
        self.sockets = []
        self.processes = []
        with coming_back():
            checked(libc.unshare(CLONE_NEWNET))
            self.descriptor = open_current()
        # What `ip link ... netns` and `nsenter --net=` take.
        self.path = f"/proc/{os.getpid()}/fd/{self.descriptor}"
        for scope in ("all", "default"):
            self.sysctl(f"net.ipv4.conf.{scope}.rp_filter", 0)
            self.sysctl(f"net.ipv6.conf.{scope}.accept_dad", 0)
            self.sysctl(f"net.ipv6.conf.{scope}.router_solicitations", 0)
        self.ip("link set lo up")

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()
        for opened in self.sockets:
            opened.close()
        os.close(self.descriptor)

    @contextlib.contextmanager
    def entered(self):
        """Within this, the calling thread's new sockets and child processes belong to the namespace."""
        with coming_back():
            checked(libc.setns(self.descriptor, CLONE_NEWNET))
            yield

    def run(self, command, check=True, input=None, timeout=60, **options):
        """Runs a command (a list, or a string that is split but meets no shell) to its end."""
        with self.entered():
            done = subprocess.run(words(command), input=input, capture_output=True, text=True,
                                  timeout=timeout, **options)
        assert not check or done.returncode == 0, \
            f"in {self.name}: {command} {input or ''}: status {done.returncode}\n{done.stdout}{done.stderr}"
        return done

    def spawn(self, command, **options):
        """Starts a command, which is killed when the namespace closes or the calling thread ends."""
        with self.entered():
            process = subprocess.Popen(["setpriv", "--pdeathsig", "KILL", *words(command)], **options)
        self.processes.append(process)
        return process

    def ip(self, *commands):
        """Runs any number of `ip` commands in one process."""
        output = self.run("ip -batch -", input="\n".join(commands) + "\n").stdout
        if any(command.startswith(("address add", "address replace")) for command in commands):
            self.wait_for_addresses()
        return output

    def pending_addresses(self):
        """IPv6 addresses that the kernel has accepted, but for which it delivers nothing yet."""
        with self.entered():
            tables = [Path("/proc/thread-self/net", name).read_text() for name in ("if_inet6", "ipv6_route")]
        addresses, routes = ([line.split() for line in table.splitlines()] for table in tables)
        local = {(row[0], row[-1]) for row in routes if int(row[8], 16) & RTF_LOCAL}
        return {(row[0], row[-1]) for row in addresses} - local

    def wait_for_addresses(self):
        """Even without duplicate detection, the kernel finishes adding an IPv6 address in the background."""
        wait_until(lambda: not self.pending_addresses(), lambda: f"addresses {self.pending_addresses()}")

    def ip_json(self, command):
        return json.loads(self.run(f"ip -json {command}").stdout or "[]")

    def link(self, device):
        """What `ip -d -s link` says of a device, or None if there is none."""
        done = self.run(f"ip -json -details -stats link show dev {device}", check=False)
        return json.loads(done.stdout)[0] if done.returncode == 0 else None

    def addresses(self, device):
        """The device's global addresses, each with its prefix length."""
        return {f"{entry['local']}/{entry['prefixlen']}" for link in self.ip_json("address")
                if link["ifname"] == device for entry in link["addr_info"] if entry["scope"] == "global"}

    def route_device(self, address):
        """The device by which the kernel would send to an address, or None."""
        done = self.run(f"ip -json route get {address}", check=False)
        return json.loads(done.stdout)[0]["dev"] if done.returncode == 0 else None

    def nft(self, ruleset):
        return self.run("nft -f -", input=ruleset).stdout

    def nft_packets(self, table, counter):
        """The packet count of a named counter. `table` includes the family: "inet t"."""
        listing = json.loads(self.run(f"nft -j list counter {table} {counter}").stdout)
        return listing["nftables"][-1]["counter"]["packets"]

    def sysctl(self, key, value):
        with self.entered():
            Path("/proc/sys", key.replace(".", "/")).write_text(str(value))

    def forward(self):
        """Makes the namespace a router."""
        self.sysctl("net.ipv4.ip_forward", 1)
        self.sysctl("net.ipv6.conf.all.forwarding", 1)

    def snmp(self):
        """The kernel's protocol counters under nstat's names: UdpInCsumErrors, Ip6InCEPkts and so on."""
        with self.entered():
            paired = "".join(Path("/proc/thread-self/net", name).read_text() for name in ("snmp", "netstat"))
            listed = Path("/proc/thread-self/net/snmp6").read_text()
        counters = {name: int(value) for name, value in map(str.split, listed.splitlines())}
        rows = [line.split() for line in paired.splitlines()]
        for names, values in zip(rows[::2], rows[1::2]):
            counters.update({names[0][:-1] + name: int(value) for name, value in zip(names[1:], values[1:])})
        return counters

    def socket(self, family=socket.AF_INET, kind=socket.SOCK_DGRAM, protocol=0):
        """A socket inside the namespace, closed with it at the latest. Calls on it time out."""
        with self.entered():
            opened = socket.socket(family, kind, protocol)
        opened.settimeout(PATIENCE)
        self.sockets = [kept for kept in self.sockets if kept.fileno() >= 0] + [opened]
        return opened

    def udp(self, address, port=0):
        """A bound UDP socket with a large receive buffer."""
        opened = enlarge(self.socket(family_of(address)))
        opened.bind((address, port))
        return opened

    def port(self, device, **options):
        """Raw injection and sniffing on a device."""
        return Port(self, device, **options)

    def ping(self, address, options="", timeout=PATIENCE):
        """Whether one of repeated echo requests is answered in time."""
        command = f"ping -n -q -c 1 -i 0.05 -w {max(1, round(timeout))} {options} {address}"
        return self.run(command, check=False).returncode == 0
