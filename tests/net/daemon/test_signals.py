"""Signals that come while the file is still being read."""
import os
import signal

import pytest

from harness import wait_until
from harness.daemon import as_text
from harness.sites import routed


def reading_its_file(lab):
    """A daemon whose file is a FIFO that it has opened, and the other end."""
    daemon = lab.daemon(lab.pair()[0], "", start=False)
    daemon.config_path.unlink()
    os.mkfifo(daemon.config_path)
    daemon.start(wait=False)
    return daemon, lab.cleanup.enter_context(daemon.config_path.open("w"))


def test_sighup_reloads_once_the_daemon_is_ready(lab):
    daemon, fifo = reading_its_file(lab)
    daemon.config_path.unlink()
    daemon.write({"tunnels": {"green": routed(1)}})
    daemon.process.send_signal(signal.SIGHUP)
    fifo.write(as_text({"tunnels": {"blue": routed(1)}}))
    fifo.close()
    wait_until(lambda: daemon.assert_alive() or "reloaded" in daemon.log(), "the reload")
    assert "tunnel blue: tun" in daemon.log()
    assert [tunnel["name"] for tunnel in daemon.show("tunnels")] == ["green"]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_stop_does_not_wait_for_the_file(lab, number):
    daemon, _ = reading_its_file(lab)
    daemon.stop(number)
    assert daemon.log().endswith("info: stopped\n")
