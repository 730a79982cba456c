"""The command line on a host with many peers or several daemons, and while it waits."""
import contextlib
import json
import os
import re
import select
import subprocess

import pytest

from harness import BINARY, PATIENCE, run_cli
from harness.scale import hub, peer, spokes, spread
from harness.sites import both, routed


@pytest.fixture(scope="module")
def daemon(module_lab):
    config = both(1, others=[2, 3])
    config["tunnels"]["lan"]["peers"]["site3"]["macs"] = ["02:00:00:00:00:03"]
    config["tunnels"]["lan"]["peers"]["site2"]["macs"] = ["02:00:00:00:00:02"]
    config["tunnels"]["red"] = routed(7, others=[8], iid=7)
    return module_lab.daemon(module_lab.pair()[0], config)


@pytest.mark.parametrize("view, column", [("peers", "name"), ("routes", "peer"), ("macs", "peer")])
def test_a_narrowed_view_has_exactly_its_rows(daemon, view, column):
    def places(*narrowing):
        return [(row["tunnel"], row[column]) for row in daemon.show(view, *narrowing)]

    everything, tunnel = places(), "lan" if view == "macs" else "blue"
    assert places("--tunnel", tunnel) == [place for place in everything if place[0] == tunnel] != []
    assert places("--peer", "site3") == [place for place in everything if place[1] == "site3"] != []
    assert set(places("-t", tunnel, "-p", "site3")) == {(tunnel, "site3")}


def test_the_overview_of_a_peer_has_its_tunnels(daemon):
    assert [row["name"] for row in daemon.show("--peer", "site3")["tunnels"]] == ["blue", "lan"]
    text = daemon.cli("show", "-t", "red").stdout
    assert "site8" in text and "site2" not in text and "blue" not in text


@pytest.mark.parametrize("arguments, complaint", [
    ("-t green", 'no tunnel "green"'), ("peers -p nobody", 'no tunnel has a peer "nobody"'),
    ("-t red -p site2", "tunnel red has site8"), ("drops -t red", "whole daemon"),
    ("mappings -p site2", "not to a peer"), ("-t ", "empty")])
def test_narrowing_to_nothing_is_wrong_usage(daemon, arguments, complaint):
    done = daemon.cli("show", *arguments.split(" "), check=False)
    assert (done.returncode, done.stdout) == (2, "") and complaint in done.stderr


def test_the_overview_of_a_hub_fits_a_screen_and_puts_trouble_first(lab):
    a, b = lab.pair()
    spread(a, b)
    near = lab.daemon(a, hub(spokes(300) + peer("busy", "192.0.2.2", ["10.2.0.0/16"])
                             + peer("half", "192.0.2.3, 203.0.113.8", ["10.3.0.0/16"])
                             + peer("lost", "203.0.113.9", ["10.4.0.0/16"])))
    a.udp("10.1.0.1").sendto(b"x", ("10.2.0.1", 9))
    text = near.cli("show").stdout
    assert "303 peers: 301 up, 1 partly up, 1 down." in text and "... and 288 more" in text
    assert re.findall(r"^blue +(\w+) +rfc9305", text, re.M)[:4] == ["lost", "half", "busy", "p0"]
    assert len(text.splitlines()) < 35
    assert len(near.show()["peers"]) == near.cli("show", "peers").stdout.count("rfc9305") == 303


def test_two_instances_side_by_side(lab):
    for name, port in (("red", 5001), ("green", 5002)):
        (lab.directory / f"{name}.yaml").write_text(f"tunnels: {{{name}: {{port: {port}}}}}")
    script = f"""
        mount -t tmpfs none /run; mount -t tmpfs none /etc; cp -r {lab.directory} /etc/lispgped
        trap 'kill $(jobs -p); wait' EXIT
        for name in red green; do
            "$0" run -i $name &
            for try in $(seq 500); do "$0" -i $name show >/dev/null 2>&1 && break; sleep 0.02; done
        done
        "$0" -i red show --json | tr -d '\\n'; echo
        "$0" show --instance green --json | tr -d '\\n'; echo
        echo /run/*/control"""
    done = lab.namespace("a").run(["unshare", "--mount", "bash", "-ec", script, BINARY])
    *reports, sockets = done.stdout.splitlines()
    assert [json.loads(report)["tunnels"][0]["name"] for report in reports] == ["red", "green"]
    assert sockets == "/run/lispgped-green/control /run/lispgped-red/control"
    for name in ("../x", ""):
        assert "letters, digits" in run_cli("check", "-i", name).stderr
    assert run_cli("-i", "red", "check", "-c", lab.directory / "green.yaml", check=True).stdout.count("green")


@pytest.mark.parametrize("verb, activity", [("reload", b"reloading"), ("probe blue site2", b"probing")])
def test_a_terminal_shows_progress_and_a_pipe_does_not(daemon, verb, activity):
    screen, terminal = os.openpty()
    command = [BINARY, *verb.split(), "--json", "--socket", daemon.socket_path]
    shown = b""
    with daemon.paused():
        piped, watched = [subprocess.Popen(command, stdout=subprocess.PIPE, stderr=stderr,
                                           env={**os.environ, "TERM": "xterm"})
                          for stderr in (subprocess.PIPE, terminal)]
        os.close(terminal)
        while shown.count(activity) < 2:
            assert select.select([screen], [], [], PATIENCE)[0], shown
            shown += os.read(screen, 4096)
    assert json.loads(watched.communicate()[0]) and piped.communicate()[1] == b""
    with contextlib.suppress(OSError), open(screen, "rb", buffering=0) as rest:
        while more := rest.read(4096):
            shown += more
    assert re.fullmatch(rb"(\r. \d+\.\d s  [ -~]+\x1b\[K)+\r\x1b\[K", shown)
