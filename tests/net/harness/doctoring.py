"""Asking a running daemon's `doctor`, and following its advice."""
import json
import re
from collections import namedtuple

from .daemon import run_cli

Finding = namedtuple("Finding", "severity check problem fix")


def findings(daemon, *checks, absent=False):
    """All that are more than a note, or else all of these checks. `absent` hides the daemon."""
    with daemon.namespace.entered():
        done = run_cli("doctor", "-c", daemon.config_path, "--json", "--socket",
                       daemon.directory / "absent" if absent else daemon.socket_path)
    found = [Finding(**each) for each in json.loads(done.stdout)["findings"]]
    return [each for each in found if (each.check in checks if checks else each.severity != "note")]


def apply_fix(host, fix, **placeholders):
    """Runs the command with which a fix ends."""
    command = re.search(r"\b(ip6?tables -|nft |sysctl -|ip (link|address|route) ).*", fix)[0]
    for placeholder, value in placeholders.items():
        command = command.replace(placeholder, value)
    host.run(["sh", "-ec", command])
