"""The ways from one namespace to another that are compared. All have the same addresses and inner MTU."""
import dataclasses
import ipaddress
import re
import subprocess

import lisp_control as lc
from harness import Namespace, wait_until
from harness.fast_path import ON, assert_fast
from joining import anywhere

# Fits a 1500-octet underlay with the longest headers measured here, IPv6's.
MTU = 1440
NEAR, FAR = "10.1.0.1", "10.64.0.1"
# Every address of this is the far host's own, so that flows can differ in their destination.
FAR_NETWORK = "10.64.0.0/10"
# So is every address of this, which lets one far daemon stand for ten thousand peers.
RLOC_NETWORK = "198.18.0.0/15"
PREFIXES_PER_PEER = 10
# As in traffic.cpp.
FLOW_STRIDE = 32


@dataclasses.dataclass
class Path:
    near: Namespace
    far: Namespace
    address: str = FAR
    daemons: tuple = ()

    def checked(self):
        wait_until(lambda: self.near.ping(self.address, timeout=1), f"an answer from {self.address}", 30)
        return self


def hosts(lab, **link):
    near, far = lab.pair(**link)
    near.ip(f"route add {RLOC_NETWORK} via 192.0.2.2")
    far.ip(f"route add local {FAR_NETWORK} dev lo", f"route add local {RLOC_NETWORK} dev lo")
    return near, far


def ends(near, far):
    """For each end: its namespace, address and RLOC, then the other end's prefix and RLOC."""
    return [(near, NEAR, "192.0.2.1", FAR_NETWORK, "192.0.2.2"), (far, FAR, "192.0.2.2", NEAR, "192.0.2.1")]


def bare(lab, underlay):
    near, far = hosts(lab, kind=underlay, mtu=MTU)
    for host, address, _, prefix, rloc in ends(near, far):
        host.ip(f"address add {address}/32 dev u", f"route add {prefix} via {rloc} src {address}")
    return Path(near, far).checked()


def kernel(lab, underlay):
    near, far = hosts(lab, kind=underlay)
    for host, address, _, prefix, rloc in ends(near, far):
        host.ip("link add g type vxlan gpe external dstport 4341", f"link set g mtu {MTU} up",
                f"address add {address}/32 dev g",
                f"route add {prefix} encap ip id 100 dst {rloc} csum dev g")
    return Path(near, far).checked()


def kernel_ipv6(lab):
    near, far = hosts(lab)
    for own, other, host in [(1, 2, near), (2, 1, far)]:
        host.ip("link add g type vxlan gpe external dstport 4341", f"link set g mtu {MTU} up",
                f"address add fd00:{own}::1/64 dev g nodad",
                f"route add fd00:{other}::/64 encap ip6 id 100 dst 2001:db8::{other} csum dev g")
    return Path(near, far, "fd00:2::1").checked()


def fastd(lab, underlay):
    near, far = hosts(lab, kind=underlay)
    keys = [re.findall(r"\b[0-9a-f]{64}\b", host.run("fastd --generate-key").stdout) for host in (near, far)]
    for end, (secret, _), (_, public) in zip(ends(near, far), keys, keys[::-1]):
        host, address, own, prefix, rloc = end
        config = lab.directory / f"fastd-{underlay}-{host.name}.conf"
        config.write_text(f"""
            mode tun; interface "f"; mtu {MTU}; method "null"; bind {own}:10000; secret "{secret}";
            on up sync "ip link set f up; ip address add {address}/32 dev f; ip route add {prefix} dev f";
            peer "other" {{ key "{public}"; remote {rloc}:10000; }}
        """)
        host.spawn(["fastd", "--config", config, "--log-level", "error"], stdout=subprocess.DEVNULL)
    return Path(near, far).checked()


def tunnel(address, rloc, prefix, **keys):
    peer = {"rlocs": [rloc], **({"prefixes": [prefix]} if prefix else {})}
    return {"tunnels": {"blue": {"iid": 100, "mtu": MTU, "addresses": [address], "peers": {"other": peer},
                                 **keys}}}


def joined(lab, underlay, near_config, far_config, address=FAR, fast=False):
    near, far = hosts(lab, kind=underlay)
    daemons = tuple(lab.daemon(host, {**config, "daemon": ON if fast else {}})
                    for host, config in [(near, near_config), (far, far_config)])
    for daemon in daemons if fast else ():
        assert_fast(daemon)
    return Path(near, far, address, daemons).checked()


def far_tunnel(**keys):
    return tunnel(f"{FAR}/32", "192.0.2.1", f"{NEAR}/32", **keys)


def lispgped(lab, underlay="veth", fast=False, **keys):
    return joined(lab, underlay, tunnel(f"{NEAR}/32", "192.0.2.2", FAR_NETWORK, **keys), far_tunnel(**keys),
                  fast=fast)


def lispgped_groups(lab, count):
    """The flow is of the last group at both ends. Every group has a prefix, and that one accepts them all."""
    def groups(own):
        names = [f"g{n}" for n in range(count)]
        made = {name: {"id": n + 1, "prefixes": [str(ipaddress.ip_address(own) + 2 * (count - 1 - n))],
                       "accept": [name]} for n, name in enumerate(names)}
        made[names[-1]]["accept"] = names
        return made

    return joined(lab, "veth", tunnel(f"{NEAR}/32", "192.0.2.2", FAR_NETWORK, groups=groups(NEAR)),
                  far_tunnel(groups=groups(FAR)))


def lispgped_joining_udp(lab):
    path = lispgped(lab)
    path.far.run("ethtool -K blue rx-udp-gro-forwarding on")
    return path


def lispgped_ipv6(lab, fast=False):
    return joined(lab, "veth", tunnel("fd00:1::1/64", "2001:db8::2", "fd00:2::/64"),
                  tunnel("fd00:2::1/64", "2001:db8::1", "fd00:1::/64"), "fd00:2::1", fast)


def lispgped_tap(lab):
    return joined(lab, "veth", tunnel(f"{NEAR}/8", "192.0.2.2", None, mode="tap"),
                  tunnel(f"{FAR}/8", "192.0.2.1", None, mode="tap"))


def lispgped_behind_nat(lab, is_relayed):
    """Both ways cross one NAT and one switch. The direct one has a port mapped by hand."""
    hub, router, far = lab.lan(3)
    near = anywhere.behind_nat(lab, router)
    if not is_relayed:
        router.nft("table ip home { chain mapped { type nat hook prerouting priority -100; "
                   f'iifname "u" udp dport 4341 dnat to {anywhere.PRIVATE}; }}; }}')
        configs = [tunnel(f"{NEAR}/32", "192.0.2.3", FAR_NETWORK),
                   tunnel(f"{FAR}/32", "192.0.2.2", f"{NEAR}/32")]
    else:
        sites = {"near": lc.site(1), "far": lc.site(64)}
        lab.daemon(hub, {"map-server": {"sites": sites, "relay": {"address": anywhere.SERVER}}})
        configs = [anywhere.tun(n, tunnel={"mtu": MTU}, **{"advertise-gpe": True}) for n in (1, 64)]
    return Path(near, far, FAR, tuple(map(lab.daemon, (near, far), configs))).checked()


def many_peers(count):
    """Each peer has an RLOC and ten prefixes, none of which could be merged. Flow N falls in prefix N."""
    first_rloc = ipaddress.ip_network(RLOC_NETWORK).network_address + 1
    first_prefix = ipaddress.ip_network(FAR_NETWORK).network_address
    peers = {f"p{n}": {"rlocs": [str(first_rloc + n)],
                       "prefixes": [f"{first_prefix + (n * PREFIXES_PER_PEER + k) * FLOW_STRIDE}/28"
                                    for k in range(PREFIXES_PER_PEER)]}
             for n in range(count)}
    # The far daemon answers from this address. Priority 255 lets it in without sending to it.
    peers["p0"]["rlocs"].append({"address": "192.0.2.2", "priority": 255})
    return {"tunnels": {"blue": {"iid": 100, "mtu": MTU, "addresses": [f"{NEAR}/32"], "peers": peers}}}


def lispgped_many(lab, count, fast=False):
    return joined(lab, "veth", many_peers(count), far_tunnel(), fast=fast)


def lispgped_one(lab, fast=False, **keys):
    """One peer with one prefix, which takes the same flows."""
    config = many_peers(1)
    config["tunnels"]["blue"]["peers"]["p0"].update(prefixes=[FAR_NETWORK], **keys)
    return joined(lab, "veth", config, far_tunnel(), fast=fast)
