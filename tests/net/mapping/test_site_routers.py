"""Sites with several routers, and networks with two map servers."""
import pytest

import lisp_control as lc
from harness import Stream, wait_until
from harness.doctoring import findings
from harness.loss import discard
from lisp_control import Locator, Record, mappings, site, wait_registered, xtr

MERGE = 1 << 10
SITES = {"map-server": {"sites": {f"site{n}": site(n) for n in (1, 2, 3)}}}
QUICK_PROBES = {"probe": {"interval": "100ms", "misses": 3}}


def locators(daemon, eid):
    return {each["address"]: (each["priority"], each["weight"])
            for row in mappings(daemon, "cache", eid=eid) for each in row["locators"]}


def with_two_servers(number, **options):
    servers = [{"address": f"192.0.2.{n}", "key": f"key-of-site-{number}"} for n in (4, 5)]
    return xtr(number, resolvers=["192.0.2.4", "192.0.2.5"], servers=servers, **options)


def twins(lab, **mapping):
    """Site 1 on hosts 1 and 3, site 2 on host 2, and the map server on host 4."""
    hosts = dict(enumerate(lab.lan(4), 1))
    daemons = {4: lab.daemon(hosts[4], SITES), 2: lab.daemon(hosts[2], xtr(2, tunnel=QUICK_PROBES))}
    for n in 1, 3:
        daemons[n] = lab.daemon(hosts[n], xtr(1, **mapping))
    for n in 1, 2, 3:
        wait_registered(daemons[n])
    return hosts, daemons


def test_either_router_of_a_site_may_send(lab):
    hosts, daemons = twins(lab)
    for n in 1, 3:
        assert Stream(hosts[n], hosts[2], "10.2.0.1", count=3).finish().flawless
    assert set(locators(daemons[2], "10.1.0.0/16")) == {"192.0.2.1", "192.0.2.3"}
    assert not daemons[2].drops()["unknown-source"]


def test_listed_locators_have_their_priorities_and_weights(lab):
    hosts, daemons = twins(lab, locators=[{"address": "192.0.2.3", "weight": 7},
                                          {"address": "192.0.2.1", "priority": 2}])
    assert hosts[2].ping("10.1.0.1")
    assert Stream(hosts[2], hosts[3], "10.1.0.1", count=64, flows=32).finish().flawless
    assert locators(daemons[2], "10.1.0.0/16") == {"192.0.2.1": (2, 100), "192.0.2.3": (1, 7)}
    assert not findings(daemons[1])


def test_doctor_names_locators_of_which_none_is_ours(lab):
    a, _ = lab.pair()
    daemon = lab.daemon(a, xtr(1, server="192.0.2.2", locators=["203.0.113.1"]))
    assert "NAT" in findings(daemon, "locators")[0].fix


@pytest.mark.tsan
@pytest.mark.parametrize("listed", [{}, {"locators": ["192.0.2.1", "192.0.2.3"]}], ids=["merged", "listed"])
@pytest.mark.parametrize("dead, alive", [(1, 3), (3, 1)])
def test_new_flows_start_after_a_router_dies(lab, listed, dead, alive):
    hosts, daemons = twins(lab, **listed)
    daemons[dead].kill()
    wait_until(lambda: Stream(hosts[2], hosts[alive], "10.1.0.1", count=32, flows=32).finish(0.3).flawless,
               "every flow to take the router that is alive")


def test_each_registration_is_merged_expires_and_is_withdrawn_on_its_own(lab):
    a, b = lab.pair()
    b.ip("address add 192.0.2.3/24 dev u", "address add 192.0.2.4/24 dev u")
    lab.daemon(a, {"map-server": {**SITES["map-server"], "registration-timeout": "2s"}})
    first, second, asker = (lc.Router(b, f"192.0.2.{n}", "192.0.2.1") for n in (3, 2, 4))

    def register(router, ttl=10):
        record = Record("10.1.0.0/16", [Locator(router.address, flags=5)], ttl)
        router.register("key-of-site-1", record, flags=lc.PROXY | lc.WANT_NOTIFY | MERGE)

    def answer():
        return [locator.address for locator in asker.resolve("10.1.0.1")[0].locators]

    register(first)
    register(second)
    assert answer() == ["192.0.2.2", "192.0.2.3"]
    register(second, ttl=0)
    assert answer() == ["192.0.2.3"]
    wait_until(lambda: register(second) or answer() == ["192.0.2.2"], "the first to expire")


@pytest.mark.parametrize("fate", ["restarts", "dies"])
def test_nobody_notices_the_loss_of_one_map_server(lab, fate):
    hosts = dict(enumerate(lab.lan(5), 1))
    servers = [lab.daemon(hosts[n], SITES) for n in (4, 5)]
    sites = [lab.daemon(hosts[n], with_two_servers(n)) for n in (1, 2)]
    for daemon in sites:
        wait_registered(daemon)
    servers[0].kill()
    if fate == "restarts":
        servers[0].start()
    assert hosts[1].ping("10.2.0.1")
    assert not any(daemon.drops()["negative-mapping"] for daemon in sites)


def test_a_site_is_followed_to_its_new_address_after_the_map_server_restarts(lab):
    hosts = dict(enumerate(lab.lan(4), 1))
    server = lab.daemon(hosts[4], SITES)
    for n in 1, 2:
        wait_registered(lab.daemon(hosts[n], xtr(n)))
    assert hosts[1].ping("10.2.0.1")
    server.kill()
    server.start()
    hosts[2].ip("address del 192.0.2.2/24 dev u", "address add 192.0.2.22/24 dev u")
    assert hosts[1].ping("10.2.0.1", timeout=30)


def test_a_map_server_that_has_just_started_denies_only_what_it_knows(lab):
    a, b = lab.pair()
    lab.daemon(a, SITES)
    router = lc.Router(b, "192.0.2.2", "192.0.2.1")
    assert router.resolve("10.77.0.1")[0].action == lc.NATIVELY_FORWARD
    assert router.resolve("10.1.0.1")[0].action == lc.SEND_MAP_REQUEST


def test_a_request_goes_round_a_router_that_is_cut_off_from_the_map_server(lab):
    hosts, daemons = twins(lab, locators=["192.0.2.1", "192.0.2.3"])
    discard(hosts[1], "ip saddr 192.0.2.4")
    hosts[2].ping("10.1.0.1")
    assert set(locators(daemons[2], "10.1.0.0/16")) == {"192.0.2.1", "192.0.2.3"}
