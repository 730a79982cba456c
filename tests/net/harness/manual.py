"""The manual's own examples, so that tests run what the reader is told to."""
import re
from pathlib import Path

DOCS = Path(__file__).resolve().parents[3] / "docs"


def blocks(page, heading, language):
    """The code blocks in one language between a heading and the next."""
    rest = re.split(f"^#+ {re.escape(heading)}\n", (DOCS / page).read_text(), flags=re.M)[1]
    return re.findall(f"^```{language}\n(.*?)^```", rest.split("\n##")[0], re.M | re.S)


def replaced(text, words):
    """With all the replacements made at once, as when an example is mirrored."""
    return re.sub("|".join(map(re.escape, words)), lambda found: words[found[0]], text)
