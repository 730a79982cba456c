"""Sites that all have one tun, as in etc/routing.yaml, and BIRD to run on them."""
import json
import subprocess

from harness import wait_until


def mesh_config(site, count=3, **keys):
    peers = {f"site{n}": {"rlocs": [f"192.0.2.{n}"], "prefixes": [f"10.0.0.{n}/32", f"fd00::{n}/128"]}
             for n in range(1, count + 1) if n != site}
    addresses = [f"10.0.0.{site}/24", f"fd00::{site}/64"]
    return {"tunnels": {"blue": {"iid": 100, "addresses": addresses, "peers": peers, **keys}}}


def add_lan(lab, namespace, site):
    lab.veth(namespace, namespace, ("lan", "lan-far"), [(f"172.16.{site}.1/24", f"fd16:{site}::1/64"), ()])


def link_local(namespace, device="blue"):
    [link] = namespace.ip_json(f"address show dev {device}")
    [address] = [each["local"] for each in link["addr_info"] if each["scope"] == "link"]
    return address


def lookup(daemon, address):
    return json.loads(daemon.cli("lookup", "blue", address, "--json", check=False).stdout)


def wait_for_peers(daemon, address, *peers):
    """Until the daemon would send to exactly these."""
    def found():
        return {rloc["peer"] for rloc in lookup(daemon, address)["rlocs"]}

    wait_until(lambda: found() == set(peers), lambda: f"{address} to go to {peers}, not {found()}")


def next_hop_findings(daemon):
    report = json.loads(daemon.cli("doctor", "-c", daemon.config_path, "--json", check=False).stdout)
    return [finding for finding in report["findings"] if finding["check"] == "next-hop"]


class Bird:
    def __init__(self, lab, namespace, config):
        self.namespace = namespace
        self.socket = lab.directory / f"bird-{namespace.name}"
        path = self.socket.with_suffix(".conf")
        path.write_text(config)
        namespace.run(["bird", "-p", "-c", path])
        namespace.spawn(["bird", "-f", "-c", path, "-s", self.socket], stdin=subprocess.DEVNULL)
        wait_until(self.socket.exists, "BIRD's socket")

    def tell(self, command):
        return self.namespace.run(["birdc", "-s", self.socket, command]).stdout
