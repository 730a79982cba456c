"""Fixtures of the service tests. LISPGPED_PACKAGES names the built packages, LISPGPED_IMAGE the image."""
import os
import shutil
from pathlib import Path

import pytest
from container import Container, make_image, output
from harness import Lab, daemon
from operating import Connection, network, site

BUILD = Path(__file__).parents[2] / "build"
PACKAGES = Path(os.environ.get("LISPGPED_PACKAGES", BUILD / "packages")).resolve()


def built(pattern):
    if os.geteuid() != 0:
        pytest.skip("needs root")
    found = [path for path in PACKAGES.glob(pattern) if not path.name.endswith(".src.rpm")]
    assert len(found) == 1, f"expected one {pattern} in {PACKAGES}: run ./dev package"
    return found[0]


@pytest.fixture(scope="session")
def deb():
    return built("lispgped_*.deb")


@pytest.fixture(scope="session")
def rpm():
    return built("lispgped-[0-9]*.rpm")


@pytest.fixture(scope="session")
def old_deb():
    if not list((PACKAGES / "last-release").glob("*.deb")):
        pytest.skip("./dev service-test builds the last release only from git's history")
    return built("last-release/lispgped_*.deb")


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


@pytest.fixture(scope="module")
def connection(lab, hosts):
    lab.daemon(hosts[1], site(2, 1))
    made = Connection(*hosts)
    yield made
    made.closing.set()


@pytest.fixture(scope="module")
def untouched(hosts):
    return network(hosts[0])


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    report = (yield).get_result()
    if report.failed and (running := item.funcargs.get("box")):
        report.sections.append(("journal", running.run("journalctl -n 40 -u lispgp*", check=False).stdout))
