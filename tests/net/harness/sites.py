"""Configurations for daemons that face each other. Site N has the Nth underlay address."""
TUN = {4: "10.{}.0.1", 6: "fd00:{}::1"}
TAP = {4: "10.100.0.{}", 6: "fd00:100::{}"}


def rloc(site, underlay=4):
    return f"192.0.2.{site}" if underlay == 4 else f"2001:db8::{site}"


def routed(site, underlay=4, others=None, **keys):
    """A tun tunnel, IID 100, in which site N has the addresses in TUN and the prefixes around them."""
    peers = {f"site{n}": {"rlocs": [rloc(n, underlay)], "prefixes": [f"10.{n}.0.0/16", f"fd00:{n}::/32"]}
             for n in others or [3 - site]}
    return {"iid": 100, "addresses": [f"10.{site}.0.1/24", f"fd00:{site}::1/64"], "peers": peers, **keys}


def switched(site, underlay=4, others=None, **keys):
    """A tap tunnel, IID 200, in which site N has the addresses in TAP."""
    peers = {f"site{n}": {"rlocs": [rloc(n, underlay)]} for n in others or [3 - site]}
    return {"mode": "tap", "iid": 200, "addresses": [f"10.100.0.{site}/24", f"fd00:100::{site}/64"],
            "peers": peers, **keys}


def both(site, underlay=4, daemon=None, **keys):
    """A whole configuration, with the tun tunnel "blue" and the tap tunnel "lan"."""
    tunnels = {"blue": routed(site, underlay, **keys), "lan": switched(site, underlay, **keys)}
    return {"tunnels": tunnels, **({"daemon": daemon} if daemon else {})}


def connect(lab, namespaces, underlay=4, **keys):
    """Starts both() in each of two namespaces."""
    return [lab.daemon(namespace, both(site, underlay, **keys))
            for site, namespace in enumerate(namespaces, 1)]


def address_of(site, payload):
    """A site's address for a payload: ipv4, ipv6, ethernet or ethernet6."""
    return {"ipv4": TUN[4], "ipv6": TUN[6], "ethernet": TAP[4], "ethernet6": TAP[6]}[payload].format(site)


def far_address(payload):
    return address_of(2, payload)
