"""Faults that take time to show: names that change, floods of garbage, and clocks that step."""
import glob
import os
import struct
import time

import pytest

from harness import wait_until
from harness.daemon import after_mounting
from harness.packets import ETHERNET, FAR_MAC, IPV4, frame, gpe, udp
from harness.rig import Rig, far, tunnel


def rloc_addresses(daemon, name):
    return [rloc["address"] for rloc in daemon.peer(name, "far")["rlocs"]]


@pytest.mark.slow
def test_an_rloc_name_is_followed_through_its_life(lab):
    hosts, sources = lab.directory / "hosts", lab.directory / "nsswitch.conf"
    sources.write_text("hosts: files\n")
    # Nothing routes to the first address of each "dual" name.
    fixed = (f"2001:db8:dead::1 dual4.test\n{far(2)} dual4.test\n"
             f"198.51.100.1 dual6.test\n{far(2, 6)} dual6.test\n")
    hosts.write_text(f"{fixed}{far(2)} lost.test\n{far(2)} moves.test\n")
    names = ["late", "lost", "moves", "dual4", "dual6"]
    rig = Rig(lab, {name: tunnel(iid, peer={"rlocs": [f"{name}.test"]}) for iid, name in enumerate(names)},
              prefix=after_mounting(f"mount --bind {hosts} /etc/hosts; "
                                    f"mount --bind {sources} /etc/nsswitch.conf"))

    def goes_to(name, address):
        wait_until(lambda: address in rloc_addresses(rig.daemon, name), f"{name} to be {address}", 45)
        wait_until(lambda: rig.outbound(name, udp(4)).destination == address, f"{name} to go to {address}")

    rig.daemon.wait_for_log("late.test")
    with rig.daemon.dropping("no-rloc"):
        rig.device("late").send(udp(4))
    for name, address in (("lost", far(2)), ("moves", far(2)), ("dual4", far(2)), ("dual6", far(2, 6))):
        goes_to(name, address)

    hosts.write_text(f"{fixed}{far(3)} late.test\n{far(4)} moves.test\n")
    goes_to("late", far(3))
    goes_to("moves", far(4))
    rig.inbound("moves", gpe(IPV4, 2), udp(4, inbound=True), source=far(4))
    with rig.daemon.dropping("unknown-source"):
        rig.send(gpe(IPV4, 2) + bytes(udp(4, inbound=True)), source=far(2))
    rig.daemon.wait_for_log(r"(?i)(not|fail).*lost\.test|lost\.test.*(not|fail)")
    assert rig.outbound("lost", udp(4)).destination == far(2)


def test_100000_bad_packets_make_a_few_log_lines_with_counts(lab):
    rig = Rig(lab, {"blue": tunnel(1)})
    at_start, began = len(rig.daemon.log().splitlines()), time.monotonic()
    bad = [gpe(IPV4, 99) + bytes(udp(4, inbound=True))] * 50
    for sent in range(5000, 100_001, 5000):
        for _ in range(100):
            rig.send(*bad, as_one=True)
        wait_until(lambda: rig.daemon.drops()["unknown-iid"] == sent, f"{sent} drops")
    rig.daemon.wait_for_log(r"unknown-iid.*\b\d{2,}\b|\b\d{2,}\b.*unknown-iid")
    assert len(rig.daemon.log().splitlines()) - at_start <= 2 + time.monotonic() - began
    rig.inbound("blue", gpe(IPV4, 1), udp(4, inbound=True))


@pytest.mark.slow
def test_timers_ignore_steps_of_the_wall_clock(lab):
    """No namespace has a wall clock of its own, so libfaketime steps it for this one process."""
    library = glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")
    if not library:
        pytest.skip("libfaketime is not installed")
    offset = lab.directory / "offset"
    offset.write_text("+0\n")
    env = {"LD_PRELOAD": library[0], "FAKETIME_TIMESTAMP_FILE": str(offset), "FAKETIME_NO_CACHE": "1",
           "FAKETIME_DONT_FAKE_MONOTONIC": "1",
           "ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0"}
    rig = Rig(lab, {"long": tunnel(1, "tap"), "brief": tunnel(2, "tap", learning={"ageing": "1s"}),
                    "clock": tunnel(3, ioam={"namespace": 1})}, env=env)

    def step(seconds):
        offset.with_suffix(".new").write_text(f"{seconds:+}\n")
        offset.with_suffix(".new").replace(offset)
        option = rig.outbound("clock", udp(4)).inner
        stamped, = struct.unpack_from("!I", option, 4 * option[1] - 4)
        assert abs(stamped - time.time() - seconds) < 120, "the daemon's wall clock did not step"

    def knowing():
        return {row["tunnel"] for row in rig.daemon.show("macs") if row["mac"] == FAR_MAC}

    rig.inbound("long", gpe(ETHERNET, 1), frame(inbound=True))
    step(+86_400)
    rig.inbound("brief", gpe(ETHERNET, 2), frame(inbound=True))
    assert "long" in knowing()
    step(-86_400)
    wait_until(lambda: knowing() == {"long"}, "the brief entry alone to age out")
