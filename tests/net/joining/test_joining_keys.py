"""What `check` makes of the keys for joining, and the example files at work."""
import json
from pathlib import Path

import pytest
from anywhere import SERVER, behind_nat, server, tap, tun

from harness import run_cli, transfer
from harness.daemon import as_text

EXAMPLES = Path(__file__).parents[3] / "etc"


def check(lab, config, *options):
    path = lab.directory / "lispgped.yaml"
    path.write_text(as_text(config))
    return run_cli("check", "-c", path, *options)


@pytest.mark.parametrize("config, words", [
    (tap(2, servers=[]), "needs a map server"),
    (tun(2, servers=[]), "needs a map server"),
    (tun(2, register=[]), "list our EIDs in register"),
    (tun(2, **{"register-stations": True}), "tap"),
    (tun(2, tunnel={"port": 4400}), "needs port 4341"),
    (tun(2, tunnel={"iid": 0xFFFFFF}), "16777215"),
    (tap(2, tunnel={"vlans": {5: 0xFFFFFF}}, **{"nat-traversal": True}), "16777215"),
    ({"map-server": {**server(relay=True)["map-server"], "listen": ["192.0.2.9"]}}, "is not in"),
    ({"map-server": {**server()["map-server"], "relay": {}}}, "address"),
    (server(macs=["any", "02:00:00:00:00:01"]), "any"),
    (server(**{"mac-limit": 0}), "16384"),
])
def test_what_cannot_work_is_refused(lab, config, words):
    done = check(lab, config)
    assert done.returncode == 2 and words in done.stderr, done.stderr


@pytest.mark.parametrize("given, resolvers, gpe", [({}, [SERVER], True),
                                                   ({"resolvers": [], "advertise-gpe": False}, [], False)])
def test_one_key_brings_the_defaults_that_it_needs(lab, given, resolvers, gpe):
    mapping = json.loads(check(lab, tap(2, **given), "--json").stdout)["tunnels"]["lan"]["mapping"]
    assert (mapping["resolvers"], mapping["advertise-gpe"]) == (resolvers, gpe)


def test_the_example_files_work_together(lab):
    hub, router, office = lab.lan(3)
    hub.ip("address add 192.0.2.10/24 dev u")
    home = behind_nat(lab, router)
    relay, routed, switched = ((EXAMPLES / f"{name}.yaml").read_text()
                               for name in ("relay", "nat", "stations"))
    lab.daemon(hub, relay)
    lab.daemon(home, routed + switched.partition("tunnels:\n")[2] + "      nat-traversal: true\n")
    lab.daemon(office, routed.replace("10.3.", "10.1.").replace("-home", "-office")
               + switched.partition("tunnels:\n")[2].replace("172.16.0.1", "172.16.0.2"))
    for address in "10.3.0.1", "172.16.0.1":
        assert office.ping(address)
        transfer(office, home, address, 100_000)
