"""Real lispgped processes in throwaway network namespaces.

    def test_ping(lab):                       # outside pytest: with Lab() as lab:
        a, b = lab.pair()                     # device "u": 192.0.2.1 and .2, 2001:db8::1 and ::2
        near = lab.daemon(a, {"tunnels": {"blue": {...}}})
        lab.daemon(b, "tunnels: ...")
        transfer(a, b, "10.2.0.1", 1_000_000)
        assert near.dropped() == {}

The environment variable LISPGPED names the binary (default build/lispgped), LISPGPED_WORKERS and
LISPGPED_FAST_PATH set those keys of `daemon` where a test does not, and LISPGPED_PATIENCE is the seconds
that a test waits before it fails.
Only harness.packets, and what builds on it, imports scapy.
"""
from .daemon import BINARY, Daemon, run_cli
from .lab import Lab
from .namespace import Namespace
from .raw import Port
from .traffic import Stream, Transfer, transfer
from .waiting import PATIENCE, wait_until

__all__ = ["BINARY", "PATIENCE", "Daemon", "Lab", "Namespace", "Port", "Stream", "Transfer", "run_cli",
           "transfer", "wait_until"]
