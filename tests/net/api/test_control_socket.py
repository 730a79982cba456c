"""The control socket: who may have it, and what a client that misbehaves can do to the others."""
import contextlib
import json
import socket
import stat

import pytest

from harness import run_cli, wait_until
from harness.sites import routed

CONFIG = {"tunnels": {"blue": routed(1)}}
NO_UMASK = ["sh", "-c", 'umask 0; exec "$@"', "-"]


@pytest.fixture(scope="module")
def daemon(module_lab):
    many = routed(1, routes=False)
    many["peers"]["site2"]["prefixes"] = [f"10.{n // 250}.{n % 250}.0/24" for n in range(500, 10_500)]
    return module_lab.daemon(module_lab.pair()[0], {"tunnels": {"blue": many}}, prefix=NO_UMASK)


def connect(daemon, data=b""):
    client = socket.socket(socket.AF_UNIX)
    client.settimeout(15)
    client.connect(str(daemon.socket_path))
    client.sendall(data)
    return client


def answer(client):
    with client, client.makefile("rb") as stream:
        return json.loads(stream.readline())


def test_only_the_owner_may_connect_whatever_the_umask(daemon):
    assert stat.S_IMODE(daemon.socket_path.stat().st_mode) == 0o600


def test_a_request_may_come_in_pieces_or_end_without_a_newline(daemon):
    client = connect(daemon, b'{"command":"show",')
    assert daemon.drops()
    client.sendall(b'"view":"tunnels"}')
    client.shutdown(socket.SHUT_WR)
    assert answer(client)["result"][0]["name"] == "blue"


@pytest.mark.parametrize("data, complaint", [
    (b"show\n", "JSON object"), (b"\xff\xfe\0\n", "JSON object"), (b"[" * 3000 + b"\n", "strings"),
    (b'{"command":"show","view":"\\u001b"}\n', "unknown view"), (b"x" * 20_000, "4096 octets"),
], ids=["text", "binary", "nested", "view", "long"])
def test_a_bad_request_gets_an_error(daemon, data, complaint):
    refusal = answer(connect(daemon, data))
    assert refusal["usage"] and complaint in refusal["error"]


def test_clients_that_stall_hold_up_nobody_and_are_let_go(daemon):
    before = daemon.descriptors()
    with contextlib.ExitStack() as stack:
        stalled = [stack.enter_context(connect(daemon, b'{"comm')) for _ in range(200)]
        assert daemon.tunnel("blue")
        assert daemon.descriptors() <= before + 65
        assert stalled[-1].recv(1) == b""
        wait_until(lambda: daemon.descriptors() <= before, "the daemon to hang up")


def test_a_client_that_does_not_read_or_leaves_early_holds_up_nobody(daemon):
    request = b'{"command":"show","view":"routes"}\n'
    connect(daemon, request).close()
    unread = connect(daemon, request)
    assert daemon.tunnel("blue")
    assert len(answer(unread)["result"]) == 10_000


def test_missing_directories_are_made_and_the_socket_is_removed_at_exit(lab):
    made = lab.daemon(lab.pair()[0], CONFIG, start=False, prefix=NO_UMASK)
    made.socket_path = made.directory / "x/y/control"
    made.start()
    assert made.tunnel("blue")
    assert stat.S_IMODE(made.socket_path.parent.stat().st_mode) == 0o755
    made.stop()
    assert not made.socket_path.exists()


def test_a_path_that_is_taken_is_refused_and_left_alone(lab, daemon):
    second = lab.daemon(lab.pair()[0], CONFIG, start=False)
    (second.directory / "file").write_text("precious")
    (second.directory / "link").symlink_to(daemon.socket_path)
    for path, complaint in [(daemon.socket_path, "another daemon is already running"),
                            (second.directory / "file", "not a socket"),
                            (second.directory / "link", "not a socket"),
                            (second.directory / ("x" * 90), "107 octets")]:
        second.socket_path = path
        second.start(wait=False)
        assert second.wait() == 1
        assert complaint in second.log().splitlines()[-1]
    assert (second.directory / "file").read_text() == "precious"
    assert second.namespace.link("blue") is None
    assert daemon.tunnel("blue")


def test_a_socket_that_nobody_listens_on_is_status_3(tmp_path):
    with socket.socket(socket.AF_UNIX) as stale:
        stale.bind(str(tmp_path / "control"))
    assert run_cli("show", "--socket", tmp_path / "control").returncode == 3
