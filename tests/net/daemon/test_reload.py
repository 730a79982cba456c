"""Reload: all or nothing, complete in the kernel, and unfelt by what did not change."""
import json
import re
import signal

import pytest

from harness import Stream, Transfer, transfer, wait_until
from harness.packets import IPV4, gpe, udp
from harness.rig import Rig, far, tunnel
from harness.sites import both, connect, routed, switched

FAR_MAC = "02:00:00:00:00:22"


@pytest.fixture(scope="module")
def running(module_lab):
    a, b = module_lab.pair()
    far_config = both(2)
    far_config["tunnels"]["lan"]["mac"] = FAR_MAC
    module_lab.daemon(b, far_config)
    return a, b, module_lab.daemon(a, both(1))


@pytest.fixture
def sites(running):
    """Site 1's daemon is at both(1) before each test."""
    running[2].reload(both(1))
    return running


def changed(**keys):
    """both(1), with these keys on the tunnel blue."""
    config = both(1)
    config["tunnels"]["blue"].update(keys)
    return config


def with_extras(number):
    """both(1), with one more peer on blue and one more tunnel, which differ with the number."""
    config = both(1)
    config["tunnels"]["blue"]["peers"][f"extra{number % 2}"] = {
        "rlocs": [far(10 + number % 5)], "prefixes": [f"10.50.{number}.0/24"]}
    make = switched if number % 4 == 1 else routed
    config["tunnels"]["red"] = make(7, others=[8], iid=700 + number, port=5000 + number % 3,
                                    addresses=["10.7.0.1/24"])
    return config


def kernel_state(namespace):
    """Devices by index, with their MTUs and addresses; routes; rules; and the ports that we listen on."""
    links = {link["ifindex"]: (link["ifname"], link["mtu"], namespace.addresses(link["ifname"]))
             for link in namespace.ip_json("link")}
    listings = [sorted(namespace.run(f"ip {family} {what}").stdout.splitlines())
                for family in ("-4", "-6") for what in ("route show table all proto 141", "rule")]
    sockets = namespace.run("ss -Hlntu sport lt 49152").stdout
    return links, listings, sorted(line.split()[4] for line in sockets.splitlines())


def test_it_says_what_changed(sites):
    daemon = sites[2]
    assert daemon.reload().stdout == "Nothing changed.\n"
    assert daemon.reload(changed(mtu=1400)).stdout == "tunnels.blue.mtu: auto -> 1400\n"
    daemon.write(both(1))
    assert json.loads(daemon.cli("reload", "--json").stdout) == {
        "outcome": "applied", "changes": ["tunnels.blue.mtu: 1400 -> auto"], "errors": [], "warnings": []}


@pytest.mark.parametrize("text, complaint", [
    ("", "lispgped.yaml"),
    (None, "No such file"),
    ("tunnels:\n  blue:\n    addresses: [10.1.0.1/2", "lispgped.yaml:3:"),
    ("tunnels:\n  blue:\n    mtu: 1400\n    peer: {}\n",
     'lispgped.yaml:4:5: tunnels.blue: unknown key "peer"'),
], ids=["empty", "missing", "half-written", "mistyped"])
def test_a_bad_file_changes_nothing(sites, text, complaint):
    a, _, daemon = sites
    before, failures = kernel_state(a), daemon.show()["daemon"]["failed-reloads"]
    daemon.config_path.unlink() if text is None else daemon.config_path.write_text(text)
    done = daemon.reload(check=False)
    assert (done.returncode, done.stdout) == (2, "")
    assert complaint in done.stderr and "the old configuration keeps running" in done.stderr
    daemon.process.send_signal(signal.SIGHUP)
    wait_until(lambda: daemon.show()["daemon"]["failed-reloads"] == failures + 2, "SIGHUP to be refused")
    daemon.wait_for_log(re.escape(complaint))
    assert kernel_state(a) == before and a.ping("10.2.0.1")


@pytest.mark.parametrize("obstacle", ["port", "control-port", "name"])
def test_a_step_that_fails_half_way_changes_nothing(sites, obstacle):
    a, b, daemon = sites
    config = changed(mtu=1400, addresses=["10.1.9.1/24"])
    del config["tunnels"]["lan"]
    config["tunnels"]["fine"] = routed(5, others=[6], iid=500, port=5001)
    name = "u" if obstacle == "name" else "stuck"
    config["tunnels"][name] = routed(7, others=[8], iid=700, port=5002, probe={"interval": "1s"})
    port = {"port": 5002, "control-port": 4342, "name": 9}[obstacle]
    with a.udp("0.0.0.0", port):
        before, descriptors = kernel_state(a), daemon.descriptors()
        stream = Stream(a, b, "10.2.0.1")
        done = daemon.reload(config, check=False)
        assert done.returncode == 1
        assert ("tunnel u" if obstacle == "name" else f":{port}: Address already in use") in done.stderr
        assert stream.finish().flawless
        assert kernel_state(a) == before
    assert [row["name"] for row in daemon.show("tunnels")] == ["blue", "lan"] and a.ping("10.100.0.2")
    wait_until(lambda: daemon.descriptors() <= descriptors, "descriptors to be closed")


def test_workers_and_socket_are_refused_by_name(lab):
    a = lab.pair()[0]
    keys = {"workers": 2, "socket": str(lab.directory / "named")}
    # Without --socket, which would win over the file.
    daemon = lab.daemon(a, both(1, daemon=keys), prefix=["sh", "-c", 'exec "$1" "$2" "$3" "$4"', "-"])
    daemon.socket_path = keys["socket"]
    for key, value in [("workers", 3), ("socket", str(lab.directory / "other"))]:
        done = daemon.reload(both(1, daemon={**keys, key: value}, mtu=1400), check=False)
        assert done.returncode == 2 and f"daemon.{key}" in done.stderr and "restart" in done.stderr
        assert a.link("blue")["mtu"] == 1464


def test_sighup_applies_an_mtu_and_keeps_device_counters_and_macs(sites):
    a, b, daemon = sites
    assert a.ping("10.100.0.2")
    held = Transfer(a, b, "10.2.0.1", 1_000_000, hold_at=300_000)
    wait_until(lambda: held.received >= 300_000, "the first part")
    indexes = [a.link(name)["ifindex"] for name in ("blue", "lan")]
    daemon.write(both(1, mtu=1300))
    daemon.process.send_signal(signal.SIGHUP)
    wait_until(lambda: a.link("blue")["mtu"] == a.link("lan")["mtu"] == 1300, "the new MTU")
    assert [a.link(name)["ifindex"] for name in ("blue", "lan")] == indexes
    assert min(daemon.tunnel("blue")["tx-bytes"], daemon.peer("blue", "site2")["tx-bytes"]) > 300_000
    assert [row["mac"] for row in daemon.show("macs")] == [FAR_MAC]
    held.finish()


def test_what_is_removed_is_gone_from_the_kernel(sites):
    a, _, daemon = sites
    before = kernel_state(a)
    config = with_extras(0)
    config["tunnels"]["blue"]["addresses"] += ["10.1.0.2/24", "fd00:1:1::1/64"]
    config["tunnels"]["blue"]["peers"]["site2"]["prefixes"] += ["10.60.0.0/16", "0.0.0.0/0", "::/0"]
    daemon.reload(config)
    assert list(map(a.route_device, ("10.50.0.1", "10.8.0.1", "198.51.100.1"))) == ["blue", "red", "blue"]
    assert "10.1.0.2/24" in a.addresses("blue")
    daemon.reload(both(1))
    assert kernel_state(a) == before


def test_removing_the_first_address_of_a_subnet_keeps_the_second_and_the_routes(sites):
    a, _, daemon = sites
    daemon.reload(changed(addresses=["10.1.0.1/24", "10.1.0.2/24"]))
    daemon.reload(changed(addresses=["10.1.0.2/24"]))
    assert a.addresses("blue") == {"10.1.0.2/24"} and a.ping("10.2.0.1")


def test_a_tunnel_changes_mode_and_another_takes_its_name(sites):
    a, b, daemon = sites
    tunnels = both(1)["tunnels"]
    daemon.reload({"tunnels": {"blue": tunnels["lan"], "lan": tunnels["blue"]}})
    assert [a.link(name)["linkinfo"]["info_data"]["type"] for name in ("blue", "lan")] == ["tap", "tun"]
    for address in ("10.2.0.1", "10.100.0.2"):
        transfer(a, b, address, 100_000)


def test_a_prefix_moves_and_a_removed_peer_is_shut_out(lab):
    def tunnels(**claims):
        peers = {name: {"rlocs": [far(int(name[1]))], "prefixes": own} for name, own in claims.items()}
        return {"blue": tunnel(100, peers=peers)}

    rig = Rig(lab, tunnels(p2=["10.2.0.0/16", "10.20.0.0/16"], p3=["10.3.0.0/16"]))
    assert rig.outbound("blue", udp(4)).destination == far(2)
    rig.daemon.reload({"tunnels": tunnels(p2=["10.20.0.0/16"], p3=["10.2.0.0/16"])})
    assert rig.outbound("blue", udp(4)).destination == far(3)
    with rig.daemon.dropping("spoofed-source"):
        rig.send(gpe(IPV4, 100) + bytes(udp(4, inbound=True)), source=far(2))
    rig.daemon.reload({"tunnels": tunnels(p3=["10.2.0.0/16"])})
    with rig.daemon.dropping("unknown-source"):
        rig.send(gpe(IPV4, 100) + bytes(udp(4, inbound=True, src="10.20.0.1")), source=far(2))
    rig.inbound("blue", gpe(IPV4, 100), udp(4, inbound=True), source=far(3))


def test_each_key_of_the_outer_packet_can_change(lab):
    rig = Rig(lab, {"blue": tunnel(100)}, near_addresses=["192.0.2.11/24"])
    shims = [{"protocol": 0xFE, "type": 1, "data": "c0ffee00"}]
    for keys, field, expected in [
        ({"iid": 7}, "iid", 7),
        ({"local": ["192.0.2.11"]}, "source", "192.0.2.11"),
        ({"dialect": "rfc9300"}, "header", bytes.fromhex("0800000000006400")),
        ({"port": 5000}, "port", 5000),
        ({"dscp": {"value": "ef"}}, "dscp", 46),
        ({"ttl": {"value": 9}}, "ttl", 9),
        ({"ecn": "compatibility"}, "ecn", 0),
        ({"zero-checksum": {"send": True}}, "checksum", 0),
        ({"source-port": "fixed"}, "source_port", 4341),
        ({"shims": shims}, "header", bytes.fromhex("0c0000fe00006400")),
        ({"ioam": {"namespace": 1}}, "header", bytes.fromhex("0c00008100006400")),
        ({"locator-status": True}, "header", bytes.fromhex("4c00000100006401")),
        ({"peer": {"rlocs": [far(2, 6)]}}, "destination", far(2, 6)),
    ]:
        assert getattr(rig.outbound("blue", udp(4, tos=2)), field) != expected, keys
        rig.daemon.reload({"tunnels": {"blue": tunnel(**{"iid": 100, **keys})}})
        assert getattr(rig.outbound("blue", udp(4, tos=2)), field) == expected, keys
        rig.inbound("blue", gpe(IPV4, keys.get("iid", 100)), udp(4, inbound=True),
                    port=keys.get("port", 4341),
                    source=far(2, 6 if "peer" in keys else 4), to=keys.get("local", [None])[0])
        rig.daemon.reload({"tunnels": {"blue": tunnel(100)}})


def test_each_key_of_the_host_can_change(lab):
    a, b = lab.pair()
    lab.bridge(a)
    daemon, _ = connect(lab, (a, b))
    before = kernel_state(a)

    def lan(**keys):
        return {"tunnels": {"blue": routed(1), "lan": switched(1, **keys)}}

    def control_port_is_open():
        return bool(a.run("ss -Hlun sport = 4342").stdout)

    sites = {"s": {"key": "a-long-enough-key", "prefixes": ["10.9.0.0/16"]}}
    for config, holds in [
        (changed(routes=False), lambda: a.route_device("10.2.0.1") is None),
        (changed(table=77), lambda: "10.2.0.0/16" in a.run("ip route show table 77", check=False).stdout),
        (lan(bridge="br0", addresses=[]), lambda: a.link("lan").get("master") == "br0"),
        (lan(mac="02:00:00:00:00:77"), lambda: a.link("lan")["address"] == "02:00:00:00:00:77"),
        (lan(vlans={10: 5010}), lambda: daemon.tunnel("lan")["vlans"] == {"10": 5010}),
        (changed(probe={"interval": "1s"}), control_port_is_open),
        (changed(mapping={"resolvers": ["192.0.2.9"], "resolve": ["10.30.0.0/16"]}),
         lambda: a.route_device("10.30.0.1") == "blue"),
        ({**both(1), "map-server": {"sites": sites}}, control_port_is_open),
        (both(1, daemon={"offload": "off"}),
         lambda: "tcp-segmentation-offload: off" in a.run("ethtool -k blue").stdout),
    ]:
        assert not holds(), config
        daemon.reload(config)
        assert holds(), config
        daemon.reload(both(1))
    assert kernel_state(a) == before
    transfer(a, b, "10.2.0.1", 100_000)


@pytest.mark.slow
def test_100_reloads_lose_no_packet_and_leak_no_descriptor(sites):
    a, b, daemon = sites
    assert a.ping("10.100.0.2")
    before, descriptors = kernel_state(a), daemon.descriptors()
    streams = [Stream(a, b, "10.2.0.1", rate=500), Stream(b, a, "10.1.0.1", rate=500),
               Stream(a, b, "10.100.0.2", rate=200)]
    for number in range(100):
        daemon.reload(both(1) if number % 3 == 0 else with_extras(number))
    for tally in [stream.finish() for stream in streams]:
        assert tally.flawless and tally.sent > 50, tally
    assert kernel_state(a) == before
    wait_until(lambda: daemon.descriptors() <= descriptors, "descriptors to be closed")


@pytest.mark.tsan
def test_four_workers_forward_while_the_tables_change_and_are_read(lab):
    a, b = lab.pair()
    keys = {"workers": 4}
    daemon, _ = connect(lab, (a, b), daemon=keys)
    assert a.ping("10.100.0.2")
    streams = [Stream(a, b, "10.2.0.1", rate=400, flows=16), Stream(b, a, "10.100.0.1", rate=400, flows=16)]
    bulk = Transfer(b, a, "10.1.0.1", 3_000_000)
    for number in range(12):
        daemon.reload({**with_extras(number), "daemon": keys})
        daemon.show("macs" if number % 2 else "peers")
    bulk.finish()
    for tally in [stream.finish() for stream in streams]:
        assert tally.flawless, tally
