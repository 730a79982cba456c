"""Daemons with `fast-path: auto`."""
from .sites import routed
from .waiting import wait_until

ON, OFF = {"fast-path": "auto"}, {"fast-path": "off"}
HIDDEN = "lispgped.4341"
CAP_NET_ADMIN, CAP_NET_RAW, CAP_BPF = 1 << 12, 1 << 13, 1 << 39


def fast(site, underlay=4, daemon=ON, **keys):
    return {"daemon": daemon, "tunnels": {"blue": routed(site, underlay, **keys)}}


def with_capabilities(*names):
    """A command prefix. The user stays the owner of the test's files, but that brings no capability."""
    granted = ",".join(["-all", *(f"+{name}" for name in names)])
    return ["setpriv", "--securebits", "+noroot", "--no-new-privs", "--bounding-set", granted,
            "--inh-caps", granted, "--ambient-caps", granted]


AS_THE_UNIT = with_capabilities("net_admin", "bpf", "net_raw")


def kernels_share(daemon):
    """Packets sent and received."""
    events = daemon.events()
    return events["fast-path-sent"], events["fast-path-received"]


def assert_kernel_carried_all(daemon, name="blue"):
    """A closing connection's last packets may pass between the two questions."""
    def agree():
        share, row = kernels_share(daemon), daemon.tunnel(name)
        return share == (row["tx-packets"], row["rx-packets"])

    wait_until(agree, "the kernel's share to be all of the tunnel's packets")


def assert_fast(daemon, name="blue"):
    row = daemon.tunnel(name)
    assert row["fast-path"], row["why"]
