"""All that an operator can see of a daemon and its host, as lines that two hosts can be compared by."""
import json
import re

from harness.scale import ask
from random_history import LINKS

LOOKED_UP = {"tun": ["10.2.3.4", "10.3.0.1", "10.4.0.1", "203.0.113.200", "8.0.0.1", "fd00:2::1", "fd77::1"],
             "tap": ["ff:ff:ff:ff:ff:ff"], "nsh": ["7/255"]}
SENDERS = ("233.252.0.0", "[ff0e::db8:0:0]")
TRAFFIC = {"tx-packets", "tx-bytes", "rx-packets", "rx-bytes", "sent-ago", "asked-ago", "heard-ago"}


def text(value, without=()):
    return json.dumps({key: item for key, item in value.items() if key not in without})


def kernel_lines(host, ignored):
    links = host.ip_json("-details address")
    for link in links:
        name = link["ifname"]
        details = link.get("linkinfo", {})
        kind = details.get("info_data", {}).get("type") or details.get("info_kind")
        marks = {key: link[key] for key in ("mtu", "master", "ifalias", "altnames") if key in link}
        yield f"link {name} {kind} up={'UP' in link['flags']} {text(marks, ignored.get(name, ()))}"
        if name in ignored and "mac" not in ignored[name]:
            yield f"link {name} {link.get('address')}"
        for address in link["addr_info"]:
            if address["scope"] == "global":
                yield f"address {name} {address['local']}/{address['prefixlen']}"
    for family in ("-4", "-6"):
        listed = host.run(f"ip {family} -batch -", input="route show table all\nrule\n").stdout
        for line in listed.splitlines():
            # The daemon's own table has a number of its own. The rest is the kernel's, about link-local use.
            if not re.match(r"(\w+ )?(fe80:|ff00:)", line):
                # Which of two addresses in one network is the primary one depends on their order.
                yield f"ip {family} " + re.sub(r"\b\d{7,}\b", "OWN", re.sub(r" src \S+| linkdown", "", line))


def socket_lines(host, config):
    """Less the source ports, and a socket for a `local` that may stay open beside one for any address."""
    bound = [line.split()[4] for line in host.run("ss -Hlntu sport lt 32768").stdout.splitlines()]
    spare = {f"[{local}]:{port}" if ":" in local else f"{local}:{port}"
             for tunnel in config["tunnels"].values() for local in tunnel.get("local", [])
             for port in (tunnel.get("port", 4341), 4342) if f"0.0.0.0:{port}" in bound}
    # Those that only send are made when they are first needed.
    spare |= {f"{group}:{endpoint.rpartition(':')[2]}" for group in SENDERS for endpoint in bound
              if not endpoint.startswith(SENDERS)}
    return [f"socket {endpoint}" for endpoint in bound if endpoint not in spare]


def kept_by_design(config, peers):
    """For each tunnel, what the manual lets depend on its past."""
    reachable = {peer["tunnel"] for peer in peers for rloc in peer["rlocs"] if rloc["down-by"] != "no-route"}
    return {name: {key for key, kept in [("mac", True), ("mtu", name not in reachable)]
                   if kept and key not in tunnel} for name, tunnel in config["tunnels"].items()}


def without_borrowed_sources(lines):
    """For a link that lacks an address the kernel borrows another link's, going by the order of the links."""
    for link, addresses in LINKS.items():
        for address, form in zip(addresses, (r"[\d.]+", r"\w*:[\w:]+")):
            if f"address {link} {address}" not in lines and any(f"link {link} " in line for line in lines):
                lines = [re.sub(f'"(source|local)": "{form}"', r'"\1": borrowed', line) for line in lines]
    return lines


def observe(daemon, config):
    """A sorted list, so that what exists twice shows."""
    peers = ask(daemon, command="show", view="peers")
    ignored = kept_by_design(config, peers)
    if any("mtu" in ignored[name] and "bridge" in keys for name, keys in config["tunnels"].items()):
        ignored |= {bridge: {"mtu", "mac"} for bridge in ("br0", "br1")}
    lines = [*kernel_lines(daemon.namespace, ignored), *socket_lines(daemon.namespace, config)]
    lines += [f"show peers {text(peer, TRAFFIC)}" for peer in peers]
    lines += [f"show routes {text(route)}" for route in ask(daemon, command="show", view="routes")]
    for tunnel in ask(daemon, command="show", view="tunnels"):
        lines.append(f"show tunnels {text(tunnel, TRAFFIC | ignored.get(tunnel['name'], set()))}")
        for address in LOOKED_UP[tunnel["mode"]]:
            found = ask(daemon, command="lookup", tunnel=tunnel["name"], address=address)
            lines.append(re.sub(r'"table": \d{7,}', "OWN", f"lookup {text(found)}"))
    return sorted(without_borrowed_sources(lines))
