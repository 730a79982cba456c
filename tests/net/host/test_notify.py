"""What the daemon tells its service manager."""
from harness.sites import routed


def states(daemon):
    return [line for line in daemon.read_notices() if not line.startswith(("STATUS=", "MONOTONIC_USEC="))]


def test_reloading_and_stopping_are_announced(lab):
    daemon = lab.daemon(lab.pair()[0], {"tunnels": {"blue": routed(1)}})
    assert "STATUS=1 tunnel, 1 peer" in daemon.notices
    daemon.reload()
    assert states(daemon) == ["RELOADING=1", "READY=1"]
    daemon.reload("tunnels: 7", check=False)
    assert states(daemon) == ["RELOADING=1", "READY=1"]
    assert "reload refused" in daemon.notices[-1]
    daemon.stop()
    daemon.read_notices()
    assert daemon.notices[-2:] == ["STOPPING=1", "STATUS=stopping"]


def test_the_watchdog_is_patient_during_a_reload_and_only_then(lab):
    daemon = lab.daemon(lab.pair()[0], {"tunnels": {"blue": routed(1)}}, env={"WATCHDOG_USEC": "15000000"})
    daemon.reload()
    assert [line for line in states(daemon) if line != "WATCHDOG=1"] == [
        "RELOADING=1", "WATCHDOG_USEC=120000000", "READY=1", "WATCHDOG_USEC=15000000"]
