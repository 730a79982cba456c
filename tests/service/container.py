"""Real systemd in a throwaway copy of a minimal Debian, whose only network is a test namespace."""
import json
import platform
import shutil
import signal
import subprocess
from pathlib import Path

from harness import wait_until
from harness.namespace import words

ENVIRONMENT = {"PATH": "/usr/sbin:/usr/bin:/sbin:/bin", "DEBIAN_FRONTEND": "noninteractive"}


def output(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def make_image(image):
    """The host's own release, from the mirror that its apt uses. Made once, then kept."""
    if image.exists():
        return
    release = platform.freedesktop_os_release()["VERSION_CODENAME"]
    mirror = output("apt-get", "indextargets", "--format", "$(REPO_URI)", f"Codename: {release}").split()[0]
    partial = image.with_suffix(".partial")
    shutil.rmtree(partial, ignore_errors=True)
    output("debootstrap", "--variant=minbase", "--include=systemd,systemd-sysv,dbus,iproute2", release,
           partial, mirror)
    partial.rename(image)


class Container:
    def __init__(self, image, root, namespace):
        self.root, self.namespace = root, namespace
        output("cp", "-a", "--reflink=auto", image, root)
        self.process = None

    def path(self, inside):
        return self.root / inside.lstrip("/")

    def download_dependencies(self, package):
        """Fetches what a package needs and the image lacks, since the container has no way out."""
        archives = self.path("/srv/dependencies")
        shutil.rmtree(archives, ignore_errors=True)
        (archives / "partial").mkdir(parents=True)
        output("apt-get", "install", "--download-only", "--yes", "--no-install-recommends",
               "-o", f"Dir::State::status={self.path('/var/lib/dpkg/status')}",
               "-o", f"Dir::Cache::archives={archives}", "-o", "Dir::Cache::pkgcache=",
               "-o", "APT::Sandbox::User=root", package)
        return [f"/srv/dependencies/{found.name}" for found in archives.glob("*.deb")]

    def boot(self):
        self.process = subprocess.Popen(
            ["systemd-nspawn", "--quiet", "--boot", "--directory", self.root, "--register=no", "--keep-unit",
             "--link-journal=no", "--resolv-conf=off", "--console=passive", "--machine=lispgped-test",
             f"--network-namespace-path={self.namespace.path}", "--capability=CAP_NET_ADMIN,CAP_BPF",
             "--system-call-filter=bpf"],
            stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
        self.init = wait_until(self.find_init, "the container's systemd")
        wait_until(lambda: self.run("systemctl is-system-running", check=False).stdout.strip()
                   in ("running", "degraded"), "the container to boot", 60)
        # No udev runs here to give the container's own node the mode that it has on a real host.
        self.run("mknod --mode 666 /dev/net/tun.new c 10 200")
        self.run("mv /dev/net/tun.new /dev/net/tun")

    def find_init(self):
        assert self.process.poll() is None, "systemd-nspawn failed"
        children = Path(f"/proc/{self.process.pid}/task/{self.process.pid}/children").read_text().split()
        try:
            return {Path(f"/proc/{pid}/comm").read_text(): pid for pid in children}.get("systemd\n")
        except FileNotFoundError:  # one of nspawn's short-lived children
            return None

    def close(self):
        if self.process:
            self.process.send_signal(signal.SIGTERM)
            self.process.wait(120)

    def run(self, command, check=True):
        done = subprocess.run(["nsenter", "--all", "--root", "--wd", "--target", self.init, *words(command)],
                              stdin=subprocess.DEVNULL, capture_output=True, text=True, env=ENVIRONMENT,
                              timeout=120)
        assert not check or done.returncode == 0, \
            f"{command}: status {done.returncode}\n{done.stdout}{done.stderr}"
        return done

    def unit(self, name, unit="lispgped"):
        """One property of a service."""
        return self.run(f"systemctl show {unit} --value --property {name}").stdout.strip()

    def journal(self):
        """The daemon's own entries: (priority, message)."""
        self.run("journalctl --sync")
        lines = self.run("journalctl -o json -t lispgped").stdout
        return [(int(entry["PRIORITY"]), entry["MESSAGE"]) for entry in map(json.loads, lines.splitlines())]

    def host_pid(self, pid):
        """What a child of the container's systemd is called outside."""
        for child in Path(f"/proc/{self.init}/task/{self.init}/children").read_text().split():
            if f"\t{child}\t{pid}\n" in Path(f"/proc/{child}/status").read_text():
                return int(child)
        raise AssertionError(f"no process {pid} in the container")
