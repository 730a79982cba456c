"""`lispgped demo`: it passes real traffic, fails when that fails, and leaves nothing behind."""
import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from harness import BINARY, run_cli, wait_until
from harness.manual import blocks

NOBODY = 65534


@pytest.fixture
def host(lab):
    """A namespace to run the demo from, which must be as it was afterwards."""
    namespace = lab.namespace("host")

    def traces():
        mounts = [line for line in Path("/proc/self/mounts").read_text().splitlines() if "demo" in line]
        return namespace.run("ip -brief address").stdout, mounts, list(Path("/run").glob("oslo.*"))

    before = traces()
    yield namespace
    assert traces() == before


def children(process):
    return Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def start_until_first_check(host):
    """The demo, and its daemons."""
    demo = host.spawn([BINARY, "demo"], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True,
                      preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    assert any(line.startswith("  ok") for line in iter(demo.stdout.readline, "")), demo.stderr.read()
    daemons = children(demo)
    assert len(daemons) == 2
    return demo, daemons


def as_nobody(lab, host, tun_mode):
    """Runs the demo without privileges, with a /dev/net/tun of its own in a private mount namespace."""
    lab.directory.chmod(0o755)
    binary = shutil.copy(BINARY, lab.directory)
    script = (f"mount -t tmpfs none /dev/net && mknod -m {tun_mode} /dev/net/tun c 10 200 && "
              f"exec setpriv --reuid {NOBODY} --regid {NOBODY} --clear-groups {binary} demo")
    return host.run(["unshare", "--mount", "--propagation=private", "sh", "-c", script], check=False, cwd="/")


def without_measurements(text):
    return re.sub(r"[\d.]+ (ms|[kMG]B|[kMG]bit/s)|:\d+ >", "N", text)


@pytest.mark.slow
def test_two_sites_pass_traffic_with_no_outside_program(host):
    with host.entered():
        done = run_cli("demo", check=True, cwd="/", env={**os.environ, "PATH": "/nonexistent"})
    # RFC 9305 figure 3, for IPv4 and IPv6 in IID 100 and Ethernet in IID 200.
    for header in ("0c 00 00 01 00 00 64 00", "0c 00 00 02 00 00 64 00", "0c 00 00 03 00 00 c8 00"):
        assert header in done.stdout
    assert len(re.findall(r"ok +ping .* ms", done.stdout)) == 3
    assert len(re.findall(r"ok +TCP .* intact, at [\d.]+ [kMG]bit/s", done.stdout)) == 2
    assert re.search(r"ok +the same TCP .* intact.*\n +ok +kept in the kernel +[1-9]", done.stdout)
    [excerpt] = blocks("../README.md", "lispgped", "text")
    parts = without_measurements(excerpt).split("...\n")
    assert re.fullmatch(".*".join(map(re.escape, parts)), without_measurements(done.stdout), re.S)
    assert (done.stderr, "\x1b" in done.stdout) == ("", False)


@pytest.mark.slow
def test_mapped_sites_find_each_other_and_follow_a_move(host):
    with host.entered():
        done = run_cli("demo", "mapping", check=True)
    assert "rlocs" not in done.stdout
    assert len(set(re.findall(r"ok +(\w+) pings ([a-z]+) ", done.stdout))) == 6
    assert re.search(r"ok .* reached again [\d.]+ s after", done.stdout)


@pytest.mark.slow
def test_sites_join_one_ethernet_from_behind_nat(host):
    with host.entered():
        done = run_cli("demo", "anywhere", check=True, env={**os.environ, "PATH": "/nonexistent"})
    assert "green is behind NAT as 192.0.2.1, and relayed by 192.0.2.10" in done.stdout
    assert len(re.findall(r"ok +TCP .* intact", done.stdout)) == 2


@pytest.mark.slow
def test_needs_no_root_where_tun_is_open_to_all(lab, host):
    done = as_nobody(lab, host, 666)
    assert done.returncode == 0, done.stderr
    assert "The fast path cannot be had here" in done.stdout
    assert "checks passed" in done.stdout


def test_says_what_it_lacks(lab, host):
    done = as_nobody(lab, host, 600)
    assert (done.returncode, done.stdout) == (1, "")
    assert re.fullmatch(r"lispgped: .*/dev/net/tun.*root.*: Permission denied\n", done.stderr)


@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_demo_leaves_no_daemon(host, signal_number):
    demo, daemons = start_until_first_check(host)
    demo.send_signal(signal_number)
    demo.communicate()
    assert demo.returncode == -signal_number
    wait_until(lambda: not any(map(is_running, daemons)), "the demo's daemons to end")


@pytest.mark.slow
def test_fails_when_traffic_does(host):
    demo, daemons = start_until_first_check(host)
    os.kill(int(daemons[0]), signal.SIGKILL)
    output, errors = demo.communicate()
    assert demo.returncode == 1
    assert "FAILED" in output and "passed" not in output and errors
    assert not any(map(is_running, daemons))
