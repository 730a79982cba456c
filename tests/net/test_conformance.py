"""docs/conformance.md may cite only tests that exist."""
import re
from pathlib import Path

HERE = Path(__file__).parent
PAGE = (HERE.parents[1] / "docs/conformance.md").read_text()


def test_each_cited_test_exists():
    defined = {f"{path.name}::{name}" for path in HERE.rglob("test_*.py")
               for name in re.findall(r"^def (test_\w+)", path.read_text(), re.M)}
    cited = set(re.findall(r"\w+\.py::\w+", PAGE))
    assert cited and cited - defined == set()


def test_a_requirement_without_a_test_is_the_operators_or_points_to_other_rows():
    rows = [line.split(" | ") for line in PAGE.splitlines() if re.search(r"\| (MUST|SHOULD|MAY|REC)", line)]
    assert rows
    for *_, ours, tests in rows:
        assert ".py::" in tests or ours.startswith(("**Operator", "See ")), ours
