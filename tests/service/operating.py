"""Two sites, a connection between them that must never break, and the state of a host's network."""
import contextlib
import random
import socket
import threading

import yaml
from harness import PATIENCE, wait_until
from harness.traffic import in_background

CONFIG = "/etc/lispgped/lispgped.yaml"


def site(own, other, *more_prefixes):
    peer = {"rlocs": [f"192.0.2.{other}"], "prefixes": [f"10.{other}.0.0/16", *more_prefixes]}
    return {"daemon": {"workers": 2},
            "tunnels": {"blue": {"iid": 100, "addresses": [f"10.{own}.0.1/24"], "peers": {"other": peer}}}}


# The second prefix covers the peer's RLOC, which takes policy rules too.
FIRST = yaml.dump(site(1, 2, "192.0.0.0/16"))
SECOND = yaml.dump(site(1, 2, "192.0.0.0/16", "10.3.0.0/16"))
RED = "tunnels: {red: {port: 5000, addresses: [10.7.0.1/24]}}"


class Connection:
    """Random blocks, echoed and compared without a pause for as long as the connection is open."""

    def __init__(self, near, far):
        self.blocks = 0
        self.closing = threading.Event()
        self.client = near.socket(kind=socket.SOCK_STREAM)
        with far.socket(kind=socket.SOCK_STREAM) as listener:
            listener.bind(("10.2.0.1", 0))
            listener.listen()
            self.client.connect(listener.getsockname())
            self.server = listener.accept()[0]
        for end in (self.client, self.server):
            end.settimeout(None)
        self.outcome = in_background(self.converse)

    def converse(self):
        noise = random.Random(9305)
        while not self.closing.wait(0.002):
            block = noise.randbytes(8192)
            for sender, receiver in [(self.client, self.server), (self.server, self.client)]:
                sender.sendall(block)
                assert receiver.recv(len(block), socket.MSG_WAITALL) == block
            self.blocks += 1

    def assert_flowing(self):
        goal = self.blocks + 50
        wait_until(lambda: self.outcome.done() or self.blocks > goal, "the transfer to go on", 60)
        assert not self.outcome.done(), self.outcome.exception()

    def close(self):
        self.closing.set()
        self.outcome.result(PATIENCE)


def network(namespace):
    """Devices with their indexes, addresses, routes and rules."""
    return {"links": [(link["ifindex"], link["ifname"]) for link in namespace.ip_json("link")],
            **{what: sorted(namespace.run(f"ip {what}").stdout.splitlines())
               for what in ("-brief address", "-4 route show table all", "-4 rule", "-6 rule")}}


@contextlib.contextmanager
def replacing_the_process(box, connection):
    """Insists that the block leads to a new process on the same devices, and that the transfer goes on."""
    connection.assert_flowing()
    pid, before = box.unit("MainPID"), network(box.namespace)
    yield pid
    wait_until(lambda: box.unit("MainPID") not in ("0", pid) and box.unit("ActiveState") == "active",
               "a new process", 60)
    assert network(box.namespace) == before
    connection.assert_flowing()
