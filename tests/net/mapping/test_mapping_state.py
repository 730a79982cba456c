"""What outlasts a restart, and what happens when it cannot be kept."""
import glob
import struct
import zlib

import pytest

import lisp_control as lc
from harness import wait_until
from harness.daemon import after_mounting
from lisp_control import NOTIFY, REGISTER, Record, assert_refused, mappings, site, xtr

KEY = "key-of-site-1"
RECORD = Record("10.1.0.0/16", ["192.0.2.2"])
SERVER = {"map-server": {"sites": {"one": site(1)}}}


@pytest.fixture
def state(lab):
    return lab.directory / "state"


def serve(lab, state, **options):
    """With the directory as systemd gives it."""
    a, b = lab.pair()
    return lab.daemon(a, SERVER, env={"STATE_DIRECTORY": str(state)},
                      **options), lc.Router(b, "192.0.2.2", "192.0.2.1")


def confirmed_and_stored(router, state, message):
    router.send(message)
    router.receive(NOTIFY)
    wait_until(lambda: (state / "state").exists() and message[4:12] in (state / "state").read_bytes(),
               "its nonce")


def with_checksum(octets):
    return octets + struct.pack("!I", zlib.crc32(octets))


@pytest.mark.tsan
@pytest.mark.parametrize("end", ["stop", "kill", "reboot"])
def test_registrations_and_nonces_outlast_the_map_server(lab, state, end):
    server, router = serve(lab, state)
    message = lc.register(KEY, RECORD, nonce=0x1122334455667788)
    confirmed_and_stored(router, state, message)
    server.kill() if end == "kill" else server.stop()
    stored = (state / "state").read_bytes()
    assert KEY.encode() not in stored and (state / "state").stat().st_mode & 0o077 == 0
    if end == "reboot":
        (state / "state").write_bytes(with_checksum(stored[:20] + b"another" + stored[27:-4]))
    server.start()
    assert router.resolve("10.1.0.1")[0].locators[0].address == "192.0.2.2"
    assert_refused(server, router, message, "replay")


def test_those_who_asked_before_a_restart_are_solicited_after_it(lab, state):
    server, router = serve(lab, state)
    router.register(KEY, RECORD)
    router.resolve("10.1.0.1")
    server.stop()
    server.start()
    router.register(KEY, RECORD._replace(locators=["192.0.2.22"]))
    assert router.receive(lc.REQUEST, source="10.1.0.0").flags & lc.SMR


def test_a_site_that_left_the_file_meanwhile_is_not_restored(lab, state):
    server, router = serve(lab, state)
    router.register(KEY, RECORD)
    server.stop()
    server.write({"map-server": {"sites": {"two": site(2)}}})
    server.start()
    assert not mappings(server, "site", state="registered")


def test_nonces_go_on_rising_with_the_clock_an_hour_behind(lab, state):
    library = glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")
    if not library:
        pytest.skip("libfaketime is not installed")
    a, b = lab.pair()
    server = lc.Router(b, "192.0.2.2", "192.0.2.1")
    env = {"STATE_DIRECTORY": str(state)}
    daemon = lab.daemon(a, xtr(1, server="192.0.2.2"), env=env)
    first = server.receive(REGISTER)
    daemon.stop()
    last = max(message.nonce for message in [first, *server.pending()])
    daemon.env = {**env, "LD_PRELOAD": library[0], "FAKETIME": "-1h", "FAKETIME_DONT_FAKE_MONOTONIC": "1",
                  "ASAN_OPTIONS": "verify_asan_link_order=0"}
    daemon.start()
    assert server.receive(REGISTER).nonce > last


@pytest.mark.parametrize("damage, why", [
    (lambda octets: b"", "not a state file"), (lambda octets: octets[:-9], "checksum"),
    (lambda octets: with_checksum(octets[:15] + b"\x09" + octets[16:-4]), "version 9")])
def test_a_file_that_cannot_be_read_is_set_aside_with_a_warning(lab, state, damage, why):
    server, router = serve(lab, state)
    router.register(KEY, RECORD)
    server.stop()
    damaged = damage((state / "state").read_bytes())
    (state / "state").write_bytes(damaged)
    server.start()
    server.wait_for_log(f"is not used: .*{why}")
    confirmed_and_stored(router, state, lc.register(KEY, RECORD, nonce=0x1122334455667788))
    assert (state / "state.unread").read_bytes() == damaged


def test_a_full_disk_draws_a_warning_and_stops_nothing(lab, state):
    state.mkdir()
    fill = f"mount -t tmpfs -o size=4k none {state}; head -c 4096 /dev/zero >{state}/filler"
    server, router = serve(lab, state, prefix=after_mounting(fill))
    router.register(KEY, RECORD)
    server.wait_for_log("is not saved: .*No space left")
    assert router.resolve("10.1.0.1")[0].locators
    server.namespace.run(f"nsenter --mount --target {server.pid} rm {state}/filler")
    server.wait_for_log("is saved again")


def test_the_key_names_a_directory_that_only_one_daemon_may_have(lab, state):
    first, second = (lab.daemon(host, {**SERVER, "daemon": {"state": str(state)}}) for host in lab.pair())
    second.wait_for_log("another daemon keeps its state there")
    assert "needs a restart" in first.reload({**SERVER, "daemon": {"state": "none"}}, check=False).stderr
