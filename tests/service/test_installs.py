"""What each way of installing puts in place, and that the program works from there."""
import os
import shutil
import subprocess
from pathlib import Path

from container import output

CHECKOUT = Path(__file__).parents[2]
EXPECTED = ["lib/systemd/system/lispgped.service", "lib/sysusers.d/lispgped.conf",
            "lib/systemd/network/10-lispgped.network", "lib/udev/rules.d/90-lispgped.rules",
            "share/man/man8/lispgped.8*", "share/man/man5/lispgped.yaml.5*",
            "share/bash-completion/completions/lispgped", "share/zsh/*/_lispgped",
            "share/lispgped/lispgped.schema.json", "share/doc/lispgped/examples/*.yaml",
            "share/doc/lispgped/docs/operation.md"]


def assert_complete(*prefixes):
    assert [name for name in EXPECTED if not any(list(prefix.glob(name)) for prefix in prefixes)] == []


def assert_demo_passes(prefix):
    assert "passed" in output(prefix / "bin/lispgped", "demo", cwd="/")


def test_the_deb_is_complete(deb, tmp_path):
    output("dpkg-deb", "--extract", deb, tmp_path)
    assert_complete(tmp_path, tmp_path / "usr")


def test_the_rpms_files_run_the_demo(rpm, tmp_path):
    archive = subprocess.run(["rpm2cpio", rpm], check=True, stdout=subprocess.PIPE).stdout
    subprocess.run(["cpio", "--extract", "--make-directories"], check=True, input=archive, cwd=tmp_path)
    assert_complete(tmp_path / "usr")
    assert_demo_passes(tmp_path / "usr")


def test_plain_cmake_installs_from_a_clone(tmp_path):
    clone, prefix = tmp_path / "clone", tmp_path / "prefix"
    output("git", "clone", CHECKOUT, clone)
    output("cmake", "-B", "build", cwd=clone)
    output("cmake", "--build", "build", "-j", str(os.cpu_count()), cwd=clone)
    output("cmake", "--install", "build", "--prefix", prefix, cwd=clone)
    shutil.rmtree(clone)
    assert_complete(prefix)
    assert f"ExecStart={prefix}/bin/lispgped run" in (prefix / EXPECTED[0]).read_text()
    assert_demo_passes(prefix)
