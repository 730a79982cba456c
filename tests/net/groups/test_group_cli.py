"""What an operator sees of groups and signals: check, lookup, doctor, metrics, capture and decode."""
import json
import re
import socket
import subprocess
from pathlib import Path

import pytest

from harness import BINARY, run_cli
from harness.packets import IPV4, NEAR_MAC, gpe, udp
from harness.rig import Rig, tunnel

PEER = "peers: {p: {rlocs: 192.0.2.2, prefixes: 10.2.0.0/16%s}}"
WEB = "groups: {web: {id: 1}}"
SIGNALS = "signals: {protocol: 0xFE}"


def check(tmp_path, text):
    (tmp_path / "file.yaml").write_text(text)
    return run_cli("check", "--json", "-c", tmp_path / "file.yaml")


@pytest.mark.parametrize("keys, complaint", [
    ("groups: {backup: {id: 1, accept: [bakup]}}", 'unknown group "bakup"; did you mean "backup"?'),
    ("groups: {web: {id: 1, accept: [web, web]}}", "web is listed twice"),
    ("groups: {web: {id: 1, accept: }}", "name the groups, or write any"),
    ("groups: {web: {id: 1}, web: {id: 2}}", "repeated key"),
    ("groups: {web: {id: 1}, db: {id: 0x1}}", '0x1 already belongs to group "web"'),
    ("groups: {a: {id: 1, prefixes: 10.0.0.0/8}, b: {id: 2, prefixes: 10.0.0.0/8}}", 'belongs to group "a"'),
    ("mode: tap, groups: {a: {id: 1, macs: &m 02:00:00:00:00:01}, b: {id: 2, macs: *m}}", 'to group "a"'),
    ("groups: {None: {id: 1}}", "cannot name a group"),
    ("groups: {web: {id: 0}}", "from 1 to 65535"),
    ("mode: nsh, " + WEB, "needs mode tun or tap"),
    ("mode: tap, groups: {web: {id: 1, prefixes: 10.0.0.0/8}}", "needs mode tun"),
    (f"{WEB}, dialect: rfc9300", "rfc9300 has no shims"),
    (f"{WEB}, " + PEER % ", dialect: draft-lewis-02", "draft-lewis-02 has no shims"),
    (f"{WEB}, " + PEER % ", shims: {protocol: 0x80}", "0x80 is taken by groups"),
    (f"{WEB}, ioam: {{protocol: 0x80}}", "0x80 is taken by groups"),
    (f"{WEB}, {SIGNALS}, shims: [{'{protocol: 0x90},' * 15}]", "more than 16 shims"),
    (f"{SIGNALS}, shims: {{protocol: 0xFE}}", "0xfe is taken by signals"),
    (f"{SIGNALS}, dialect: rfc9300", "rfc9300 has no shims"),
    ("signals: {protocol: 0x81}", "signals.protocol"),
    ("signals: {}", "protocol"),
    ("echo-nonce: true", "unless signals is set"),
])
def test_check_refuses(tmp_path, keys, complaint):
    done = check(tmp_path, f"tunnels: {{blue: {{{keys}}}}}")
    assert done.returncode == 2 and complaint in done.stderr, done.stderr


def test_check_warns_that_learned_sites_would_send_no_group(tmp_path):
    done = check(tmp_path, "tunnels: {blue: {groups: {web: {id: 1, accept: web}},\n"
                           "  mapping: {resolvers: 192.0.2.9, resolve: 10.0.0.0/8, register: 10.1.0.0/16}}}")
    assert done.returncode == 0 and "without mapping.advertise-gpe" in done.stderr


@pytest.mark.parametrize("name", ["groups", "signals", "id"])
def test_a_tunnel_may_keep_a_name_that_has_become_a_key(tmp_path, name):
    assert list(json.loads(check(tmp_path, f"tunnels: {{{name}: {{}}}}").stdout)["tunnels"]) == [name]


@pytest.fixture(scope="module")
def shared_rig(module_lab):
    routed = {"web": {"id": 10, "prefixes": ["10.1.0.0/24"], "accept": ["db"]}, "db": {"id": 20}}
    tunnels = {"blue": tunnel(1, groups=routed, signals={"protocol": 0xFE}),
               "lan": tunnel(2, "tap", groups={"web": {"id": 10, "macs": [NEAR_MAC]}})}
    return Rig(module_lab, tunnels, {"metrics": "127.0.0.1:9341"})


def from_group(number):
    return gpe(0x80, 1) + bytes([0, 1, 0, IPV4, 0, 0]) + number.to_bytes(2, "big")


def test_lookup_shows_a_members_group(rig):
    def lookup(*arguments):
        return rig.daemon.cli("lookup", *arguments, check=False).stdout

    assert "  group   web (id 10), which accepts db\n" in lookup("blue", "10.1.0.9")
    assert "  group   web (id 10), which accepts anyone\n" in lookup("lan", NEAR_MAC + "@7")
    member, stranger = (json.loads(lookup("blue", address, "--json")) for address in ("10.1.0.9", "10.2.0.9"))
    assert (member["group"], member["group-id"], member["group-accepts"]) == ("web", 10, ["db"])
    assert stranger["group"] is None and stranger["rlocs"][0]["shims"] == "53020001" + "00" * 8
    text = lookup("blue", "10.2.0.9", "--from", "10.1.0.9")
    assert "  from    10.1.0.9, in group web\n" in text and "  header  0c 00 00 80 00 00 01 00" in text
    assert "  shims   00 01 00 fe 00 00 00 0a 53 02 00 01" in text
    assert "takes an IP address" in rig.daemon.cli("lookup", "blue", "::1", "--from", "x", check=False).stderr


def metrics(rig):
    with rig.near.socket(kind=socket.SOCK_STREAM) as client:
        client.connect(("127.0.0.1", 9341))
        client.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
        text = client.makefile().read()
    return {name: int(count) for name, count in re.findall(r"^lispgped_group_(\S+) (\d+)$", text, re.M)}


def test_the_manual_lists_exactly_the_metrics_of_groups(rig):
    manual = (Path(__file__).parents[3] / "docs/groups.md").read_text()
    assert set(re.findall(r"`lispgped_group_(\w+)`", manual)) == {name.split("{")[0] for name in metrics(rig)}


def test_metrics_count_by_group(rig):
    before = metrics(rig)
    rig.outbound("blue", udp(4, size=100))
    with rig.daemon.dropping("group-policy", 3):
        rig.send(*[chain + bytes(udp(4, True)) for chain in (gpe(IPV4, 1), from_group(10), from_group(99))])
    rig.inbound("blue", from_group(20), udp(4, True, size=200))
    web, none = '{tunnel="blue",group="web"}', '{tunnel="blue",group="none"}'
    assert {name: count - before[name] for name, count in metrics(rig).items() if count != before[name]} == {
        "transmit_packets_total" + web: 1, "transmit_bytes_total" + web: 100,
        "receive_packets_total" + web: 1, "receive_bytes_total" + web: 200, "refused_packets_total" + web: 3,
        "turned_away_packets_total" + web: 1, "turned_away_packets_total" + none: 1}


@pytest.mark.parametrize("number, source, fix", [(10, "from group web", "add web to the accept of web"),
                                                 (0, "without a group", "give the sender a group"),
                                                 (99, "from group 99", "add a group with id 99")])
def test_doctor_says_who_refused_whom(rig, number, source, fix):
    with rig.daemon.dropping("group-policy"):
        rig.send(from_group(number) + bytes(udp(4, True)))
    done = rig.daemon.cli("doctor", "-c", rig.daemon.config_path, "--json", check=False)
    [found] = [each for each in json.loads(done.stdout)["findings"] if each["check"] == "group-policy"]
    assert found["severity"] == "warning" and "tunnel blue: group web has refused" in found["problem"]
    assert source in found["problem"] and fix in found["fix"]


def test_capture_and_decode_explain_both_shims(rig, tmp_path):
    def capture(*options):
        process = rig.near.spawn([BINARY, "capture", "blue", "-c", "1", *options, "--socket",
                                  rig.daemon.socket_path], stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        assert b"capturing" in process.stderr.readline()
        shims = bytes.fromhex("00010080 8000000a  010100fe 00000014  53020001 b0abcdef 00205310")
        rig.send(gpe(0x80, 1) + shims + bytes(udp(4, True)))
        return process.communicate(timeout=30)[0].decode()

    line = capture()
    capture("-w", tmp_path / "blue.pcapng")
    assert "[dropped: group-policy]" in line
    for text in (line, run_cli("decode", tmp_path / "blue.pcapng").stdout):
        assert "shim 0x80 source group 10, policy applied" in text and "destination group 20" in text
        assert "shim 0xfe signals, nonce 0xabcdef to be echoed, map versions 517 > 784, next IPv4" in text
    layers = json.loads(run_cli("decode", "--json", tmp_path / "blue.pcapng").stdout)["layers"]
    assert [layer["layer"] for layer in layers[1:4]] == ["group", "group", "signals"]
    assert (layers[1]["group"], layers[3]["nonce"]) == (10, 0xABCDEF)
