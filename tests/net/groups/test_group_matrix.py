"""Three groups at each of two sites, with real sockets at both ends."""
import itertools
import select
import socket

import pytest

from harness import Stream, Transfer, transfer, wait_until
from harness.lab import address_commands
from harness.namespace import family_of
from harness.sites import routed, switched

IDS = {"web": 10, "db": 20, "backup": 30}
# web and backup take no packets from each other, db takes none from itself, and backup takes no answers.
ACCEPT = {"web": ["web", "db", "none"], "db": ["web", "backup"], "backup": ["backup"]}
EVERYONE = [*IDS, "none"]


def address(site, group, version):
    return f"10.{site}.{IDS.get(group, 99)}.1" if version == 4 else f"fd00:{site}:{IDS.get(group, 99)}::1"


def is_allowed(source, destination):
    return destination == "none" or source in ACCEPT[destination]


def site_config(site, offload="auto", accept=ACCEPT):
    groups = {name: {"id": number, "accept": accept[name],
                     "prefixes": [f"10.{site}.{number}.0/24", f"fd00:{site}:{number}::/48"]}
              for name, number in IDS.items()}
    return {"daemon": {"offload": offload}, "tunnels": {"blue": routed(site, groups=groups)}}


def start_sites(lab, offload="auto"):
    hosts = lab.pair(kind="wire")
    for site, host in enumerate(hosts, 1):
        host.ip(*address_commands("lo", [address(site, group, version) for group in EVERYONE
                                         for version in (4, 6)]))
    return hosts, [lab.daemon(host, site_config(site, offload)) for site, host in enumerate(hosts, 1)]


@pytest.fixture(scope="module", params=["auto", "off"], ids="offload-{}".format)
def sites(request, module_lab):
    return start_sites(module_lab, request.param)


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("here, there", [(1, 2), (2, 1)])
def test_udp_passes_exactly_as_written(sites, version, here, there):
    hosts, daemons = sites
    pairs = list(itertools.product(EVERYONE, repeat=2))
    sinks = {group: hosts[there - 1].udp(address(there, group, version)) for group in EVERYONE}
    with daemons[there - 1].dropping("group-policy", sum(not is_allowed(*pair) for pair in pairs)):
        for source, destination in pairs:
            sender = hosts[here - 1].udp(address(here, source, version))
            sender.sendto(source.encode(), sinks[destination].getsockname())
    for destination, sink in sinks.items():
        expected = {source for source in EVERYONE if is_allowed(source, destination)}
        assert {sink.recv(99).decode() for _ in expected} == expected
    assert select.select(list(sinks.values()), [], [], 0)[0] == []


@pytest.mark.parametrize("version", [4, 6])
def test_tcp_passes_exactly_where_both_directions_are_accepted(sites, version):
    (a, b), (near, far) = sites
    for source, destination in itertools.product(EVERYONE, repeat=2):
        ours, theirs = address(1, source, version), address(2, destination, version)
        if is_allowed(source, destination) and is_allowed(destination, source):
            transfer(a, b, theirs, 300_000, source=ours)
            continue
        refuser = near if is_allowed(source, destination) else far
        before = refuser.drops()["group-policy"]
        with (b.socket(family_of(theirs), socket.SOCK_STREAM) as listener,
              a.socket(family_of(ours), socket.SOCK_STREAM) as client):
            listener.bind((theirs, 0))
            listener.listen()
            client.bind((ours, 0))
            client.setblocking(False)
            client.connect_ex(listener.getsockname())
            wait_until(lambda: refuser.drops()["group-policy"] > before, f"{source} > {destination} refused")
            assert select.select([listener], [client], [], 0) == ([], [], []), (source, destination)
    assert near.drops()["too-big"] == near.events()["fragmented"] == 0
    if near.config["daemon"]["offload"] == "auto":
        assert near.events()["segmented-send"] > 0 and far.events()["coalesced-write"] > 0


def test_a_reload_changes_policy_and_loses_nothing_that_stays_allowed(lab):
    (a, b), (near, far) = start_sites(lab)
    stream = Stream(a, b, address(2, "db", 4), source=address(1, "web", 4))
    held = Transfer(a, b, address(2, "db", 6), 2_000_000, source=address(1, "web", 6), hold_at=1_000_000)
    sender, sink = a.udp(address(1, "backup", 4)), b.udp(address(2, "db", 4))
    for _ in range(3):
        changes = far.reload(site_config(2, accept={**ACCEPT, "db": ["web"]})).stdout
        assert "tunnels.blue.groups.db.accept: removed backup" in changes
        with far.dropping("group-policy"):
            sender.sendto(b"refused", sink.getsockname())
        far.reload(site_config(2))
        sender.sendto(b"accepted", sink.getsockname())
        assert sink.recv(99) == b"accepted"
    held.finish()
    assert stream.finish().flawless
    assert far.tunnel("blue")["group-refusals"][0]["packets"] == 3


def test_members_of_a_tap_find_each_other_and_others_are_refused(lab):
    def config(site):
        mac = f"02:00:00:00:00:0{site}"
        groups = {"web": {"id": 10, "macs": [mac], "accept": ["web"]}}
        return {"tunnels": {"lan": switched(site, mac=mac, groups=groups)}}

    a, b = lab.pair(kind="wire")
    near, far = lab.daemon(a, config(1)), lab.daemon(b, config(2))
    for member in ("10.100.0.2", "fd00:100::2"):
        transfer(a, b, member, 1_000_000)
    near.reload({"tunnels": {"lan": switched(1, mac="02:00:00:00:00:01")}})
    with far.dropping("group-policy"):
        a.udp("10.100.0.1").sendto(b"", ("10.100.0.2", 9))
