#!/usr/bin/python3
"""Two daemons carry hashed TCP and numbered UDP while the underlay flaps, the configuration reloads and a
third host sends garbage. Nothing may be damaged or doubled, nothing may grow, and the books must balance."""
import argparse
import collections
import functools
import itertools
import json
import random
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "net"))
from harness import Lab, Stream, Transfer, namespace, wait_until  # noqa: E402
from harness.fast_path import HIDDEN, ON, assert_fast  # noqa: E402
from harness.packets import ETHERNET, IPV4, IPV6, NSH, frame, gpe, lisp, shim, udp  # noqa: E402
from harness.rig import far, tunnel  # noqa: E402
from harness.sites import address_of, routed, switched  # noqa: E402

TRANSFER_OCTETS = 20_000_000
ALLOWED_GROWTH_KIB = 2048
ARRIVALS = """table inet soak {
    counter arrived {}
    chain c { type filter hook input priority 0; udp dport { 4341, 4343 } counter name arrived; }
}"""


def configuration(site, has_fast_path, variant=0):
    """Odd variants change the policy of tunnels that carry traffic, and add a peer and a tunnel."""
    stranger = {"rlocs": [far(3), far(3, 6)]}
    tunnels = {"blue": routed(site, 4), "lan": switched(site, 6, ioam={"namespace": 1}),
               "junk": tunnel(1, peer=stranger),
               "junk-lan": tunnel(2, "tap", peer=stranger, vlans={10: 4}, learning={"limit": 256}),
               "junk-chain": tunnel(3, "nsh", peer=stranger)}
    if variant % 2:
        tunnels["blue"].update(mtu=1400, dscp={"model": "uniform"})
        tunnels["blue"]["peers"]["passing"] = {"rlocs": [far(9)], "prefixes": [f"10.9.{variant % 256}.0/24"]}
        tunnels["lan"]["source-port"] = "fixed"
        tunnels["passing"] = tunnel(9, port=4400)
    if not has_fast_path:
        return {"tunnels": tunnels}
    # These would keep the first port with the daemon.
    tunnels["lan"]["port"] = tunnels["junk-chain"]["port"] = 4343
    return {"daemon": ON, "tunnels": tunnels}


class Site:
    """A daemon, and the kernel's own count of what it was given."""

    def __init__(self, lab, number, host, has_fast_path):
        self.host, self.number, self.has_fast_path = host, number, has_fast_path
        self.configuration = functools.partial(configuration, number, has_fast_path)
        host.sysctl("net.ipv6.conf.all.keep_addr_on_down", 1)
        host.sysctl("net.ipv6.conf.default.addr_gen_mode", 1)
        self.daemon = lab.daemon(host, self.configuration())
        self.devices = list(self.configuration()["tunnels"])
        if has_fast_path:
            assert_fast(self.daemon)
            self.devices.append(HIDDEN)
        host.nft(ARRIVALS)
        for device in self.devices:
            # A qdisc counts a super-packet as its segments, as the daemon does. The device's overflow counter
            # does not, so the queue is made too long to overflow.
            host.ip(f"link set dev {device} txqueuelen 20000")
            host.run(f"tc qdisc replace dev {device} root pfifo")
        self.opening = self.books()

    def books(self):
        queues = json.loads(self.host.run("tc -json -stats qdisc show").stdout)
        shown, counters = self.daemon.show(), self.host.snmp()
        unsent = self.host.link(HIDDEN)["stats64"]["tx"] if self.has_fast_path else collections.Counter()
        return collections.Counter({
            "in twice, failed on the fast path, and counted as sent": unsent["errors"] + unsent["dropped"],
            **{f"({name})": count for name, count in shown["events"].items() if name.startswith("fast-path")},
            "in from the underlay": self.host.nft_packets("inet soak", "arrived"),
            "in from devices": sum(queue["packets"] for queue in queues
                                   if queue["dev"] in self.devices and queue["kind"] == "pfifo"),
            "out to the underlay": sum(row["tx-packets"] for row in shown["tunnels"]),
            "out to devices": sum(row["rx-packets"] for row in shown["tunnels"]),
            **{f"drop {reason}": count for reason, count in shown["drops"].items()},
            "(the kernel's socket overflows)": counters["UdpRcvbufErrors"] + counters["Udp6RcvbufErrors"]})

    def imbalance(self):
        self.closing = self.books() - self.opening
        sign = {"in": 1, "out": -1, "drop": -1}
        return sum(sign.get(entry.split()[0], 0) * count for entry, count in self.closing.items())

    def footprint(self):
        self.daemon.reload(self.configuration())
        # The fewest of several, since the connection of the last CLI call may not be closed yet.
        descriptors = min(time.sleep(0.05) or self.daemon.descriptors() for _ in range(5))
        return self.daemon.resident_kib(), descriptors


class Mischief:
    """What is done to the two sites, a step at a time."""

    def __init__(self, sites, stranger, seed):
        self.sites, self.chance, self.done = sites, random.Random(seed), collections.Counter()
        self.senders = {underlay: stranger.udp(far(3, underlay)) for underlay in (4, 6)}
        v4, v6 = bytes(udp(4, inbound=True)), bytes(udp(6, inbound=True))
        ioam = shim(IPV4, 3, bytes.fromhex("0001b000") + bytes(16))
        self.models = [gpe(IPV4, 1) + v4, gpe(IPV6, 1) + v6, lisp(1) + v4, gpe(0x81, 1) + ioam + v4,
                       gpe(ETHERNET, 2) + bytes(frame(True, vids=(11,))), gpe(IPV4, 100) + v4,
                       gpe(ETHERNET, 4) + bytes(frame(True)),
                       gpe(NSH, 3) + bytes.fromhex("0fc20201 000007ff") + v4]

    def garbage(self):
        chance = self.chance
        for _ in range(200):
            data = bytearray(chance.choice(self.models))
            for _ in range(chance.randrange(4)):
                data[chance.randrange(40)] = chance.randrange(256)
            data = chance.choice([data, data[:chance.randrange(len(data))], chance.randbytes(1400)])
            underlay = chance.choice((4, 6))
            self.senders[underlay].sendto(data, (far(chance.choice((1, 2)), underlay), 4341))
        self.done["garbage datagrams"] += 200

    def reload(self):
        site = self.chance.choice(self.sites)
        if self.chance.random() < 0.2:
            assert site.daemon.reload("tunnels: {blue: [", check=False).returncode != 0
            self.done["refused reloads"] += 1
        else:
            site.daemon.reload(site.configuration(self.chance.randrange(1000)))
            self.done["reloads"] += 1

    def flap(self):
        host = self.chance.choice(self.sites).host
        away, back = self.chance.choice([("down", "up"), ("mtu 1380", "mtu 1500")])
        host.ip(f"link set u {away}")
        time.sleep(self.chance.uniform(0.05, 0.4))
        host.ip(f"link set u {back}")
        self.done["flaps"] += 1


def soak(lab, seconds, seed, has_fast_path):
    """Runs it, prints the figures, and returns the faults."""
    *hosts, stranger = lab.lan(3, kind="plain")  # so that each datagram is one packet to nftables
    sites = [Site(lab, number, host, has_fast_path) for number, host in enumerate(hosts, 1)]
    mischief = Mischief(sites, stranger, seed)
    paths = [(hosts[2 - to], hosts[to - 1], address_of(to, payload))
             for payload in ("ipv4", "ipv6", "ethernet") for to in (2, 1)]
    streams = {path[2]: Stream(*path, rate=300, flows=16, size=1000, window=10**9) for path in paths}
    next_path = itertools.cycle(paths)
    transfers = [Transfer(*next(next_path), TRANSFER_OCTETS) for _ in range(2)]
    began, warm, completed = time.monotonic(), None, 0
    for step in itertools.count(1):
        if warm is None and time.monotonic() - began > seconds / 3:
            warm = [site.footprint() for site in sites]
        if time.monotonic() - began > seconds:
            break
        for index, running in enumerate(transfers):
            if running.receiving.done():
                running.finish()
                transfers[index], completed = Transfer(*next(next_path), TRANSFER_OCTETS), completed + 1
        mischief.garbage()
        if step % 4 == 0:
            mischief.reload()
        if step % 25 == 0:
            mischief.flap()
        time.sleep(0.05)
    completed += len([running.finish() for running in transfers])

    faults = []
    print(f"{seconds} s, seed {seed}: " + ", ".join(f"{n} {what}" for what, n in mischief.done.items()))
    print(f"TCP: {completed} transfers of {TRANSFER_OCTETS} octets, every hash right")
    for address, stream in streams.items():
        tally = stream.finish(linger=0.3)
        print(f"UDP to {address}: {tally}")
        if tally.damaged or tally.duplicated or tally.received < tally.sent / 2:
            faults.append(f"UDP to {address} was damaged, doubled or mostly lost")
    for site, (old_kib, old_descriptors) in zip(sites, warm):
        kib, descriptors = site.footprint()
        try:
            wait_until(lambda: site.imbalance() == 0)
        except AssertionError:
            faults.append(f"site {site.number}: in less out and drops is {site.imbalance()}")
        print(f"site {site.number}: resident {old_kib} to {kib} KiB, descriptors {old_descriptors} to "
              f"{descriptors}, {len(site.daemon.log().splitlines())} log lines")
        overflows = "(the kernel's socket overflows)"
        for entry, count in {**site.closing, overflows: site.closing[overflows]}.items():
            print(f"  {count:>12}  {entry}")
        if kib > old_kib + ALLOWED_GROWTH_KIB or descriptors != old_descriptors:
            faults.append(f"site {site.number}: memory or descriptors grew")
    return faults


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seconds", nargs="?", type=int, default=600)
    parser.add_argument("--seed", type=int, default=9305)
    parser.add_argument("--fast-path", action="store_true", help="with `fast-path: auto`")
    arguments = parser.parse_args()
    try:
        namespace.leave_host_network()
    except OSError as error:
        sys.exit(f"the soak needs root and network namespaces: {error}")
    with Lab() as lab:
        faults = soak(lab, arguments.seconds, arguments.seed, arguments.fast_path)
    print("\n".join(f"FAILED: {fault}" for fault in faults) or "The soak ended clean.")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
