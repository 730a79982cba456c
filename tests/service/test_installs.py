"""What each way of installing puts in place, and that the program works from there."""
import os
import shutil
from pathlib import Path

from container import output
from installed import EXPECTED, assert_complete

CHECKOUT = Path(__file__).parents[2]


def test_the_deb_is_complete(deb, tmp_path):
    output("dpkg-deb", "--extract", deb, tmp_path)
    assert_complete(tmp_path, tmp_path / "usr")


def test_plain_cmake_installs_from_a_clone(tmp_path):
    clone, prefix = tmp_path / "clone", tmp_path / "prefix"
    output("git", "clone", CHECKOUT, clone)
    output("cmake", "-B", "build", cwd=clone)
    output("cmake", "--build", "build", "-j", str(os.cpu_count()), cwd=clone)
    output("cmake", "--install", "build", "--prefix", prefix, cwd=clone)
    shutil.rmtree(clone)
    assert_complete(prefix)
    assert f"ExecStart={prefix}/bin/lispgped run" in (prefix / EXPECTED[0]).read_text()
    assert "passed" in output(prefix / "bin/lispgped", "demo", cwd="/")
