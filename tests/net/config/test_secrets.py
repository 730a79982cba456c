"""Where keys come from, and the warnings about them."""
import json

import pytest

from harness import run_cli
from lisp_control import site, wait_registered, xtr


def check(directory, key, verb="check", *options, **env):
    (directory / "f.yaml").write_text(f"map-server:\n sites:\n  a:\n   prefixes: 10.1.0.0/16\n   {key}\n")
    return run_cli(verb, "-c", directory / "f.yaml", *options, env=env)


def key_file(path, text="open sesame", mode=0o600):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text + "\n")
    path.chmod(mode)
    return path


@pytest.mark.parametrize("key, warned", [
    ("${SITE_KEY}", True), ("$SITE_KEY", True), ("x${SITE_KEY:-y}", True), ("{{ SITE_KEY }}", True),
    ("$(cat SITE_KEY)", True), ("pa$$word}", False), ("$ecret", False), ("$", False)])
def test_a_key_that_looks_like_a_variable(tmp_path, key, warned):
    key_file(tmp_path / "k", key)
    for line in (f"key: '{key}'", "key-file: k"):
        done = check(tmp_path, line)
        assert (done.returncode, "nothing is expanded" in done.stderr) == (0, warned)
        assert "SITE_KEY" not in done.stderr


@pytest.mark.parametrize("mode, warned", [(0o644, True), (0o604, True), (0o640, False), (0o400, False)])
def test_a_key_file_that_everyone_can_read(tmp_path, mode, warned):
    path = key_file(tmp_path / "k", mode=mode)
    done = check(tmp_path, "key-file: k")
    assert done.returncode == 0
    assert f"everyone may read {path}" in done.stderr if warned else done.stderr == ""


def test_a_file_beside_the_configuration_wins_over_a_credential(tmp_path):
    credential = key_file(tmp_path / "credentials/k")

    def source(name):
        done = check(tmp_path, f"key-file: {name}", "check", "--json",
                     CREDENTIALS_DIRECTORY=credential.parent)
        return json.loads(done.stdout)["map-server"]["sites"]["a"]["key-file"]

    assert source("k") == str(credential)
    assert str(key_file(tmp_path / "k")) == source("k")
    assert source("$CREDENTIALS_DIRECTORY/k") == source("${CREDENTIALS_DIRECTORY}/k") == str(credential)


def test_outside_the_service_a_credential_can_be_checked_but_not_run(lab, tmp_path):
    line = "key-file: $CREDENTIALS_DIRECTORY/k"
    checked = check(tmp_path, line)
    assert checked.returncode == 0 and "not checked" in checked.stderr
    with lab.namespace("a").entered():
        ran = check(tmp_path, line, "run", "--socket", lab.directory / "control")
    assert ran.returncode == 2 and "LoadCredential=" in ran.stderr
    assert check(tmp_path, line, CREDENTIALS_DIRECTORY=tmp_path).returncode == 2


def test_a_credential_authenticates_a_registration(lab, tmp_path):
    a, b = lab.pair()
    paris = site(1)
    credential = key_file(tmp_path / "k", paris.pop("key"))
    lab.daemon(b, {"map-server": {"sites": {"paris": {**paris, "key-file": "$CREDENTIALS_DIRECTORY/k"}}}},
               env={"CREDENTIALS_DIRECTORY": str(credential.parent)})
    wait_registered(lab.daemon(a, xtr(1, server="192.0.2.2")))
