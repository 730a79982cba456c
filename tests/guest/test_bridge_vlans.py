"""A tap's VLANs on a bridge that filters them."""
import json

from harness import BINARY, transfer, wait_until
from harness.bridged import bridged, findings, said_once, two_lans, wait_for_master
from harness.manager import Manager


def vids(router):
    """The flags of each VID on our port."""
    listing = router.run("bridge -json vlan show dev lan").stdout
    return {vlan["vlan"]: vlan.get("flags", []) for port in json.loads(listing) for vlan in port["vlans"]}


def test_our_port_has_the_vids_of_the_file(lab):
    hosts, daemons = two_lans(lab, {"vlans": {10: 5010, 11: 5011}})
    for site, (host, daemon) in enumerate(zip(hosts, daemons), 1):
        host.ip("link add link eth name v up type vlan id 10", f"address add 10.10.0.{site}/24 dev v")
        daemon.namespace.run("bridge vlan add dev host vid 10")
        daemon.namespace.ip("link set br0 type bridge vlan_filtering 1")
    assert hosts[0].ping("10.10.0.2", "-M do -s 1472", timeout=10)
    transfer(*hosts, "10.10.0.2", 100_000)

    daemon, router = daemons[0], daemons[0].namespace
    native = {1: ["PVID", "Egress Untagged"]}
    router.run("bridge vlan add dev lan vid 99")
    daemon.reload(bridged(1, vlans={1: 5001, 10: 5010, 20: 5020}))
    assert vids(router) == {1: ["PVID"], 10: [], 20: [], 99: []}
    daemon.reload(bridged(1, vlans={10: 5010}))
    assert vids(router) == {**native, 10: [], 99: []}

    router.run("bridge vlan del dev lan vid 10")
    wait_until(lambda: 10 in vids(router), "the VID to be put back")
    router.ip("link delete lan")
    wait_for_master(router, "br0")
    wait_until(lambda: vids(router) == {**native, 10: []}, "the new device to have the VID")

    router.ip("link set br0 type bridge vlan_protocol 802.1ad")
    router.run(said_once(daemon, "bridge-vlan", "802.1ad"))
    assert findings(daemon) == {}


def test_a_restart_tells_our_vids_from_the_operators(lab):
    router, _ = lab.pair()
    router.ip("link add br0 up type bridge vlan_filtering 1")
    daemon = lab.daemon(router, bridged(1, vlans={1: 5001, 10: 5010, 11: 5011}), start=False)
    manager = Manager(lab, daemon)
    manager.start(BINARY)
    router.run("bridge vlan add dev lan vid 99")
    daemon.stop()
    daemon.write(bridged(1, vlans={10: 5010}))
    manager.start(BINARY)
    assert vids(router) == {1: ["PVID", "Egress Untagged"], 10: [], 99: []}
