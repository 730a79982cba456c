"""FILE.d/*.yaml."""
import json
import os

import pytest

from harness import run_cli
from harness.sites import routed

MAIN = "tunnels:\n  blue:\n    iid: 100\n    peers:\n"


def peer(name, number):
    return (f"tunnels:\n  blue:\n    peers:\n      {name}:\n"
            f"        rlocs: [192.0.2.{number}]\n        prefixes: [10.{number}.0.0/16]\n")


def write(directory, main, drop_ins):
    (directory / "f.yaml").write_text(main)
    (directory / "f.yaml.d").mkdir()
    for name, text in drop_ins.items():
        (directory / "f.yaml.d" / name).write_bytes(text if isinstance(text, bytes) else text.encode())


def check(directory, *options):
    return run_cli("check", "-c", "f.yaml", *options, cwd=directory)


def effective(directory):
    done = check(directory, "--json")
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout)


@pytest.mark.parametrize("main, first", [
    (MAIN, ""), (MAIN.replace("peers:", "peers: {}"), "# nothing\n---\n"), ("# comments only\n", MAIN),
    ("x-a: 1\ntunnels:\n", "x-a: &a {iid: 100, peers: {}}\ntunnels: {blue: {<<: *a}}")])
def test_the_parts_mean_what_one_file_would(tmp_path, main, first):
    (tmp_path / "f.yaml").write_text(peer("paris", 2) + peer("rome", 3)[len(MAIN) - 13:] + "    iid: 100\n")
    whole = effective(tmp_path)
    write(tmp_path, main, {
        "9-rome.yaml": peer("rome", 3).replace("\n", "\r\n").encode("utf-16"), "00.yaml": first,
        "10-paris.yaml": '{"tunnels": {"blue": {"peers": {"paris": {"rlocs": ["192.0.2.2"]}}}}}',
        "11-paris.yaml": "tunnels: {blue: {peers: {paris: {prefixes: 10.2.0.0/16}}}}"})
    assert effective(tmp_path) == whole
    assert list(effective(tmp_path)["tunnels"]["blue"]["peers"]) == ["paris", "rome"]
    assert check(tmp_path).stdout == "f.yaml and 4 drop-ins: valid: 1 tunnel, 2 peers\n"


def test_a_drop_in_adds_to_a_map_that_came_by_a_merge_key(tmp_path):
    write(tmp_path, "x-a: &a {peers: {oslo: {rlocs: 192.0.2.9, prefixes: 10.9.0.0/16}}}\n"
                    "tunnels: {blue: {<<: *a}}", {"a.yaml": peer("paris", 2)})
    assert list(effective(tmp_path)["tunnels"]["blue"]["peers"]) == ["oslo", "paris"]


@pytest.mark.parametrize("text, error", [
    ("tunnels:\n  blue: {iid: 100}", "2:10: tunnels.blue.iid: already given at f.yaml:3:5"),
    ("tunnels:\n  blue: none", "2:3: tunnels.blue: already given at f.yaml:2:3"),
    ("tunnels:\n  blue:\n    peers: ~", "3:5: tunnels.blue.peers: already given at f.yaml.d/a.yaml:3:5"),
    (peer("paris", 3), "5:9: tunnels.blue.peers.paris.rlocs: already given at f.yaml.d/a.yaml:5:9"),
    (peer("rome", 3).replace("rlocs", "rloc"), '5:9: tunnels.blue.peers.rome: unknown key "rloc"'),
    (peer("rome", 300), "5:17: tunnels.blue.peers.rome.rlocs[0]: "),
    (peer("rome", 2), "6:20: tunnels.blue.peers.rome.prefixes[0]: "),
    ("rome: {rlocs: [192.0.2.3]}", '1:1: unknown key "rome"'),
    ("\n- rome", "2:1: this is not a configuration"),
    ("tunnels:\n  blue: [", "2:9: this [ is not closed"),
    ("tunnels:\n\tblue:", "2:1: "),
    ("tunnels: *a", "1:10: no anchor has this name"),
])
def test_an_error_names_its_file(tmp_path, text, error):
    write(tmp_path, MAIN, {"a.yaml": peer("paris", 2), "b.yaml": text, "c.yaml": peer("oslo", 9)})
    done = check(tmp_path)
    assert done.returncode == 2 and done.stderr.startswith("f.yaml.d/b.yaml:" + error), done.stderr


def test_leftovers_are_ignored_and_near_misses_draw_a_warning(tmp_path):
    leftovers = ["a.yaml~", "#a.yaml#", ".a.yaml.swp", "._a.yaml", "a.yaml.bak", "a.yaml.dpkg-old",
                 "a.yaml.rpmnew", "a.yaml.812.2026-01-01@10:00:00~", "README"]
    write(tmp_path, MAIN, {"a.yaml": peer("paris", 2), **dict.fromkeys([*leftovers, "b.yml", "c.YAML"], "[")})
    (tmp_path / "f.yaml.d/.#a.yaml").symlink_to("nowhere")
    done = check(tmp_path)
    assert done.stdout == "f.yaml and 1 drop-in: valid: 1 tunnel, 1 peer\n"
    assert done.stderr.splitlines() == [f"f.yaml.d/{name}: not read, since a drop-in's name ends in .yaml"
                                        for name in ("b.yml", "c.YAML")]


@pytest.mark.parametrize("make", [os.mkdir, os.mkfifo, lambda path: path.symlink_to("nowhere"),
                                  lambda path: path.write_text("#" * 32 * 2**20)])
def test_a_drop_in_that_cannot_be_read_is_never_skipped(tmp_path, make):
    write(tmp_path, MAIN, {})
    make(tmp_path / "f.yaml.d/a.yaml")
    done = check(tmp_path)
    assert done.returncode == 2 and done.stderr.startswith("f.yaml.d/a.yaml: cannot read the file: ")


def test_nor_is_a_directory(tmp_path):
    (tmp_path / "f.yaml").write_text(MAIN)
    (tmp_path / "f.yaml.d").symlink_to("unmounted")
    done = check(tmp_path)
    assert done.returncode == 2 and done.stderr.startswith("f.yaml.d: cannot read the directory: ")


def test_a_reload_takes_all_or_none_and_doctor_sees_them(lab):
    a, b = lab.pair()
    lab.daemon(b, {"tunnels": {"blue": routed(2)}})
    near = lab.daemon(a, MAIN + "    addresses: [10.1.0.1/24]\n", start=False)
    drop_ins = near.directory / "lispgped.yaml.d"
    drop_ins.mkdir()
    (drop_ins / "paris.yaml").write_text(peer("paris", 2))
    near.start()
    assert a.ping("10.2.0.1")

    (drop_ins / "paris.yaml").unlink()
    (drop_ins / "oslo.yaml").write_text(peer("oslo", 9).replace("192.0.2.9", "198.51.100.9"))
    (drop_ins / "rome.yaml").write_text(peer("rome", 300))
    refused = near.reload(check=False)
    assert refused.returncode == 2 and f"{drop_ins}/rome.yaml:5:" in refused.stderr
    assert [row["name"] for row in near.show("peers")] == ["paris"] and a.ping("10.2.0.1")

    (drop_ins / "rome.yaml").write_text("")
    assert sorted(near.reload().stdout.splitlines()) == ["tunnels.blue.peers.oslo: added",
                                                         "tunnels.blue.peers.paris: removed"]
    assert "no route to RLOC 198.51.100.9" in near.cli("doctor", "-c", near.config_path, check=False).stdout
