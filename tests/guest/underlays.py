"""Pairs of namespaces with the addresses of Lab.pair(), on devices that not every kernel has."""
from harness.lab import address_commands
from harness.sites import rloc


def rloc_commands(device, site):
    addresses = [f"{rloc(site, 4)}/24", f"{rloc(site, 6)}/64"]
    return [*address_commands(device, addresses), f"link set dev {device} up"]


def vlan_pair(lab, vid, **link):
    """The RLOCs are on "v", a VLAN of "u"."""
    pair = lab.namespace("a"), lab.namespace("b")
    lab.veth(*pair, **link)
    for site, namespace in enumerate(pair, 1):
        namespace.ip(f"link add link u name v type vlan id {vid}", *rloc_commands("v", site))
    return pair


def wireguard_pair(lab):
    """The RLOCs are on "wg0", whose endpoints are 198.51.100.1 and .2 on "u"."""
    pair = lab.namespace("a"), lab.namespace("b")
    lab.veth(*pair, addresses=[["198.51.100.1/24"], ["198.51.100.2/24"]])
    private = [namespace.run("wg genkey").stdout for namespace in pair]
    for site, namespace in enumerate(pair, 1):
        other = 3 - site
        public = namespace.run("wg pubkey", input=private[other - 1]).stdout
        namespace.ip("link add wg0 type wireguard", *rloc_commands("wg0", site))
        namespace.run(f"wg set wg0 listen-port 51820 private-key /dev/stdin peer {public} "
                      f"endpoint 198.51.100.{other}:51820 allowed-ips {rloc(other, 4)},{rloc(other, 6)}",
                      input=private[site - 1])
    return pair
