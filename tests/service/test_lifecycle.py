"""The deb's life under real systemd, in order. One TCP connection lasts from start to upgrade."""
import ctypes
import json
import os
import re
import time
from pathlib import Path

import pytest
from container import output
from harness import Stream, wait_until
from harness.fast_path import CAP_BPF, CAP_NET_ADMIN, CAP_NET_RAW, HIDDEN
from operating import CONFIG, FIRST, SECOND, network, replacing_the_process

ERROR, WARNING, INFO = 3, 4, 6


def test_installing_starts_nothing(box, untouched):
    box.run("dpkg --install /srv/lispgped.deb")
    assert (box.unit("ActiveState"), box.unit("UnitFileState")) == ("inactive", "disabled")
    assert box.run("ss -Hlntu").stdout == ""
    assert network(box.namespace) == untouched


def test_the_unit_is_valid_and_confined(box):
    verified = box.run("systemd-analyze verify --man=no lispgped.service")
    assert verified.stdout + verified.stderr == ""
    verdict = box.run("systemd-analyze security lispgped").stdout.splitlines()[-1]
    print(verdict)
    assert float(re.search(r"lispgped.service: ([\d.]+)", verdict)[1]) <= 2.0


def test_the_unedited_file_fails_once(box):
    assert box.run("systemctl start lispgped", check=False).returncode != 0
    assert [box.unit(name) for name in ("ActiveState", "ExecMainStatus", "NRestarts")] == ["failed", "2", "0"]
    assert any(CONFIG in message and priority == ERROR for priority, message in box.journal())


def test_start(box):
    box.path(CONFIG).write_text(FIRST)
    box.run("systemctl enable --now lispgped")
    assert box.namespace.route_device("10.2.0.1") == "blue"
    assert "tunnel" in box.unit("StatusText")
    status = dict(line.split(":", 1) for line in
                  box.run(f"cat /proc/{box.unit('MainPID')}/status").stdout.splitlines())
    assert "0" not in status["Uid"].split()
    assert int(status["CapBnd"], 16) == CAP_NET_ADMIN | CAP_BPF | CAP_NET_RAW
    threads = box.run(["sh", "-c", f"cat /proc/{box.unit('MainPID')}/task/*/status"]).stdout
    assert {int(held, 16) for held in re.findall(r"Cap(?:Prm|Eff|Amb):\s*(\w+)", threads)} == {CAP_NET_ADMIN}


def test_traffic_flows_and_is_shown(box, connection):
    connection.assert_flowing()
    assert json.loads(box.run("lispgped show tunnels --json").stdout)[0]["rx-packets"] > 50
    assert box.run("setpriv --reuid nobody lispgped show", check=False).returncode == 3


def test_reload(box, connection):
    pid = box.unit("MainPID")
    box.path(CONFIG).write_text(SECOND)
    box.run("systemctl reload lispgped")
    assert box.namespace.route_device("10.3.0.1") == "blue"
    assert box.unit("MainPID") == pid
    connection.assert_flowing()


def test_a_bad_reload_fails_and_changes_nothing(box, connection):
    pid, before = box.unit("MainPID"), network(box.namespace)
    box.path(CONFIG).write_text(FIRST.replace("peers:", "pears:"))
    assert box.run("systemctl reload lispgped", check=False).returncode != 0
    box.path(CONFIG).write_text(SECOND)
    assert (box.unit("ActiveState"), box.unit("MainPID"), network(box.namespace)) == ("active", pid, before)
    connection.assert_flowing()


def test_the_journal_has_priorities(box):
    entries = box.journal()
    assert any("pears" in message and priority in (ERROR, WARNING) for priority, message in entries)
    assert any(priority == INFO for priority, _ in entries)
    assert not any(re.match(r"<\d>|\[?\d{4}-\d\d-\d\d", message) for _, message in entries)


def test_restart_loses_nothing(box, hosts, connection):
    stored = box.unit("NFileDescriptorStore")
    assert int(stored) > 0
    streams = [Stream(*hosts, "10.2.0.1", rate=200), Stream(*hosts[::-1], "10.1.0.1", rate=200)]
    for _ in range(6):
        with replacing_the_process(box, connection):
            box.run("systemctl restart lispgped")
    assert [stream.finish().lost for stream in streams] == [0, 0]
    assert box.unit("NFileDescriptorStore") == stored


def test_a_restart_may_change_the_number_of_workers(box, connection):
    for workers in (4, 1, 3, 2):
        box.path(CONFIG).write_text(SECOND.replace("workers: 2", f"workers: {workers}"))
        with replacing_the_process(box, connection):
            box.run("systemctl restart lispgped")
        assert f"numqueues {workers} " in box.run("ip -details link show blue").stdout


def test_kill(box, connection):
    with replacing_the_process(box, connection) as pid:
        box.run(["sh", "-c", f"kill -9 {pid}"])


def test_one_line_turns_the_fast_path_on_and_off(box, hosts, connection):
    box.path(CONFIG).write_text(SECOND.replace("workers: 2", "workers: 2\n  fast-path: auto"))
    box.run("systemctl restart lispgped")
    connection.assert_flowing()
    assert json.loads(box.run("lispgped show events --json").stdout)["fast-path-received"] > 50
    streams = [Stream(*hosts, "10.2.0.1", rate=200), Stream(*hosts[::-1], "10.1.0.1", rate=200)]
    with replacing_the_process(box, connection):
        box.run("systemctl restart lispgped")
    with replacing_the_process(box, connection) as pid:
        box.run(["sh", "-c", f"kill -9 {pid}"])
    assert [stream.finish().lost for stream in streams] == [0, 0]
    box.path(CONFIG).write_text(SECOND)
    box.run("systemctl restart lispgped")
    connection.assert_flowing()
    assert box.namespace.link(HIDDEN) is None


def freeze_until_death(thread):
    """Holds one thread still, as a debugger does, until its process dies."""
    seize, interrupt, any_child = 0x4206, 0x4207, 0x40000000
    libc = ctypes.CDLL(None, use_errno=True)
    for request in (seize, interrupt):
        assert libc.ptrace(request, thread, None, None) == 0, os.strerror(ctypes.get_errno())
    os.waitpid(thread, any_child)
    wait_until(lambda: os.waitpid(thread, any_child | os.WNOHANG)[0], "the watchdog to end the process", 40)


def test_the_watchdog_trips_on_a_stuck_worker_and_only_then(box, connection):
    def trips():
        return box.run("journalctl -u lispgped").stdout.count("Watchdog timeout")

    with replacing_the_process(box, connection) as pid:
        time.sleep(int(box.unit("WatchdogUSec").removesuffix("s")) + 2)
        assert (box.unit("MainPID"), trips()) == (pid, 0)
        threads = Path(f"/proc/{box.host_pid(pid)}/task").iterdir()
        worker = max(int(thread.name) for thread in threads if "worker" in (thread / "comm").read_text())
        freeze_until_death(worker)
    assert trips() == 1


def test_networkd_leaves_our_device_alone_and_no_other(box, connection):
    box.namespace.ip("tuntap add dev foreign mode tun")
    box.path("/etc/systemd/network/50-all.network").write_text("[Match]\nDriver=tun\n")
    box.run("systemctl start systemd-networkd")

    def network_file(device):
        return json.loads(box.run(f"networkctl status --json=short {device}").stdout).get("NetworkFile")

    wait_until(lambda: network_file("foreign") == "/etc/systemd/network/50-all.network", "networkd")
    assert re.search(r"blue .* unmanaged", box.run("networkctl list").stdout)
    connection.assert_flowing()
    box.run("systemctl stop systemd-networkd.socket systemd-networkd")
    box.namespace.ip("link delete foreign")
    wait_until(lambda: box.namespace.route_device("192.0.77.1") == "blue", "our rules to be in place")


def test_upgrade(box, connection, deb, tmp_path):
    output("dpkg-deb", "--raw-extract", deb, tmp_path / "next")
    control = tmp_path / "next/DEBIAN/control"
    control.write_text(re.sub(r"(?m)^Version: .*", r"\g<0>+next", control.read_text()))
    output("dpkg-deb", "-Znone", "--build", tmp_path / "next", box.path("/srv/next.deb"))
    with replacing_the_process(box, connection):
        box.run("dpkg --install /srv/next.deb")
    assert box.run("dpkg-query --show lispgped").stdout.endswith("+next\n")
    assert box.path(CONFIG).read_text() == SECOND
    assert box.unit("UnitFileState") == "enabled"
    connection.close()


@pytest.mark.parametrize("fast_path", ["off", "auto"])
def test_stop_removes_everything(box, untouched, fast_path):
    box.path(CONFIG).write_text(SECOND.replace("workers: 2", f"workers: 2\n  fast-path: {fast_path}"))
    box.run("systemctl restart lispgped")
    assert bool(box.namespace.link(HIDDEN)) == (fast_path == "auto")
    box.run("systemctl stop lispgped")
    assert (box.unit("ActiveState"), box.unit("Result")) == ("inactive", "success")
    wait_until(lambda: network(box.namespace) == untouched, lambda: f"a clean host: {network(box.namespace)}")
    assert box.run("ss -Hlntu").stdout == ""


def test_the_debs_demo(box):
    assert "passed" in box.run("lispgped demo").stdout


def test_purge_stops_the_service_and_leaves_no_file(box, untouched):
    box.run("systemctl start lispgped")
    box.run("dpkg --purge lispgped")
    wait_until(lambda: network(box.namespace) == untouched, lambda: f"a clean host: {network(box.namespace)}")
    assert box.run("find /etc /usr /run/lispgped /var/lib -name *lispgped*", check=False).stdout == ""
