"""Every link, anchor, source path, make target and benchmark that the manual names exists."""

import re

import pytest

from benchmarks.__main__ import BENCHMARKS
from tests.docs.manual import PAGES, ROOT, prose_of, text_of

SOURCE_PATH = re.compile(r"`((?:bleedflow|flows|plugins|training|benchmarks|tests|examples|docs|\.ci)/[\w./-]*)[` ]")


def anchors_of(page):
    """As GitHub makes them from the headings."""
    titles = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def links_of(page):
    prose = re.sub(r"^    .*|`[^`\n]*`", "", prose_of(page), flags=re.MULTILINE)  # an equation can look like a link
    return [link for link in re.findall(r"\]\(([^)\s]+)\)", prose) if "://" not in link]


@pytest.mark.parametrize("page", PAGES)
def test_links_and_source_paths_exist(page):
    broken = [path for path in SOURCE_PATH.findall(prose_of(page)) if not (ROOT / path).exists()]
    for link in links_of(page):
        path, _, anchor = link.partition("#")
        target = (ROOT / page).parent / path if path else ROOT / page
        if not target.exists() or (anchor and anchor not in anchors_of(target)):
            broken.append(link)
    assert broken == []


def test_the_readme_links_to_every_page():
    assert set(PAGES) - {link.partition("#")[0] for link in links_of("README.md")} == {"README.md"}


def test_the_stations_of_the_picture_are_folders():
    stations = re.findall(r'font-family="monospace"[^>]*>([^<]+)<', text_of("docs/signal-path.svg"))
    assert len(stations) > 10
    assert [name for name in stations if not (ROOT / "bleedflow" / name).is_dir()] == []


def test_make_targets_and_benchmarks_exist():
    manual = "\n".join(map(text_of, PAGES))
    targets = set(re.findall(r"(?:`|^)make ([a-z-]+)(?:`| +#| ONLY|$)", manual, re.MULTILINE))
    assert {"demo", "test", "bench"} <= targets <= set(re.findall(r"^([a-z-]+):", text_of("Makefile"), re.MULTILINE))
    assert {"quality"} <= set(re.findall(r'(?:ONLY="?|-m benchmarks )([a-z_]+)', manual)) <= BENCHMARKS.keys()
    assert [name for name in BENCHMARKS if f"`{name}`" not in text_of("docs/benchmarks.md")] == []
