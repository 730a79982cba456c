"""Measurements of the mapping system: losing one of its members, and a large map server."""
import select
import time

import lisp_control as lc
from harness import Lab, scale, wait_until
from joining import anywhere

from large import started
from measures import peak_mib, timed

FLOWS, EIDS_PER_SITE, ANSWERS_A_SECOND, REQUESTERS = 32, 10, 20_000, 100
SERVERS = ["192.0.2.4", "192.0.2.5"]


def member_dies(victim):
    """Host 2 sends to site 1, whose routers are hosts 1 and 3. Host 6 joins in as the victim dies."""
    for _ in range(3):
        with Lab() as lab:
            hosts = dict(enumerate(lab.lan(6), 1))
            daemons = {
                n: lab.daemon(hosts[n], {"map-server": {"sites": {f"s{n}": lc.site(n) for n in (1, 2, 6)}}})
                for n in (4, 5)}
            for n, site in (1, 1), (3, 1), (2, 2), (6, 6):
                servers = [{"address": address, "key": f"key-of-site-{site}"} for address in SERVERS]
                daemons[n] = lab.daemon(
                    hosts[n], lc.xtr(site, resolvers=SERVERS, servers=servers, tunnel={"probe": {}}))
                lc.wait_registered(daemons[n])
            yield outage(hosts, daemons[victim], victim)


def outage(hosts, daemon, victim):
    sinks = {hosts[n].udp("10.1.0.1", 9): n for n in (1, 3)}
    old, new = ([hosts[n].udp(f"10.{n}.0.1") for _ in range(FLOWS)] for n in (2, 6))

    def exchange(flows):
        """Sends a packet of each, and says at which host each arrived within 50 ms."""
        stamp, arrived = time.monotonic_ns().to_bytes(8, "big"), {}
        for number, flow in enumerate(flows):
            flow.sendto(bytes([number]) + stamp, ("10.1.0.1", 9))
        while len(arrived) < len(flows) and (ready := select.select(sinks, [], [], 0.05)[0]):
            if (data := ready[0].recv(100))[1:] == stamp:
                arrived[data[0]] = sinks[ready[0]]
        return arrived

    wait_until(lambda: len(exchange(old)) == FLOWS, "the flows to start")
    time.sleep(2)
    bystanders = {number for number, host in exchange(old).items() if host != victim}
    daemon.kill()
    began = mended = time.monotonic()
    lost = 0
    while time.monotonic() < mended + 3:
        assert mended < began + scale.LONG, "the flows did not come back"
        arrived = exchange(old + new)
        lost += len(bystanders - set(arrived))
        if len(arrived) < 2 * FLOWS:
            mended = time.monotonic()
        time.sleep(0.01)
    return {"s": mended - began, "packets lost": lost}


def station_moves():
    """A station moves between sites 3 and 4, while site 2 and the site that it left send to it."""
    station = "02:00:00:00:00:99"
    with Lab() as lab:
        hosts = dict(enumerate(lab.lan(4), 1))
        lab.daemon(hosts[1], anywhere.server())
        daemons = {n: lab.daemon(hosts[n], anywhere.tap(n)) for n in (2, 3, 4)}
        ports = {n: hosts[n].port("lan") for n in daemons}

        def arrives(sender, place):
            stamp = time.monotonic_ns().to_bytes(8, "big")
            ports[sender].send(anywhere.frame(f"02:00:00:00:00:0{sender}", station, stamp))
            time.sleep(0.002)
            return any(stamp in each for each in ports[place].drain())

        def move(old, new):
            ports[new].send(anywhere.frame(station))
            wait_until(lambda: arrives(2, new) and arrives(old, new), "the move to be followed")

        move(3, 4)
        # Sooner after a lookup is the harder case. A fourth departure would count as flapping.
        for old, new, rest in (4, 3, 2), (3, 4, 0.01), (4, 3, 0.1), (3, 4, 0.01), (4, 3, 2):
            wait_until(lambda: arrives(2, old)
                       and lc.mappings(daemons[2], "cache", eid=station, state="mapped"))
            time.sleep(rest)
            yield {"s": timed(lambda: move(old, new))}


def eid(site, number):
    return f"10.{site // 256}.{site % 256}.{16 * number}"


def register_all(router, messages):
    """At most 200 await their Map-Notify."""
    for sent, message in enumerate(messages):
        router.send(message)
        if sent >= 200:
            router.control.recv(2000)
    for _ in messages[:200]:
        router.control.recv(2000)


def ask_steadily(askers, sites, seconds):
    """Returns how many right answers came."""
    requests = [
        lc.encapsulated(
            lc.request(eid(n % sites, n // sites % EIDS_PER_SITE), askers[n % REQUESTERS].address, n))
        for n in range(ANSWERS_A_SECOND * seconds)]
    began = time.monotonic()
    for number, request in enumerate(requests):
        if number % 20 == 0:
            time.sleep(max(0, began + number / ANSWERS_A_SECOND - time.monotonic()))
        askers[number % REQUESTERS].send(request)
    time.sleep(0.2)
    return sum(data.endswith(lc.afi("192.0.2.2")) for asker in askers for data in lc.drain(asker.control))


def server(sites, seconds=5):
    with Lab() as lab:
        near, far = lab.pair()
        far.ip(*[f"address add 192.0.2.{100 + n}/24 dev u" for n in range(REQUESTERS)])
        config = f"daemon: {{state: {lab.directory}/state}}\nmap-server:\n  sites:\n" + "".join(
            f"    s{n}: {{key: key-of-site-{n}, iid: 100, prefixes: {eid(n, 0)}/24}}\n" for n in range(sites))
        daemon, _ = started(lab, near, config)
        router = lc.Router(far, "192.0.2.2", "192.0.2.1")
        askers = [lc.Router(far, f"192.0.2.{100 + n}", "192.0.2.1") for n in range(REQUESTERS)]
        messages = [
            lc.register(f"key-of-site-{n}",
                        *[lc.Record(f"{eid(n, k)}/28", ["192.0.2.2"]) for k in range(EIDS_PER_SITE)])
            for n in range(sites)]
        before = scale.settled(daemon)
        register_all(router, messages)
        registered = scale.settled(daemon)
        answers = ask_steadily(askers, sites, seconds)
        answering = scale.settled(daemon) - registered
        figures = {
            "answers/s": answers / seconds, "cores": answering / seconds, "MiB": peak_mib(daemon),
            "µs a registration": (registered - before) / sites * 1e6, "µs an answer":
            answering / answers * 1e6}

        def restart():
            daemon.stop()
            daemon.start()
            assert askers[0].resolve(eid(sites - 1, EIDS_PER_SITE - 1))[0].locators

        yield {**figures, "restart s": timed(restart)}
