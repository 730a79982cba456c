"""Containers: one that takes our device with it, and two on the host's network that each run a daemon."""
import pytest

from harness import Namespace, scale, wait_until
from harness.daemon import after_mounting
from harness.sites import connect


@pytest.mark.tsan
@pytest.mark.parametrize("device, address", [("blue", "10.2.0.1"), ("lan", "10.100.0.2")])
@pytest.mark.parametrize("reload", [False, True], ids=["", "reloaded-meanwhile"])
def test_a_device_that_ends_with_a_container_is_made_again(lab, device, address, reload):
    a, b = lab.pair()
    near, _ = connect(lab, (a, b))
    container = Namespace("container")
    try:
        a.ip(f"link set {device} netns {container.path}")
        if reload:
            near.reload(check=False)
        scale.settled(near)
    finally:
        container.close()
    wait_until(lambda: a.route_device(address) == device, "the device and its route")
    assert a.ping(address)


class Tenant:
    """A daemon with a /run of its own, in which its socket has the same path as any other's."""

    def __init__(self, lab, host, name, number, prefixes, table="main"):
        self.name, self.number, self.table = name, number, table
        self.run = lab.directory / name
        self.run.mkdir()
        self.daemon = lab.daemon(host, self.config(prefixes), start=False,
                                 prefix=after_mounting(f"mount --bind {self.run} /run"))

    def config(self, prefixes):
        peer = {"rlocs": [f"192.0.2.{10 + self.number}", f"2001:db8::1{self.number}"], "prefixes": prefixes}
        return {"tunnels": {self.name: {"port": 5000 + self.number, "table": self.table,
                                        "addresses": [f"10.{self.number}.0.1/24"], "peers": {"far": peer}}}}

    def start(self):
        self.daemon.socket_path = "/run/control"
        self.daemon.start()
        self.daemon.socket_path = self.run / "control"


def routing(host):
    return {(family, line.strip()) for family in ("-4", "-6") for what in ("route show table all", "rule")
            for line in host.run(f"ip {family} {what}").stdout.splitlines() if "proto 141" in line}


def remove_rules(host, entries):
    for family, line in entries:
        priority, colon, selector = line.partition(":\t")
        if colon:
            host.run(f"ip {family} rule del priority {priority} {selector}")


DEFAULTS = ["0.0.0.0/0", "::/0"]
KINDS = {"plain": ["10.9.0.0/16"], "covering": ["192.0.0.0/16", "2001:db8::/32"], "default": DEFAULTS}


@pytest.mark.parametrize("first, second, table", [
    ("default", "plain", "main"), ("plain", "default", "main"), ("default", "default", "main"),
    ("default", "covering", "main"), ("default", "covering", 77)])
def test_two_daemons_keep_to_their_own_rules_and_routes(lab, first, second, table):
    a = lab.pair()[0]
    resident = Tenant(lab, a, "blue", 1, KINDS[first], table)
    visitor = Tenant(lab, a, "red", 2, KINDS[second], table)
    resident.start()
    alone = routing(a)

    # Held still, the resident cannot hide a loss by repairing it.
    with resident.daemon.paused():
        visitor.start()
        together = routing(a)
        assert alone < together
        visitor.daemon.reload(visitor.config(["10.8.0.0/16"]))
        assert alone == {entry for entry in routing(a) if "10.8.0.0/16" not in entry[1]}
        visitor.daemon.reload(visitor.config(KINDS[second]))
        assert routing(a) == together
        remove_rules(a, together - alone)
        a.ip("link del red")
        wait_until(lambda: routing(a) == together, lambda: f"the repair of {routing(a) ^ together}")
        visitor.daemon.kill()
        visitor.start()
        assert routing(a) == together, "a crash leaves something behind"

    with visitor.daemon.paused():
        resident.daemon.reload()
        assert routing(a) == together
        resident.daemon.kill()
        resident.start()
        assert routing(a) == together

    with resident.daemon.paused():
        visitor.daemon.stop()
        assert routing(a) == alone
    resident.daemon.stop()
    assert routing(a) == set()


def test_two_daemons_that_crash_and_start_in_the_other_order_leave_nothing_behind(lab):
    a = lab.pair()[0]
    tenants = [Tenant(lab, a, "blue", 1, DEFAULTS), Tenant(lab, a, "red", 2, KINDS["covering"])]
    for tenant in tenants:
        tenant.start()
    count = len(routing(a))
    for tenant in tenants:
        tenant.daemon.kill()
    for tenant in reversed(tenants):
        tenant.start()
    assert len(routing(a)) == count
    assert [a.route_device(to) for to in ("10.9.0.1", "192.0.7.1", "192.0.2.11")] == ["blue", "red", "u"]
    for tenant in tenants:
        tenant.daemon.stop()
    assert routing(a) == set()
