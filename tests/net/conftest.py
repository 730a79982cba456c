"""The namespace tests. harness/__init__.py shows how to write one."""
from pathlib import Path

import pytest

pytest_plugins = ["harness", "harness.fixtures"]  # naming the package gives its assertions pytest's detail


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    lines = Path(__file__).with_name("also_fast.txt").read_text().splitlines()
    left_out = tuple(line[1:] for line in lines if line.startswith("-"))
    for item in items:
        if item.nodeid.startswith(tuple(filter(None, lines))) and not item.nodeid.startswith(left_out):
            item.add_marker("also_fast")
