"""Namespace tests that need Debian's own kernel. scripts/guest/pytest runs them."""
pytest_plugins = ["harness", "harness.fixtures"]  # naming the package gives its assertions pytest's detail
