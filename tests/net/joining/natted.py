"""Two sites behind NAT, a public one, and their relay."""
from anywhere import behind_nat, server, tap, tun

import lisp_control as lc
from harness import wait_until

QUICK = {"register-interval": "300ms"}
PAIRS = [(2, 3), (3, 2), (2, 4), (4, 2), (3, 4), (4, 3)]


def nat_tap(number, **options):
    return tap(number, **{"nat-traversal": True, **options})


def address_in(site, number):
    return f"10.{number}.0.1" if site is tun else f"172.16.0.{number}"


def network(lab, site=tun, map_server=None, public={}, **options):
    """The relay is number 1. Sites 2 and 3 are behind two NATs, with one private address. 4 is public."""
    outside = dict(enumerate(lab.lan(5), 1))
    hosts = {**outside, **{n: behind_nat(lab, outside[n]) for n in (2, 3)}}
    daemons = {1: lab.daemon(hosts[1], map_server or server(relay=True))}
    for n in 2, 3, 4:
        daemons[n] = lab.daemon(hosts[n], site(n, **{**options, **(public if n == 4 else {})}))
    for n in 2, 3, 4:
        lc.wait_registered(daemons[n])
    wait_until(lambda: daemons[1].events()["keepalive-received"] >= 2, "the relay to know both sites' ports")
    return outside, hosts, daemons


def all_reach_each_other(hosts, site=tun, timeout=15):
    return all(hosts[one].ping(address_in(site, other), timeout=timeout) for one, other in PAIRS)


def way_to(relay, eid):
    return lc.mappings(relay, "site", eid=eid)[0]["behind"]
