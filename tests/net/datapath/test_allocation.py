"""Forwarding a packet takes nothing from the heap, in the real daemon with its event loop."""
import subprocess
from pathlib import Path

from harness import Stream, transfer, wait_until
from harness.sites import far_address, routed, switched


def test_workers_allocate_nothing_for_forwarded_packets(lab):
    library, counter = lab.directory / "count.so", lab.directory / "allocations"
    subprocess.run(["c++", "-std=c++20", "-shared", "-fPIC", "-o", library,
                    Path(__file__).with_name("count_allocations.cpp")], check=True)
    counter.write_bytes(bytes(8))

    def allocations():
        return int.from_bytes(counter.read_bytes(), "little")

    def exchange(size, count):
        for payload in ("ipv4", "ipv6", "ethernet"):
            transfer(near, far, far_address(payload), size)
            assert Stream(near, far, far_address(payload), count=count, rate=20000).finish().received
        # Enough to wait in the queue for floods.
        near.port("crowd").send(*[b"\xff" * 6 + b"\x02\0\0\0\0\x01\x88\xb5" + bytes(46)] * (count // 2))
        wait_until(lambda: sender.drops()["underlay-unreachable"] >= 100 * (count // 2), "the flood to end")

    near, far = lab.pair()
    env = {"LD_PRELOAD": str(library), "ALLOCATIONS": str(counter)}
    shaped = {"rate-limit": {"rate": "200mbit"}, "ioam": {"namespace": 1}}
    crowd = {"mode": "tap", "iid": 300,
             "peers": {f"p{n}": {"rlocs": [f"198.18.0.{n + 1}"]} for n in range(100)}}
    grouped = {"groups": {"all": {"id": 1, "prefixes": ["10.0.0.0/8"], "accept": ["all"]}},
               "signals": {"protocol": 0xFE}, "echo-nonce": True}
    tunnels = {"blue": routed(1, **grouped), "lan": switched(1, **shaped), "crowd": crowd}
    sender = lab.daemon(near, {"tunnels": tunnels}, env=env)
    lab.daemon(far, {"tunnels": {"blue": routed(2, **grouped), "lan": switched(2)}}, env=env)
    exchange(10**6, 100)
    before = allocations()
    assert before > 0, "taking up the first tables allocates, so the count must have seen that"

    exchange(5 * 10**6, 2000)
    assert sum(tunnel["tx-packets"] for tunnel in sender.show("tunnels")) > 15000
    # Asio keeps the memory of its waits for reuse; each worker may need a first block for its timer.
    assert allocations() - before <= 16
