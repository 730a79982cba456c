"""The namespace tests. harness/__init__.py shows how to write one."""
pytest_plugins = ["harness", "harness.fixtures"]  # naming the package gives its assertions pytest's detail
