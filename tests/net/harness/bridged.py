"""Sites whose tap "lan" is a port of the bridge "br0"."""
from . import doctoring
from .sites import switched
from .waiting import wait_until


def bridged(site, **keys):
    """A whole configuration."""
    return {"tunnels": {"lan": switched(site, **{"addresses": [], "bridge": "br0", **keys})}}


def add_host(lab, router, site, **link):
    """Makes the router's bridge, with a host on port "host" that has the addresses in sites.TAP."""
    host = lab.namespace(f"host{site}")
    lab.veth(router, host, ("host", "eth"), [(), (f"10.100.0.{site}/24", f"fd00:100::{site}/64")], **link)
    lab.bridge(router, ports=["host"])
    return host


def two_lans(lab, keys=None, **link):
    """The two hosts, and the two daemons."""
    routers = lab.pair()
    hosts = [add_host(lab, router, site, **link) for site, router in enumerate(routers, 1)]
    return hosts, [lab.daemon(router, bridged(site, **keys or {})) for site, router in enumerate(routers, 1)]


def findings(daemon):
    """Doctor's errors and warnings by check, but that a peer does not run."""
    return {each.check: each for each in doctoring.findings(daemon) if each.check != "data-port"}


def said_once(daemon, check, *words):
    """Insists that doctor and one line of the log name the fault, and returns the fix."""
    finding = wait_until(lambda: findings(daemon).get(check), f"doctor to find {check}")
    assert all(word in finding.problem for word in words), finding
    line = f"{finding.problem}; fix: {finding.fix}"
    wait_until(lambda: line in daemon.log(), f"{line!r} in the log")
    assert daemon.log().count(line) == 1
    return finding.fix


def wait_for_mtu(namespace, device, mtu):
    wait_until(lambda: namespace.link(device)["mtu"] == mtu,
               lambda: f"MTU {mtu} on {device}, not {namespace.link(device)['mtu']}")


def wait_for_master(namespace, master, device="lan"):
    wait_until(lambda: (namespace.link(device) or {}).get("master") == master, f"{device} to be in {master}")
