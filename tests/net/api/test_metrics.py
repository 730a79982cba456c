"""Prometheus metrics, and the HTTP server that gives them."""
import re
import shutil
import socket
import subprocess
from pathlib import Path

import pytest

from harness import wait_until
from harness.sites import both, routed

ODD_NAME = 'a"b\\c}\u00e9'
GET = b"GET /metrics HTTP/1.1\r\nHost: test\r\n\r\n"


@pytest.fixture(scope="module")
def daemon(module_lab):
    a, b = module_lab.pair()
    config = both(1, daemon={"metrics": "127.0.0.1:9341"}, ioam={"namespace": 1})
    config["tunnels"]["blue"]["peers"][ODD_NAME] = {"rlocs": ["2001:db8::7"], "prefixes": ["10.7.0.0/16"]}
    config["tunnels"]["mapped"] = {"iid": 300,
                                   "mapping": {"resolvers": ["192.0.2.9"], "resolve": ["10.30.0.0/16"]}}
    near = module_lab.daemon(a, config)
    module_lab.daemon(b, {"tunnels": {"blue": routed(2, ioam={"namespace": 1})}})
    assert a.ping("10.2.0.1")
    return near


def connect(daemon, data=b""):
    client = daemon.namespace.socket(kind=socket.SOCK_STREAM)
    client.connect(("127.0.0.1", 9341))
    client.sendall(data)
    return client


def exchange(daemon, request=GET):
    with connect(daemon, request) as client, client.makefile("rb") as stream:
        head, _, body = stream.read().decode().partition("\r\n\r\n")
    return int(head.split()[1]), head, body


def samples(daemon):
    pairs = [line.rsplit(" ", 1) for line in exchange(daemon)[2].splitlines() if not line.startswith("#")]
    assert len(pairs) == len(dict(pairs))
    return {name: float(value) for name, value in pairs}


def test_promtool_finds_nothing(daemon):
    if not shutil.which("promtool"):
        pytest.skip("promtool is not installed")
    status, head, body = exchange(daemon)
    assert status == 200 and "text/plain; version=0.0.4" in head
    done = subprocess.run(["promtool", "check", "metrics"], input=body, capture_output=True, text=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


def test_metrics_agree_with_show(daemon):
    with daemon.dropping("short", 3):
        for _ in range(3):
            daemon.namespace.udp("192.0.2.1").sendto(b"x", ("192.0.2.1", 4341))
    peer, found = daemon.peer("blue", "site2"), samples(daemon)
    assert found['lispgped_drops_total{reason="short"}'] == 3
    assert all(f'lispgped_drops_total{{reason="{reason}"}}' in found for reason in daemon.drops())
    labels = '{tunnel="blue",peer="site2"}'
    assert found["lispgped_peer_transmit_bytes_total" + labels] == peer["tx-bytes"] > 0
    assert found["lispgped_peer_ioam_received_packets_total" + labels] == peer["rx-packets"] > 0
    assert found['lispgped_tunnel_receive_packets_total{tunnel="blue"}'] == peer["rx-packets"]
    assert found['lispgped_rloc_up{tunnel="blue",peer="a\\"b\\\\c}\u00e9",rloc="[2001:db8::7]:4341"}'] == 1


def test_the_manual_lists_exactly_these_metrics(daemon):
    manual = (Path(__file__).parents[3] / "docs/monitoring.md").read_text().split("### Paths")[0]
    assert set(re.findall(r"`(lispgped_\w+)`", manual)) == {name.split("{")[0] for name in samples(daemon)}


@pytest.mark.parametrize("data, status", [
    (b"GET /metrics?x=1 HTTP/1.0\r\n\r\n", 200),
    (b"GET / HTTP/1.1\r\n\r\n", 404),
    (b"POST /metrics HTTP/1.1\r\nContent-Length: 3\r\n\r\nabc", 405),
    (b"\x16\x03\x01 not HTTP\r\n\r\n", 400),
    (b"GET /metrics HTTP/1.1\r\nX: " + b"x" * 20_000, 431),
], ids=["query", "path", "method", "binary", "long"])
def test_other_requests(daemon, data, status):
    assert exchange(daemon, data)[0] == status


def test_head_has_no_body(daemon):
    status, head, body = exchange(daemon, GET.replace(b"GET", b"HEAD"))
    assert (status, body) == (200, "") and re.search(r"Content-Length: [1-9]", head)


def test_clients_that_stall_hold_up_nobody_and_are_let_go(daemon):
    before = daemon.descriptors()
    stalled = [connect(daemon, b"GET /met") for _ in range(150)]
    assert exchange(daemon)[0] == 200 and daemon.tunnel("blue")
    assert daemon.descriptors() <= before + 33
    assert stalled[-1].recv(1) == b""
    wait_until(lambda: daemon.descriptors() <= before, "the daemon to hang up")


def test_reload_moves_and_closes_the_listener(lab):
    a = lab.pair()[0]

    def listening():
        return [line.split()[3] for line in a.run("ss -Hltn").stdout.splitlines()]

    moving = lab.daemon(a, both(1))
    assert listening() == []
    for endpoint in ("127.0.0.1:9341", "0.0.0.0:9341", "[::1]:9342", "127.0.0.1:9341"):
        moving.reload(both(1, daemon={"metrics": endpoint}))
        assert listening() == [endpoint]
    connect(moving, b"GET")
    with a.socket(kind=socket.SOCK_STREAM) as busy:
        busy.bind(("127.0.0.1", 9400))
        busy.listen()
        refused = moving.reload(both(1, daemon={"metrics": "127.0.0.1:9400"}), check=False)
    assert refused.returncode == 1 and "127.0.0.1:9400: Address already in use" in refused.stderr
    assert exchange(moving)[0] == 200
    moving.reload(both(1))
    assert listening() == []
