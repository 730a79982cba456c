"""`lispgped export`. tests/guest gives the connections to strongSwan."""
import re

import pytest

from harness import run_cli
from harness.daemon import as_text
from harness.sites import rloc, routed

HOSTILE = ['a" } include other.conf #', "x; flush ruleset", "é\\", "$" * 60, "a.b", "a_2eb"]


def export(tmp_path, config, *arguments):
    (tmp_path / "file").write_text(as_text(config))
    return run_cli("export", *arguments, "-c", tmp_path / "file")


def hostile_file():
    peers = {name: {"rlocs": [rloc(n), rloc(n, 6)]} for n, name in enumerate(HOSTILE, 2)}
    peers["named"] = {"rlocs": ["paris.example"]}
    mapping = {"servers": [{"address": rloc(10), "key": "top-secret"}], "register": ["10.1.0.0/16"]}
    sites = {"all": {"key": "top-secret", "prefixes": ["10.0.0.0/8"]}}
    return {"tunnels": {'b"}#;{': {"iid": 1, "ipsec": "required", "peers": peers, "mapping": mapping}},
            "map-server": {"ipsec": "required", "sites": sites}}


def test_names_stay_text_and_secrets_stay_out(lab, tmp_path):
    connections = export(tmp_path, hostile_file(), "swanctl").stdout
    names = re.findall(r"^    (\S.*) \{$", connections, re.M)
    assert len(set(names)) == 2 * len(HOSTILE) + 2 + 4
    assert all(re.fullmatch(r"[\w-]+", name, re.A) for name in names)
    table = export(tmp_path, hostile_file(), "nftables").stdout
    assert "top-secret" not in connections + table
    host = lab.namespace("a")
    host.nft("table inet mine {}")
    for _ in range(2):
        host.nft(table)
    assert host.run("nft list tables").stdout == "table inet mine\ntable inet lispgped\n"


@pytest.mark.parametrize("underlay, is_local", [(4, False), (6, True)])
def test_the_table_closes_our_ports_to_strangers_and_nothing_else(lab, tmp_path, underlay, is_local):
    a, b, c = lab.lan(3)
    tunnel = routed(1, underlay, ipsec="required", probe={}, local=[rloc(1, underlay)] if is_local else [])
    a.nft(export(tmp_path, {"tunnels": {"blue": tunnel}}, "nftables").stdout)
    for port in (4341, 4342, 500, 53):
        sink = a.udp(rloc(1, underlay), port)
        for site, sender in ((3, c), (2, b)):
            sender.udp(rloc(site, underlay)).sendto(b"%d" % site, (rloc(1, underlay), port))
            assert sender.ping(rloc(1, underlay))
        assert sink.recv(9) == (b"2" if port > 4000 else b"3")


def test_bad_input_prints_nothing(tmp_path):
    plain, mistyped = {"tunnels": {"blue": routed(1)}}, {"tunnels": {"blue": routed(1, ipsec=True)}}
    hostile_host = {"tunnels": {"blue": {"iid": 1, "peers": {"p": {"rlocs": ['a.example" }']}}}}}
    for config, arguments in ((mistyped, ["swanctl"]), (hostile_host, ["swanctl"]), (plain, ["wireguard"]),
                              (plain, []), (plain, ["nftables", "--certificates"]),
                              (plain, ["swanctl", "--id", "a\nb"])):
        done = export(tmp_path, config, *arguments)
        assert (done.returncode, done.stdout) == (2, "")
    assert "nothing in this file has ipsec: required" in export(tmp_path, plain, "swanctl").stderr
