"""One lispgped process, seen only as an operator sees it: by its file, its CLI, its log and its status."""
import contextlib
import json
import os
import re
import signal
import socket
import subprocess
import time
from pathlib import Path

import yaml

from .waiting import PATIENCE, wait_until

BINARY = Path(os.environ.get("LISPGPED") or Path(__file__).parents[3] / "build/lispgped").resolve()
FINDING = re.compile(r"\w+Sanitizer|runtime error:")
# Started and not yet closed, for the hooks in fixtures.py.
RUNNING = []


class Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):
    def ignore_aliases(self, data):
        return True


def as_text(config):
    """A configuration as YAML. Text keeps its line numbers."""
    usual = {}
    if workers := os.environ.get("LISPGPED_WORKERS"):
        usual["workers"] = int(workers)
    if fast_path := os.environ.get("LISPGPED_FAST_PATH"):
        usual["fast-path"] = fast_path
    if isinstance(config, str):
        if usual and re.search(r"^tunnels:", config, re.M) and not re.search(r"^daemon:", config, re.M):
            return f"{config.rstrip()}\ndaemon: {yaml.dump(usual, default_flow_style=True)}"
        return config
    if usual:
        config = {**config, "daemon": {**usual, **config.get("daemon", {})}}
    return yaml.dump(config, Dumper=Dumper, sort_keys=False)


def run_cli(*arguments, check=False, timeout=60, **options):
    """Runs the binary in the caller's namespace, and returns the CompletedProcess."""
    done = subprocess.run([BINARY, *map(str, arguments)], capture_output=True, text=True, timeout=timeout,
                          **options)
    assert not FINDING.search(done.stderr), done.stderr
    assert not check or done.returncode == 0, f"{arguments}: status {done.returncode}\n{done.stderr}"
    return done


def after_mounting(mount):
    """A command prefix that gives the daemon a private view of the file system."""
    return ["unshare", "--mount", "sh", "-ec", f'{mount}; exec "$@"', "sh"]


def nonzero(counters):
    return {name: count for name, count in counters.items() if count}


@contextlib.contextmanager
def growing(read, counter, count):
    before = read()
    yield
    grown = {}

    def reached():
        grown.update(nonzero({name: total - before[name] for name, total in read().items()}))
        return grown.get(counter, 0) >= count

    def complaint():
        return f"{counter} to grow by {count}; what grew: {grown}"

    wait_until(reached, complaint)
    assert grown.get(counter, 0) == count, f"expected {complaint()}"


class Daemon:
    """`config` is a dict or text; `prefix` is a command that execs the daemon; `env` adds variables."""

    def __init__(self, namespace, config, directory, prefix=(), env=None):
        self.namespace = namespace
        self.directory = directory
        self.prefix = list(prefix)
        self.env = env or {}
        self.config_path = directory / "lispgped.yaml"
        self.socket_path = directory / "control"
        self.log_path = directory / "log"
        self.process = None
        # What it has sent to NOTIFY_SOCKET since its last start, a line an entry, as far as we have read.
        self.notices = []
        self.notify = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.notify.bind(str(directory / "notify"))
        self.log_path.touch()
        self.write(config)

    def write(self, config):
        """Replaces the configuration file without telling the daemon."""
        self.config = config
        self.config_path.write_text(as_text(config))

    def start(self, wait=True, stderr=None):
        self.read_notices()
        self.notices.clear()
        command = [*self.prefix, BINARY, "run", "-c", self.config_path, "--socket", self.socket_path]
        env = {**os.environ, "NOTIFY_SOCKET": str(self.directory / "notify"), **self.env}
        with self.log_path.open("ab") as log:
            self.process = self.namespace.spawn(command, stdin=subprocess.DEVNULL, stdout=log,
                                                stderr=stderr or log, env=env)
        if self not in RUNNING:
            RUNNING.append(self)
        if wait:
            self.wait_for_notice("READY=1", timeout=60)
            self.namespace.wait_for_addresses()

    def read_notices(self, timeout=0.0):
        """The lines that have come since the last call. A full notify socket would block the daemon."""
        known = len(self.notices)
        self.notify.settimeout(timeout)
        with contextlib.suppress(BlockingIOError, TimeoutError):
            while True:
                self.notices += self.notify.recv(4096).decode().splitlines()
                self.notify.settimeout(0)
        return self.notices[known:]

    def wait_for_notice(self, line, timeout=PATIENCE):
        """Returns once the process has sent the line, whichever call happened to read it."""
        deadline = time.monotonic() + timeout
        while line not in self.notices:
            assert time.monotonic() < deadline, f"no {line} within {timeout} s\n{self.log()}"
            if not self.read_notices(0.1):
                self.assert_alive()

    def assert_alive(self):
        """Fails, once, if the daemon has ended without being asked to."""
        self.read_notices()
        if self.process and self.process.poll() is not None:
            status, self.process = self.process.returncode, None
            raise AssertionError(f"lispgped in {self.namespace.name} died with status {status}\n{self.log()}")

    def wait(self, timeout=30):
        """The exit status of a daemon that is meant to end."""
        process, self.process = self.process, None
        wait_until(lambda: self.read_notices() is None or process.poll() is not None,
                   lambda: f"lispgped to exit\n{self.log()}", timeout)
        assert not FINDING.search(self.log()), self.log()
        return process.returncode

    def stop(self, signal_number=signal.SIGTERM):
        """Asks it to stop, and insists on status 0 and a log without sanitizer findings."""
        self.assert_alive()
        self.process.send_signal(signal_number)
        status = self.wait()
        assert status == 0, f"status {status} after signal {signal_number}\n{self.log()}"

    def kill(self):
        self.process.kill()
        self.wait()

    def close(self):
        try:
            if self.process:
                self.stop()
        finally:
            self.notify.close()
            if self in RUNNING:
                RUNNING.remove(self)

    @contextlib.contextmanager
    def paused(self):
        """Holds the process still, so that what is sent meanwhile reaches it as one batch."""
        self.process.send_signal(signal.SIGSTOP)
        try:
            os.waitid(os.P_PID, self.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def cli(self, *arguments, check=True, **options):
        """Runs a verb against this daemon, in its namespace, and returns the CompletedProcess."""
        self.read_notices()
        with self.namespace.entered():
            return run_cli(*arguments, "--socket", self.socket_path, check=check, **options)

    def show(self, *what):
        return json.loads(self.cli("show", *what, "--json").stdout)

    def drops(self):
        return self.show("drops")

    def dropped(self):
        """Only the reasons whose count is not zero."""
        return nonzero(self.drops())

    def events(self):
        return self.show("events")

    def tunnel(self, name):
        return next(row for row in self.show("tunnels") if row["name"] == name)

    def peer(self, tunnel, name):
        return next(row for row in self.show("peers") if (row["tunnel"], row["name"]) == (tunnel, name))

    def reload(self, config=None, check=True):
        if config is not None:
            self.write(config)
        done = self.cli("reload", check=check)
        self.namespace.wait_for_addresses()
        return done

    def dropping(self, reason, count=1):
        """Insists that a `with` block makes exactly this many drops for this reason."""
        return growing(self.drops, reason, count)

    def counting(self, event, count=1):
        """The same for an event."""
        return growing(self.events, event, count)

    @property
    def pid(self):
        return self.process.pid

    def descriptors(self):
        return len(os.listdir(f"/proc/{self.pid}/fd"))

    def resident_kib(self):
        return int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{self.pid}/status").read_text())[1])

    def cpu_seconds(self):
        fields = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def log(self):
        return self.log_path.read_text(errors="replace")

    def wait_for_log(self, pattern):
        return wait_until(lambda: re.search(pattern, self.log()), f"{pattern!r} in the log")

    def post_mortem(self):
        """The end of the log and, if it still answers, its drops."""
        text = "\n".join(self.log().splitlines()[-25:])
        with contextlib.suppress(AssertionError, ValueError, OSError, subprocess.TimeoutExpired):
            text += f"\ndrops: {nonzero(json.loads(self.cli('show', 'drops', '--json', timeout=3).stdout))}"
        return text
