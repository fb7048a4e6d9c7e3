"""Read the manual's Markdown."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", "CONTRIBUTING.md", *sorted(f"docs/{path.name}" for path in (ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def text_of(page):
    return (ROOT / page).read_text("utf-8")


def prose_of(page):
    return FENCE.sub("", text_of(page))


def blocks_in(text):
    """Yield each block of code as its language, its text, and the paragraph before it."""
    for block in FENCE.finditer(text):
        yield block[1], block[2], text[: block.start()].strip().rpartition("\n\n")[2]


def commands_in(code):
    """Yield the arguments of each bleedflow command in a block of shell."""
    for line in code.splitlines():
        if found := re.match(r"(?:\w+=\S+ |uv run |\.venv/bin/)*bleedflow (.*)", line):
            yield shlex.split(found[1], comments=True)
