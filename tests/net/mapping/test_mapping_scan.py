"""A host behind the tunnel scans a million addresses that no site has."""
import socket
import struct
import threading

import pytest

import lisp_control as lc
from harness import Stream, wait_until
from lisp_control import REQUEST, Record, xtr

ADDRESSES = 1_000_000
BURST = 250  # well inside the device's queue, so that the daemon sees every address


def answer_each_address_alone(server, stopping):
    """The worst resolver for the cache: its negative answers cover one address each."""
    server.control.settimeout(0.05)
    while not stopping.is_set():
        try:
            asked = server.receive(REQUEST)
        except TimeoutError:
            continue
        known, unknown = Record("10.2.0.0/16", ["192.0.2.2"]), Record(asked.eid, action=lc.NATIVELY_FORWARD)
        server.send(lc.reply(asked.nonce, known if asked.eid.startswith("10.2.") else unknown))


@pytest.mark.slow
def test_scan_leaves_memory_bounded_and_known_traffic_flowing(lab):
    a, b = lab.pair()
    b.ip("address add 192.0.2.4/24 dev u")
    server, stopping = lc.Router(b, "192.0.2.4", "192.0.2.1"), threading.Event()
    resolver = threading.Thread(target=answer_each_address_alone, args=(server, stopping), daemon=True)
    resolver.start()
    lab.cleanup.callback(resolver.join)
    lab.cleanup.callback(stopping.set)
    # One worker, so that the packet after each burst shows that the whole burst has been read.
    near = lab.daemon(a, {**xtr(1, servers=[], **{"cache-limit": 64}), "daemon": {"workers": 1}},
                      env={"ASAN_OPTIONS": "quarantine_size_mb=1"})
    peers = {"near": {"rlocs": ["192.0.2.1"], "prefixes": ["10.1.0.0/16"]}}
    lab.daemon(b, {"tunnels": {"blue": {"iid": 100, "local": ["192.0.2.2"], "addresses": ["10.2.0.1/32"],
                                        "peers": peers}}})
    assert a.ping("10.2.0.1")
    before = near.resident_kib()

    stream = Stream(a, b, "10.2.0.1", rate=200)
    scanner, sink = a.udp("10.1.0.1"), b.udp("10.2.0.1")
    first = 0x0A800000
    for number in range(ADDRESSES):
        scanner.sendto(b"", (socket.inet_ntoa(struct.pack("!I", first + number)), 9))
        if number % BURST == BURST - 1:  # a packet to the known site must get through after each burst
            scanner.sendto(b"", sink.getsockname())
            sink.recv(1)
    tally = stream.finish()

    assert tally.received > 0 and tally.lost == 0
    wait_until(lambda: sum(near.drops()[name] for name in ("unresolved", "negative-mapping")) == ADDRESSES,
               lambda: f"every scanning packet to be counted: {near.dropped()}")
    assert near.resident_kib() - before < 24 * 1024
    kept = [row for row in lc.mappings(near, "cache") if row["state"] != "resolving"]
    assert len(kept) == 64 and "10.2.0.0/16" in [row["eid"] for row in kept]
    assert lc.counters(near, "activities")["map-request-sent"] < ADDRESSES / 20
