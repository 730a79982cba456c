"""The owner of a test's namespaces, links, files and daemons."""
import contextlib
import shutil
import tempfile
from pathlib import Path

from .daemon import Daemon
from .namespace import Namespace
from .waiting import wait_until

UNSEGMENTED = ("tso off tx-udp-segmentation off tx-udp_tnl-segmentation off "
               "tx-udp_tnl-csum-segmentation off tx-gso-list off")
LINK_KINDS = {
    # As it comes: super-packets cross whole, and checksums are left unfinished.
    "veth": None,
    # As a plain NIC: MTU-sized packets cross, and the receiver may merge them.
    "wire": f"{UNSEGMENTED} gro on",
    # No offload at all: a sniffer sees each packet as a cable would carry it, checksums included.
    "plain": f"{UNSEGMENTED} tx off rx off",
}


def address_commands(device, addresses):
    return [f"address add {address} dev {device}" + (" nodad" if ":" in address else "")
            for address in addresses]


class Lab:
    def __init__(self):
        self.cleanup = contextlib.ExitStack()
        # Short, since the path of a Unix socket holds 107 characters.
        self.directory = Path(tempfile.mkdtemp(prefix="lab-"))
        self.cleanup.callback(shutil.rmtree, self.directory)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()

    def close(self):
        """Stops the daemons, failing if one of them does not end well, and lets the namespaces go."""
        self.cleanup.close()

    def namespace(self, name):
        made = Namespace(name)
        self.cleanup.callback(made.close)
        return made

    def veth(self, a, b, names=("u", "u"), addresses=((), ()), mtu=1500, kind="veth"):
        """Joins two namespaces. `names` and `addresses` have an entry for each end; see LINK_KINDS."""
        a.ip(f"link add name {names[0]} mtu {mtu} type veth peer name {names[1]} mtu {mtu} netns {b.path}")
        for end, name, own in zip((a, b), names, addresses):
            if LINK_KINDS[kind]:
                end.run(f"ethtool -K {name} {LINK_KINDS[kind]}")
            end.ip(*address_commands(name, own), f"link set dev {name} up")
        for end, name in zip((a, b), names):
            # Until the kernel has noticed the carrier, the device drops what it is given.
            wait_until(lambda: end.link(name)["operstate"] == "UP", f"carrier on {name}")
            end.wait_for_addresses()

    def pair(self, **link):
        """Namespaces a and b, joined by "u": 192.0.2.1 and 2001:db8::1, 192.0.2.2 and 2001:db8::2."""
        a, b = self.namespace("a"), self.namespace("b")
        self.veth(a, b, addresses=[(f"192.0.2.{n}/24", f"2001:db8::{n}/64") for n in (1, 2)], **link)
        return a, b

    def bridge(self, namespace, name="br0", ports=(), addresses=()):
        """A Linux bridge that forwards at once and says nothing of its own accord."""
        namespace.ip(f"link add name {name} type bridge forward_delay 0 mcast_snooping 0",
                     *[f"link set dev {port} master {name}" for port in ports],
                     *address_commands(name, addresses), f"link set dev {name} up")
        if ports:
            wait_until(lambda: namespace.link(name)["operstate"] == "UP", f"carrier on {name}")

    def lan(self, count, **link):
        """Namespaces n1, n2... on one switch. The Nth has "u" with 192.0.2.N and 2001:db8::N."""
        switch = self.namespace("switch")
        members = [self.namespace(f"n{n}") for n in range(1, count + 1)]
        for n, member in enumerate(members, 1):
            self.veth(member, switch, ("u", f"p{n}"), [(f"192.0.2.{n}/24", f"2001:db8::{n}/64"), ()], **link)
        self.bridge(switch, ports=[f"p{n}" for n in range(1, count + 1)])
        return members

    def daemon(self, namespace, config, start=True, **options):
        """A Daemon, ready unless start is false."""
        made = Daemon(namespace, config, Path(tempfile.mkdtemp(dir=self.directory)), **options)
        self.cleanup.callback(made.close)
        if start:
            made.start()
        return made
