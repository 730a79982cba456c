"""What may happen in a daemon's life, drawn at random: edits of its file, and changes to its host."""
import copy

LINKS = {"u": ["192.0.2.1/24", "2001:db8::1/64"], "v": ["198.51.100.1/24", "2001:db8:1::1/64"]}
GATEWAYS = {"u": {4: "192.0.2.254", 6: "2001:db8::fe"}, "v": {4: "198.51.100.254", 6: "2001:db8:1::fe"}}
IIDS = {"blue": 1, "red": 2, "green": 3}
RLOCS = ["192.0.2.2", "192.0.2.3", "198.51.100.2", "203.0.113.2", "203.0.113.130", "2001:db8::2",
         "2001:db8:1::2", "2001:db8:9::2"]
LOCALS = [["192.0.2.1", "2001:db8::1"], ["198.51.100.1", "2001:db8:1::1"],
          ["192.0.2.1", "198.51.100.1", "2001:db8::1", "2001:db8:1::1"], ["192.0.2.1"]]
PREFIXES = ["10.2.0.0/16", "10.2.3.0/24", "10.3.0.0/16", "10.4.0.1/32", "fd00:2::/32", "fd00:3::/48",
            "0.0.0.0/0", "::/0", "128.0.0.0/1", "192.0.0.0/16", "203.0.113.0/24", "203.0.113.128/25",
            "203.0.113.2/32", "2001:db8::/32", "2001:db8:9::/48"]
ADDRESSES = {"10.1.0.1": [24, 32], "10.1.0.2": [24], "10.5.0.1": [16, 24], "fd00:1::1": [64, 128],
             "fd00:5::1": [64], "203.0.113.77": [24]}
KEYS = {"local": LOCALS, "mtu": [1200, 1280, 1400], "port": [5000, 5001],
        "probe": [{"interval": "20ms", "misses": 2}, {"interval": "30ms", "misses": 1}],
        "source-port": ["fixed"], "ioam": [{}]}
KEYS_OF_MODE = {"tun": {"table": [77, 78], "routes": [False]},
                "tap": {"bridge": ["br0", "br1"], "mac": ["02:00:00:00:00:01", "02:00:00:00:00:02"]},
                "nsh": {}}
TAKEN_PORT = 5009


def make_link(name):
    """Both ends stay in the namespace. Setting the far one down takes the carrier away."""
    number = list(LINKS).index(name)
    return [f"link add name {name} address 02:00:00:00:01:0{number} type veth peer name {name}-end",
            *[f"address add {address} dev {name}" for address in LINKS[name]],
            f"link set dev {name} up", f"link set dev {name}-end up"]


def make_bridge(name):
    return [f"link add {name} type bridge forward_delay 0 mcast_snooping 0", f"link set {name} up"]


def first_host():
    return [*make_link("u"), *make_link("v"), *make_bridge("br0"), *make_bridge("br1"),
            *[f"route add default via {gateway} dev u onlink" for gateway in GATEWAYS["u"].values()]]


def host_change(rng):
    """Commands for `ip`, about what is not ours. Some may find nothing to do, and fail."""
    link, version, bridge = rng.choice(list(LINKS)), rng.choice([4, 4, 6]), rng.choice(["br0", "br1"])
    network = rng.choice({4: ["0.0.0.0/0", "203.0.113.0/24", "203.0.113.128/26", "192.0.2.3/32"],
                          6: ["::/0", "2001:db8:9::/48", "2001:db8:9::2/128"]}[version])
    route = f"{network} metric {rng.choice([10, 20])} table {rng.choice(['main', 'main', 50])}"
    via = f"via {GATEWAYS[link][version]} dev {link} onlink"
    rule = rng.choice(["priority 100 to 203.0.113.0/24 lookup 50", "priority 101 from 198.51.100.1 lookup 50",
                       "priority 102 to 198.51.100.2 unreachable"])
    return rng.choice([
        [f"link set dev {link}-end {rng.choice(['up', 'up', 'down'])}"],
        [f"link set dev {link} {rng.choice(['up', 'up', 'down'])}"],
        [f"link set dev {link} mtu {rng.choice([1300, 1400, 1500, 9000])}"],
        [f"link del dev {link}", *rng.choice([[], make_link(link), make_link(link)])],
        make_link(link),
        [f"address {rng.choice(['add', 'add', 'del'])} {rng.choice(LINKS[link])} dev {link}"],
        [f"route replace {route} {via}"],
        [f"route replace {route} {via} mtu 1350"],
        [f"route replace {rng.choice(['blackhole', 'unreachable'])} {route}"],
        [f"route del {route}"],
        [f"nexthop replace id {version} {via}", f"route replace {route} nhid {version}"],
        [f"nexthop replace id {version} {via}"],
        [f"nexthop del id {version}"],
        # This takes the place of a route of ours, if there is one, and the kernel says nothing of that.
        ["route del 10.3.0.0/16 proto boot", "route replace 10.3.0.0/16 via 192.0.2.254 dev u onlink"],
        [f"address flush dev {link} scope global"],
        [f"route del default {via}"],
        ["route flush table 50"],
        [f"rule {rng.choice(['add', 'del'])} {rule}"],
        [f"link del {bridge}", *make_bridge(bridge)],
        rng.choice([["link add other type bridge"], ["link del other"]]),
    ])


def damage(rng, config):
    """A command line that takes away something of ours."""
    name, family = rng.choice(list(config["tunnels"])), rng.choice(["-4", "-6"])
    address = rng.choice(config["tunnels"][name].get("addresses") or ["10.1.0.1/24"])
    return rng.choice([
        [f"ip link del {name}"],
        [f"ip link set {name} down", f"ip link set {name} up"],
        [f"ip link set {name} nomaster"],
        [f"sysctl -q net.ipv6.conf.{name}.disable_ipv6={value}" for value in (1, 0)],
        [f"ip address del {address} dev {name}"],
        [f"ip {family} address flush dev {name} scope global"],
        [f"ip route del {rng.choice(PREFIXES)} proto 141"],
        [f"ip {family} route flush dev {name}"],
        [f"ip {family} route flush table all proto 141"],
        [f"ip {family} rule del protocol 141"],
        [f"ip {family} rule flush protocol 141"],
    ])


def peers_of(config):
    return [peer for tunnel in config["tunnels"].values() for peer in tunnel["peers"].values()]


def edit_peer(rng, config, tunnel):
    peer = tunnel["peers"].setdefault(rng.choice(["p", "q", "r"]), {})
    peer["rlocs"] = [{"address": address, "priority": rng.choice([1, 2])}
                     for address in rng.sample(RLOCS, rng.choice([1, 1, 2, 3]))]


def drop_peer(rng, config, tunnel):
    tunnel["peers"].pop(rng.choice(["p", "q", "r"]), None)


def move_prefix(rng, config, tunnel):
    """No prefix is on two tunnels at once, since the kernel would then go by which came first."""
    prefix = rng.choice(PREFIXES)
    for peer in peers_of(config):
        if prefix in peer.get("prefixes", []):
            peer["prefixes"].remove(prefix)
    if tunnel["mode"] == "tun" and tunnel["peers"] and rng.random() < 0.8:
        rng.choice(list(tunnel["peers"].values())).setdefault("prefixes", []).append(prefix)


def move_address(rng, config, tunnel):
    address = rng.choice(list(ADDRESSES))
    for each in config["tunnels"].values():
        each["addresses"] = [kept for kept in each["addresses"] if not kept.startswith(f"{address}/")]
    if rng.random() < 0.8:
        tunnel["addresses"].append(f"{address}/{rng.choice(ADDRESSES[address])}")


def edit_key(rng, config, tunnel):
    key, values = rng.choice([*KEYS.items(), *KEYS_OF_MODE[tunnel["mode"]].items()])
    if tunnel.pop(key, None) is None or rng.random() < 0.4:
        tunnel[key] = rng.choice(values)


def change_mode(rng, config, tunnel):
    for key in KEYS_OF_MODE[tunnel["mode"]]:
        tunnel.pop(key, None)
    tunnel["mode"] = rng.choice(["tun", "tun", "tun", "tap", "tap", "nsh"])
    for peer in tunnel["peers"].values():
        peer.pop("prefixes", None)


def drop_tunnel(rng, config, tunnel):
    if len(config["tunnels"]) > 1:
        config["tunnels"] = {name: kept for name, kept in config["tunnels"].items() if kept is not tunnel}


EDITS = {edit_peer: 4, drop_peer: 1, move_prefix: 8, move_address: 3, edit_key: 7, change_mode: 1,
         drop_tunnel: 1}


def edited(rng, config, count):
    """Another configuration, which is usually valid."""
    config = copy.deepcopy(config)
    for edit in rng.choices(list(EDITS), list(EDITS.values()), k=count):
        name = rng.choice(list(IIDS))
        if name not in config["tunnels"]:
            config["tunnels"][name] = {"mode": rng.choice(["tun", "tun", "tap"]), "iid": IIDS[name],
                                       "addresses": [], "peers": {}}
            edit_peer(rng, config, config["tunnels"][name])
        edit(rng, config, config["tunnels"][name])
    return config


def on_taken_port(rng, config):
    """The same, with one more tunnel that cannot work, first or last."""
    stuck = {"stuck": {"iid": 9, "port": TAKEN_PORT}}
    return {"tunnels": rng.choice([{**stuck, **config["tunnels"]}, {**config["tunnels"], **stuck}])}
