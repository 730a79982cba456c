"""The fixtures and hooks, as a pytest plugin that tests/net and tests/guest share."""
import os
from pathlib import Path

import pytest

from . import daemon, namespace
from .lab import Lab

UNABLE = pytest.StashKey()


def pytest_configure(config):
    # From here on not even a mistaken test can reach the host's network.
    try:
        namespace.leave_host_network()
        os.close(os.open("/dev/net/tun", os.O_RDWR))
        config.stash[UNABLE] = None
    except OSError as error:
        config.stash[UNABLE] = f"needs root, network namespaces and /dev/net/tun: {error}"


def open_lab(request):
    if request.config.stash[UNABLE]:
        pytest.skip(request.config.stash[UNABLE])
    with Lab() as made:
        yield made


@pytest.fixture
def lab(request):
    """Namespaces and daemons that last for one test."""
    yield from open_lab(request)


@pytest.fixture(scope="module")
def module_lab(request):
    """Namespaces and daemons that all the tests of a file share."""
    yield from open_lab(request)


@pytest.fixture
def rig(shared_rig):
    """The test file's `shared_rig`, less what earlier tests left unread."""
    return shared_rig.fresh()


@pytest.fixture(scope="session")
def captures():
    """The directory of packet captures made by other implementations."""
    directory = os.environ.get("LISPGPED_CAPTURES")
    if not directory:
        pytest.skip("LISPGPED_CAPTURES does not name a directory of captures")
    return Path(directory)


@pytest.fixture(autouse=True)
def shared_daemons_survive():
    """Blames the death of a shared daemon on the test during which it died."""
    yield
    for running in list(daemon.RUNNING):
        running.assert_alive()


def forbid_skip(report):
    if report.skipped and not hasattr(report, "wasxfail") and os.environ.get("CI") == "true":
        report.outcome = "failed"
        report.longrepr = f"a skip fails the run when CI=true: {report.longrepr[2]}"


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    report = (yield).get_result()
    forbid_skip(report)
    if report.failed:
        for running in daemon.RUNNING:
            report.sections.append((f"lispgped in {running.namespace.name}", running.post_mortem()))


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report():
    forbid_skip((yield).get_result())
