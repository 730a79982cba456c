"""Fixtures of the service tests. LISPGPED_PACKAGES names the built packages, LISPGPED_IMAGE the image."""
import os
import shutil
from pathlib import Path

import pytest
from container import Container, make_image, output
from harness import Lab, daemon

BUILD = Path(__file__).parents[2] / "build"


def built(pattern):
    if os.geteuid() != 0:
        pytest.skip("needs root")
    directory = Path(os.environ.get("LISPGPED_PACKAGES", BUILD / "packages")).resolve()
    found = [path for path in directory.glob(pattern) if not path.name.endswith(".src.rpm")]
    assert len(found) == 1, f"expected one {pattern} in {directory}: run ./dev package"
    return found[0]


@pytest.fixture(scope="session")
def deb():
    return built("lispgped_*.deb")


@pytest.fixture(scope="session")
def rpm():
    return built("lispgped-[0-9]*.rpm")


@pytest.fixture(scope="module")
def lab(deb):
    """Its daemons run the deb's binary."""
    with Lab() as made:
        output("dpkg-deb", "--extract", deb, made.directory / "deb")
        daemon.BINARY = made.directory / "deb/usr/bin/lispgped"
        yield made


@pytest.fixture(scope="module")
def hosts(lab):
    """The container's network namespace, and its peer's."""
    return lab.pair()


@pytest.fixture(scope="module")
def box(lab, hosts, deb):
    """A booted container, with the deb's dependencies installed and the deb at /srv/lispgped.deb."""
    image = Path(os.environ.get("LISPGPED_IMAGE", BUILD / "image"))
    make_image(image)
    made = Container(image, lab.directory / "root", hosts[0])
    dependencies = made.download_dependencies(deb)
    shutil.copy(deb, made.path("/srv/lispgped.deb"))
    try:
        made.boot()
        made.run(["dpkg", "--install", *dependencies])
        yield made
    finally:
        made.close()


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    report = (yield).get_result()
    if report.failed and (running := item.funcargs.get("box")):
        report.sections.append(("journal", running.run("journalctl -n 40 -u lispgped", check=False).stdout))
