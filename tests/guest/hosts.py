"""Hosts on which the manual's commands run as they stand: each has its own /run and files in /etc."""
import os
import shutil
import subprocess
from pathlib import Path

from harness import BINARY, wait_until
from harness.manager import Manager

PRIVATE = ["/run", "/etc/swanctl", "/etc/strongswan.d", "/etc/lispgped", "/etc/wireguard"]


class Host:
    """There is no systemd, so `systemctl` only takes notes, and this does what the units would."""

    def __init__(self, lab, namespace, config):
        assert Path("/boot/command").exists(), "only in the guest, whose /etc is its own"
        self.namespace = namespace
        self.daemon = lab.daemon(namespace, config, start=False)
        self.manager = Manager(lab, self.daemon)
        self.root = self.daemon.directory
        self.charon = None
        for path in PRIVATE:
            Path(path).mkdir(exist_ok=True)
            if path != "/run":
                shutil.copytree(path, self.file(path))
        for path in ("/run", "/bin", "/home"):
            self.file(path).mkdir()
        self.file("/etc/lispgped/lispgped.yaml").symlink_to(self.daemon.config_path)
        self.file("/bin/lispgped").symlink_to(BINARY)
        self.file("/bin/systemctl").write_text(f'#!/bin/sh\necho "$*" >>{self.file("/orders")}\n')
        self.file("/bin/systemctl").chmod(0o755)

    def file(self, path):
        return self.root / path.lstrip("/")

    def command(self, script):
        mounts = "".join(f"/boot/busybox mount -o bind {self.file(path)} {path}\n" for path in PRIVATE)
        return ["unshare", "--mount", "sh", "-ec", mounts + script]

    def shell(self, script, **variables):
        self.file("/orders").write_text("")
        env = {**os.environ, "PATH": f"{self.file('/bin')}:{os.environ['PATH']}", **variables}
        done = self.namespace.run(self.command(script), env=env, cwd=self.file("/home"))
        for order in self.file("/orders").read_text().splitlines():
            {"restart strongswan": self.start_strongswan, "reload-or-restart lispgped": self.reload}[order]()
        return done.stdout

    def reload(self):
        self.daemon.reload() if self.daemon.process else self.start()

    def start(self):
        self.manager.start(BINARY)

    def swanctl(self, arguments):
        return self.namespace.run(f"swanctl {arguments} -u unix://{self.file('/run/charon.vici')}").stdout

    def start_strongswan(self):
        self.stop_strongswan()
        self.file("/run/charon.vici").unlink(missing_ok=True)
        with self.file("/charon.log").open("ab") as log:
            self.charon = self.namespace.spawn(self.command("exec /usr/lib/ipsec/charon"), stdout=log,
                                               stderr=subprocess.STDOUT)
        wait_until(self.file("/run/charon.vici").exists, "charon")
        self.loaded = self.shell("swanctl --load-all")

    def stop_strongswan(self):
        if self.charon:
            self.charon.terminate()
            self.charon.wait()
        self.charon = None

    def keep_pinging(self, address):
        self.namespace.spawn(f"ping -n -q -i 0.25 -w 280 {address}", stdout=subprocess.DEVNULL,
                             stderr=subprocess.DEVNULL)

    def reach(self, address, after="the start"):
        assert self.namespace.ping(address, "-i 0.3"), \
            f"no {address} after {after}\n{self.namespace.ip('xfrm state', 'xfrm policy')}"

    def protection(self):
        return self.daemon.show("peers")[0]["rlocs"][0]["paths"][0]["ipsec"]

    def wait_for_drops(self, reason):
        before = self.daemon.drops()[reason]
        wait_until(lambda: self.daemon.drops()[reason] > before + 1, reason)

    def keys(self):
        """The SPIs of its security associations."""
        words = self.namespace.ip("xfrm state").split()
        return {spi for word, spi in zip(words, words[1:]) if word == "spi"} - {"0x00000000"}
