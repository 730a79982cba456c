"""The command line without a daemon: usage, exit statuses, `check`, manuals and completions."""
import json
import re
import subprocess
from pathlib import Path

import pytest

from harness import BINARY, run_cli

ROOT = Path(__file__).parents[3]
VERBS = ["run", "check", "show", "reload", "probe", "lookup", "capture", "decode", "doctor", "export", "demo"]
SMALLEST = "tunnels:\n  blue:\n    peers:\n      paris: {rlocs: [192.0.2.2], prefixes: [10.2.0.0/16]}\n"


def long_options(verb):
    return set(re.findall(r"^  (?:-\w,)?(--[a-z]+)", run_cli(verb, "--help", check=True).stdout, re.M))


def completed(*words):
    script = '. "$1"; shift; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _lispgped; echo "${COMPREPLY[@]}"'
    command = ["bash", "-c", script, "bash", ROOT / "etc/completions/lispgped.bash", BINARY, *words]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()


def test_help_and_version_go_to_standard_output():
    assert re.findall(r"^  ([a-z]+)  ", run_cli("--help", check=True).stdout, re.M) == VERBS
    assert re.fullmatch(r"lispgped \d+\.\d+\.\d+\n", run_cli("--version", check=True).stdout)


@pytest.mark.parametrize("arguments, complaint", [
    ("", "Verbs:"),
    ("shwo", 'unknown verb "shwo"'),
    ("show everything", '"everything" is not one of tunnels, peers'),
    ("show peers drops", "drops"),
    ("show --jsno", "--jsno"),
    ("lookup blue", "ADDRESS is required"),
    ("capture -c 0", '"0" is not a number from 1'),
    ("capture -c 1x", '"1x" is not a number from 1'),
    ("capture --json -w file", "excludes"),
    ("decode --port 65536 file", "1 to 65535"),
    ("decode --dialect draft-99 file", "rfc9305, rfc9300"),
    ("demo everything", "is not one of mapping"),
    ("show --socket " + "x" * 200, "1 to 107 octets"),
    ("show \x1b[2J", "\\x1b[2J"),
])
def test_wrong_usage_is_status_2(arguments, complaint):
    done = run_cli(*arguments.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert complaint in done.stderr


@pytest.mark.parametrize("arguments",
                         ["show", "show --watch", "reload", "probe a b", "lookup a b", "capture"])
def test_an_absent_daemon_is_status_3(tmp_path, arguments):
    done = run_cli(*arguments.split(), "--socket", tmp_path / "control")
    assert (done.returncode, done.stdout) == (3, "")
    assert f"{tmp_path}/control" in done.stderr and "is it running?" in done.stderr


def test_check_says_what_is_valid(tmp_path):
    path = tmp_path / "good.yaml"
    path.write_text(SMALLEST)
    assert run_cli("check", "-c", path, check=True).stdout == f"{path}: valid: 1 tunnel, 1 peer\n"
    effective = json.loads(run_cli("check", "--json", "-c", path, check=True).stdout)
    assert effective["tunnels"]["blue"]["port"] == 4341


@pytest.mark.parametrize("verb", ["check", "run", "doctor"])
def test_an_invalid_or_missing_file_is_status_2(tmp_path, verb):
    path = tmp_path / "bad.yaml"
    assert run_cli(verb, "-c", path).returncode == 2
    path.write_text(SMALLEST.replace("peers", "peer"))
    done = run_cli(verb, "-c", path)
    assert (done.returncode, done.stdout) == (2, "")
    assert f'{path}:3:5: tunnels.blue: unknown key "peer"' in done.stderr


def test_output_that_cannot_be_written_is_a_failure():
    with open("/dev/full", "w") as full:
        command = [BINARY, "check", "-c", "/dev/stdin"]
        done = subprocess.run(command, input=SMALLEST, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1 and "No space left" in done.stderr


def test_manuals_and_completions_know_every_verb_and_option():
    texts = {name: (ROOT / name).read_text()
             for name in ("docs/cli.md", "docs/man/lispgped.8.scd", "etc/completions/_lispgped")}
    assert completed("") == VERBS
    for verb in VERBS:
        options = long_options(verb)
        assert set(completed(verb, "--")) == options
        for name, text in texts.items():
            assert [word for word in (verb, *options) if word not in text] == [], name
    assert completed("--socket", "x", "show", "--json", "m") == ["macs", "mappings"]
    subprocess.run(["zsh", "-n", ROOT / "etc/completions/_lispgped"], check=True)
