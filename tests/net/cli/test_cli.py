"""`show`, `lookup` and `probe` against a daemon with traffic."""
import json
import os
import pty
import re
import signal
import subprocess

import pytest

from harness import BINARY, Stream, run_cli, wait_until
from harness.packets import gpe, udp
from harness.sites import both, routed

ODD_NAME = 'z\u00fcrich"\\'
FAR_MAC = "02:00:00:00:00:22"


@pytest.fixture(scope="module")
def sites(module_lab):
    a, b = module_lab.pair()
    near, far = both(1), both(2, probe={"interval": "1s"})
    blue = near["tunnels"]["blue"]
    blue["peers"][ODD_NAME] = {
        "rlocs": [{"address": "192.0.2.7", "weight": 75},
                  {"address": "2001:db8::7", "port": 5000, "weight": 25},
                  {"address": "192.0.2.8", "priority": 2}, "203.0.113.1"],
        "prefixes": ["10.2.7.0/24"], "dialect": "rfc9300"}
    blue["peers"]["nowhere"] = {"rlocs": ["203.0.113.2"], "prefixes": ["10.4.0.0/16"]}
    near["tunnels"]["lan"].update(vlans={10: 5010})
    near["tunnels"]["lan"]["peers"]["site2"]["macs"] = ["02:00:00:00:00:99"]
    near["tunnels"]["chain"] = {"mode": "nsh", "iid": 300,
                                "shims": [{"protocol": 0xFE, "type": 1, "data": "c0ffee00"}],
                                "peers": {"next": {"rlocs": ["192.0.2.9"], "paths": [{"spi": 7}]}}}
    far["tunnels"]["blue"] = routed(2, ioam={"namespace": 1}, probe={"interval": "1s"})
    far["tunnels"]["lan"]["mac"] = FAR_MAC
    daemon = module_lab.daemon(a, near)
    module_lab.daemon(b, far)
    assert a.ping("10.2.0.1") and a.ping("10.100.0.2")
    return a, b, daemon


def table(text):
    return [re.split(r" {2,}", line) for line in text.splitlines()]


def lookup(daemon, *words):
    done = daemon.cli("lookup", *words, "--json", check=False)
    result = json.loads(done.stdout)
    assert done.returncode == (1 if result["drop"] else 0)
    return result


def on_a_terminal(daemon, *arguments, **variables):
    ours, theirs = pty.openpty()
    command = [BINARY, *arguments, "--socket", daemon.socket_path]
    subprocess.run(command, stdout=theirs, stderr=theirs, env={"TERM": "xterm", **variables}, timeout=30)
    text = os.read(ours, 65_536)
    os.close(ours)
    os.close(theirs)
    return text


def test_counters_count_datagrams_and_inner_bytes(sites):
    a, b, daemon = sites
    before = daemon.peer("blue", "site2"), daemon.tunnel("blue")
    assert Stream(a, b, "10.2.0.1", count=50, size=172).finish().flawless
    for then, now in zip(before, (daemon.peer("blue", "site2"), daemon.tunnel("blue"))):
        assert (now["tx-packets"] - then["tx-packets"], now["tx-bytes"] - then["tx-bytes"]) == (50, 10_000)


def test_the_views_hold_what_the_file_says(sites):
    daemon = sites[2]
    assert {"mode": "tap", "iid": 200, "vlans": {"10": 5010}, "port": 4341, "local": [], "peers": 1,
            "addresses": ["10.100.0.1/24", "fd00:100::1/64"]}.items() <= daemon.tunnel("lan").items()
    assert daemon.tunnel("blue")["mtu"] == sites[0].link("blue")["mtu"]
    rlocs = {rloc["address"]: rloc for rloc in daemon.peer("blue", ODD_NAME)["rlocs"]}
    assert {"port": 5000, "state": "up", "path-mtu": 1500}.items() <= rlocs["2001:db8::7"].items()
    assert {"state": "down", "down-by": "no-route", "path-mtu": None}.items() <= rlocs["203.0.113.1"].items()
    assert daemon.peer("blue", "site2")["ioam"]["received"] > 0
    assert daemon.peer("lan", "site2")["ioam"] is None
    assert {"tunnel": "blue", "prefix": "10.2.7.0/24", "peer": ODD_NAME} in daemon.show("routes")
    assert [(row["mac"], row["peer"], row["iid"], row["static"]) for row in daemon.show("macs")] == [
        ("02:00:00:00:00:99", "site2", 200, True), (FAR_MAC, "site2", 200, False)]
    assert daemon.show("mappings") == []
    assert set(daemon.show()) == {"daemon", "tunnels", "peers", "drops", "events", "control"}


def test_tables(sites):
    _, b, daemon = sites
    with daemon.dropping("unknown-iid"):
        b.udp("192.0.2.2").sendto(gpe(1, 999) + bytes(udp(4, inbound=True)), ("192.0.2.1", 4341))
    overview = daemon.cli("show").stdout
    assert re.match(r"lispgped \S+, up \d", overview) and not re.search(r" \n|\x1b", overview)
    rows = table(overview)
    assert ["blue", ODD_NAME, "rfc9300", "192.0.2.7", "1/75", "up", "1500", "0", "0 B", "0", "0 B"] in rows
    assert ["", "[2001:db8::7]:5000", "1/25", "up", "1500"] in rows
    assert ["unknown-iid", "1", "no tunnel has this destination address, port and IID"] in rows
    assert "encrypted" not in overview
    assert ["chain", "SPI 7, any SI", "next"] in table(daemon.cli("show", "routes").stdout)
    macs = table(daemon.cli("show", "macs").stdout)
    assert ["lan", "200", "-", "02:00:00:00:00:99", "site2", "static"] in macs
    assert daemon.cli("show", "mappings").stdout == "No mappings.\n"
    assert "flooded" in daemon.cli("show", "events").stdout
    assert daemon.cli("show", "control").stdout.endswith("No refusals.\n")


def test_the_socket_may_be_named_anywhere(sites):
    path = sites[2].socket_path
    outputs = {run_cli(*words, check=True).stdout for words in (
        ["--socket", path, "show", "routes"], ["show", "--socket", path, "routes"],
        ["show", "routes", f"--socket={path}"])}
    assert len(outputs) == 1


def test_colour_only_on_a_terminal_and_never_with_no_color(sites):
    daemon = sites[2]
    assert b"\x1b[1mTUNNEL" in on_a_terminal(daemon, "show", "tunnels")
    for variables in ({"NO_COLOR": "1"}, {"TERM": "dumb"}):
        assert on_a_terminal(daemon, "show", "tunnels", **variables).startswith(b"TUNNEL  ")
    assert b"\x1b" not in on_a_terminal(daemon, "show", "tunnels", "--json")
    assert b"not for a terminal" in on_a_terminal(daemon, "capture", "-w", "-")


def test_watch_shows_rates_until_interrupted(sites):
    a, b, daemon = sites
    stream = Stream(a, b, "10.2.0.1", rate=200)
    watcher = a.spawn([BINARY, "show", "tunnels", "--watch", "--socket", daemon.socket_path],
                      stdout=subprocess.PIPE, text=True)
    busy = re.compile(r"blue .* ([1-9]\d*)/s +([\d.]+) kbit/s")
    packets, kilobits = wait_until(lambda: busy.match(watcher.stdout.readline()), "a rate").groups()
    stream.finish()
    assert float(kilobits) == pytest.approx(int(packets) * 228 * 8 / 1000, rel=0.05, abs=1)
    watcher.send_signal(signal.SIGINT)
    assert watcher.wait(15) == 0


def test_lookup_on_a_tun(sites):
    daemon = sites[2]
    assert daemon.cli("lookup", "blue", "10.2.0.5").stdout.splitlines() == [
        "10.2.0.5 in tunnel blue",
        "  why     10.2.0.0/16 is the best match in the configuration",
        "  peer    site2",
        "  rloc    192.0.2.2, priority 1, weight 100: all flows, from 192.0.2.1, path MTU 1500",
        "  header  0c 00 00 01 00 00 64 00 (rfc9305)"]
    assert lookup(daemon, "blue", "fd00:2::5")["rlocs"][0]["header"] == "0c00000200006400"
    longer = lookup(daemon, "blue", "10.2.7.1")
    assert (longer["peer"], longer["match"]) == (ODD_NAME, "10.2.7.0/24")
    assert longer["rlocs"][0]["header"] == "0800000000006400"
    assert {rloc["address"]: rloc["share"] for rloc in longer["rlocs"]} == {
        "192.0.2.7": 0.75, "2001:db8::7": 0.25, "192.0.2.8": 0, "203.0.113.1": 0}
    assert lookup(daemon, "blue", "10.9.0.1")["drop"] == "no-route"
    assert lookup(daemon, "blue", "10.4.0.1")["drop"] == "underlay-unreachable"


def test_lookup_on_a_tap_and_an_nsh_tunnel(sites):
    daemon = sites[2]
    for address, reason, header in [(FAR_MAC, "learned", "0c0000030000c800"),
                                    (f"{FAR_MAC}@10", "flood", "0c00000300139200"),
                                    ("02:00:00:00:00:99", "configured", "0c0000030000c800")]:
        result = lookup(daemon, "lan", address)
        [rloc] = result["rlocs"]
        assert (result["reason"], rloc["peer"], rloc["header"]) == (reason, "site2", header)
    [rloc] = lookup(daemon, "chain", "7/254")["rlocs"]
    assert (rloc["header"], rloc["shims"]) == ("0c0000fe00012c00", "01010004c0ffee00")
    assert lookup(daemon, "chain", "8")["drop"] == "no-route"


@pytest.mark.parametrize("arguments, complaint", [
    ("lookup red 10.2.0.1", 'no tunnel "red"; the daemon has blue, lan, chain'),
    ("capture red", 'no tunnel "red"'),
    ("probe lan rome", 'no peer "rome"; tunnel lan has site2'),
    ("lookup blue 10.2.0", "takes an IP address"),
    ("lookup lan 10.2.0.1", "takes a MAC address"),
    (f"lookup lan {FAR_MAC}@4096", "takes a MAC address"),
    ("lookup chain 7/256", "SPI/SI"),
    ("lookup \x1b[2J x", '"\\x1b[2J"'),
])
def test_what_does_not_exist_is_wrong_usage(sites, arguments, complaint):
    done = sites[2].cli(*arguments.split(), check=False)
    assert (done.returncode, done.stdout) == (2, "")
    assert complaint in done.stderr


def test_probe(sites):
    daemon = sites[2]
    [heading, row] = table(daemon.cli("probe", "blue", "site2").stdout)
    assert heading == ["RLOC", "ANSWERS", "RTT", "PMTU"]
    assert (row[0], row[2][-3:], row[3]) == ("192.0.2.2", " ms", "1500")
    silent = daemon.cli("probe", "blue", "nowhere", "--json", check=False)
    assert (silent.returncode, json.loads(silent.stdout)[0]["rtt-ms"]) == (1, None)


def test_mappings_as_a_site_and_its_map_server_show_them(lab):
    a, b, c = lab.lan(3)
    key = "a-long-enough-key"
    sites = {f"s{n}": {"key": key, "iid": 100, "prefixes": [f"10.{n}.0.0/16"]} for n in (1, 2, 3)}
    server = lab.daemon(c, {"map-server": {"sites": sites}})

    def site(n):
        mapping = {"resolvers": ["192.0.2.3"], "servers": [{"address": "192.0.2.3", "key": key}],
                   "register": [f"10.{n}.0.0/16"], "resolve": ["10.0.0.0/8"]}
        return {"tunnels": {"blue": {"iid": 100, "addresses": [f"10.{n}.0.1/24"], "mapping": mapping}}}

    def rows(daemon):
        return [[cell for cell in row if not re.fullmatch(r"(\d+[dhms])+", cell)]
                for row in table(daemon.cli("show", "mappings").stdout)]

    near, _ = lab.daemon(a, site(1)), lab.daemon(b, site(2))
    assert lookup(near, "blue", "10.2.0.1")["reason"] == "unresolved"
    wait_until(lambda: ["s2", "100", "10.2.0.0/16", "192.0.2.2", "registered", "192.0.2.2", "1/100", "no"]
               in rows(server), "site 2 to register")
    assert ["s3", "100", "10.3.0.0/16", "-", "unregistered", "-"] in rows(server)
    assert a.ping("10.2.0.1")
    assert ["blue", "100", "10.2.0.0/16", "mapped", "192.0.2.2", "1/100", "no"] in rows(near)
    mapped = lookup(near, "blue", "10.2.0.1")
    assert (mapped["reason"], mapped["rlocs"][0]["header"]) == ("mapped", "0800000000006400")
    assert "0 +1 cached" in near.cli("show").stdout
    a.udp("10.1.0.1").sendto(b"", ("10.77.0.1", 9))
    wait_until(lambda: lookup(near, "blue", "10.77.0.1")["drop"] == "negative-mapping", "a negative reply")
    b.udp("192.0.2.2").sendto(b"\x30", ("192.0.2.3", 4342))
    wait_until(lambda: re.search(r"^truncated +1 ", server.cli("show").stdout, re.M), "a refusal")


def test_watch_on_a_terminal_outlasts_a_restart(lab):
    daemon = lab.daemon(lab.pair()[0], both(1))
    ours, theirs = pty.openpty()
    command = [BINARY, "show", "tunnels", "--watch", "--socket", daemon.socket_path]
    watcher = daemon.namespace.spawn(command, stdout=theirs, env={"TERM": "xterm", "NO_COLOR": "1"})
    with open(ours, "rb") as screen, open(theirs, "wb"):
        wait_until(lambda: screen.readline().startswith(b"\x1b[HTUNNEL"), "the first picture")
        daemon.stop()
        wait_until(lambda: b"cannot reach the daemon" in screen.readline(), "the outage")
        daemon.start()
        wait_until(lambda: b"\x1b[HTUNNEL" in screen.readline(), "the next picture")
        watcher.send_signal(signal.SIGINT)
        assert watcher.wait(15) == 0
