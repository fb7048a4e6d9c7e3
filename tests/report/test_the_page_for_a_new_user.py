"""Correcting from the page, and finding one's way in it by keyboard, on a phone and with forced colours."""

import numpy as np
import pytest

from bleedflow.analysis import Analysis
from bleedflow.report import IndexEntry, write_index
from bleedflow.settings import load_settings
from tests.support.band import band, write_song
from tests.support.commands import bleedflow
from tests.support.pages import until
from tests.support.steering import report_on, write_settings

RATE, SESSION = 16000, "2026-03-14 Riverside Studio Session "
NAMES = tuple(SESSION + name for name in ("Lead Vocal", "Guitar", "Keys"))


def report_of(folder, settings=None):
    """Each track loses some of its own tone for a second: the first most, at 7 s, and the others at 2 and 4 s."""
    time_s = np.arange(9 * RATE) / RATE
    own = [0.2 * np.sin(2 * np.pi * hz * time_s) for hz in (500, 1500, 3100)]
    write_song(folder, own, RATE, NAMES)
    lost = [share * (time_s // 1 == at_s) for share, at_s in ((0.3, 7), (0.2, 2), (0.1, 4))]
    bleed = {name: share * sound for name, share, sound in zip(NAMES, lost, own, strict=True)}
    return report_on(folder, bleed, settings=settings, analysis=Analysis(dict.fromkeys(NAMES, ((0.0, 5.5),))))


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    return report_of(tmp_path_factory.mktemp("first") / "Song")


def playing(page, title):
    until(page, f"document.querySelector('#playing span')?.textContent == {title!r}")
    return page.locator("#playing b").get_attribute("title")


def test_each_paste_at_the_end_of_the_file_goes_one_step_further_and_the_next_report_says_so(visit, tmp_path):
    song = tmp_path / "Song"
    file = write_settings(song, f"# Mine\ntracks:\n  {NAMES[0]}: {{role: close, max_reduction_db: 3}}\n")
    steps = [{"suppress": 0}, {"max_reduction_db": 1.5}]
    for done in range(3):
        settings = load_settings(song).as_dict()
        assert settings["tracks"][NAMES[0]].get("passages", []) == [{"from": 7, "to": 8} | it for it in steps[:done]]
        assert settings["tracks"][NAMES[0]]["max_reduction_db"] == 3
        with visit(report_of(song, settings)[1]) as page:
            assert f"Listen first to …{'Session Guitar' if done else 'Lead Vocal'}" in page.inner_text("#summary")
            assert page.locator("#corrections li").count() == 1 + done
            assert ("from 0:07 to 0:08: suppress: 0" in page.inner_text("#corrections")) == bool(done)
            row = page.locator("#places tr").nth(-1 if done else 0)
            assert row.inner_text().split()[1:4] == ["0:07", "…Lead", "Vocal"]
            assert ("corrected" in row.inner_text()) == bool(done)
            row.locator("select").select_option("Gentler")
            file.write_text(file.read_text() + page.text_content("#lines"))


def test_leaving_a_place_writes_nothing_and_a_step_that_does_nothing_is_not_offered(visit, tmp_path):
    with visit(report_of(tmp_path / "Song", {"suppress": "hard"})[1]) as page:
        assert page.locator("#place-1 option[disabled]").all_text_contents() == ["Harder"]
        for choice in ("Leave it", "Original", "Leave it"):
            page.select_option("#place-1 select", choice)
            assert bool(page.text_content("#lines")) == page.is_enabled("#copy") == (choice == "Original")


@pytest.mark.parametrize("width", [390, 1366])
def test_no_tab_stop_lies_behind_the_bar_or_off_the_edge(visit, reported, width):
    with visit(reported[1], width) as page:
        playing(page, "Worst bleed")
        bar_top = page.locator("#transport").bounding_box()["y"]
        for table in ("#places .scrolls", "#tracks"):
            assert page.locator(table).evaluate("(it) => it.scrollWidth <= it.clientWidth"), table
        stops = 0
        while page.keyboard.press("Tab") or not page.locator("#transport :focus").count():
            box, stops = page.evaluate("document.activeElement.getBoundingClientRect().toJSON()"), stops + 1
            assert box["bottom"] <= bar_top + 1, page.evaluate("document.activeElement.outerHTML")
            assert box["right"] <= width
        assert stops > 40


def test_a_control_that_has_the_focus_keeps_its_own_keys(visit, reported):
    with visit(reported[1]) as page:
        page.focus("#track-1 .play")
        page.keyboard.press("Space")
        until(page, "document.querySelector('#track-1 .play').ariaPressed == 'true'")
        page.keyboard.press("ArrowRight")
        until(page, "document.querySelector('#track-2 .play:focus')?.ariaPressed == 'true'")
        page.focus("#track-2 .switch [data-excerpt='1']")
        page.keyboard.press("Space")
        heard = playing(page, "Most at risk")
        for menu, value in (("#place-1 select", "own_sound"), ("#boost", "12")):
            page.focus(menu)
            page.keyboard.press("ArrowRight")
            assert page.input_value(menu) == value
        page.keyboard.press("a")
        assert playing(page, "Worst bleed") == heard


@pytest.mark.parametrize(("link", "title"), [("#timeline [href='#place-2']", "Place 2"), ("#summary a", "Place 1")])
def test_a_link_to_a_place_works_each_time(visit, reported, link, title):
    with visit(reported[1]) as page:
        for _ in range(2):
            page.click(link)
            playing(page, title)
            page.keyboard.press("ArrowRight")
            playing(page, "Worst bleed")


def test_with_forced_colours_the_player_shows_its_buttons_and_its_state(visit, reported):
    def colour(selector, part=None):
        return page.locator(selector).first.evaluate("(it, part) => getComputedStyle(it, part).backgroundColor", part)

    with visit(reported[1], forced_colors="active") as page:
        playing(page, "Worst bleed")
        ground = colour("#transport")
        for button in ("#transport .play", "#places .play", ".track .play"):
            assert colour(button, "::before") not in (ground, colour(button))
        for switch in ("#transport .switch", ".track .switch"):
            assert colour(f"{switch} [aria-pressed=true]") not in (ground, colour(f"{switch} [aria-pressed=false]"))
        assert page.locator("#position").evaluate("(it) => getComputedStyle(it).borderTopStyle") == "solid"


CUT_OFF = """[...document.querySelectorAll('.name')]
  .filter((name) => name.scrollWidth > name.clientWidth + 1 || name.scrollHeight > name.clientHeight + 1)
  .map((name) => name.textContent)"""


@pytest.mark.parametrize("width", [390, 1366])
def test_namesakes_are_told_apart_and_a_report_leads_back_to_its_batch(visit, reported, tmp_path, width):
    report, path = reported
    entries = [IndexEntry(f"{SESSION}/Day {day}/Take 1", "cleaned", path, report=report) for day in (1, 2)]
    (index := tmp_path / "100% #1 & é" / "batch.html").parent.mkdir()
    write_index(index.with_name("unfinished"), entries, index.name)
    index.with_name("unfinished").rename(index)
    with visit(index, width) as page:
        assert page.evaluate(CUT_OFF) == []
        page.locator("#places a").first.click()
        playing(page, "Place 1")
        assert page.evaluate(CUT_OFF) == []
        assert page.locator("#tracks .name").all_inner_texts() == ["…Session Guitar", "…Session Keys", "…Lead Vocal"]
        page.click("#batch")
        assert page.inner_text("h1") == "2 songs"
        for query in ("", "?batch=https://example.org/", "?batch=javascript:alert(1)"):
            page.goto(path.as_uri() + query)
            assert not page.is_visible("#batch")


def test_the_first_screen_names_the_folder_above_and_counts_the_file_that_could_not_be_read(visit, tmp_path):
    song = write_song(tmp_path / "Day 1" / "Take 1", band(tracks=2, seconds=3)[0])[0].parent
    (song / "Keys.wav").write_bytes(b"RIFF, and then nothing of use")
    bleedflow("clean", song)
    with visit(song / "cleaned/report.html") as page:
        assert page.title() == "Take 1 · Day 1 · bleedflow"
        assert page.inner_text("#within") == "Day 1 /"
        assert "of the 2 tracks that could be read" in page.inner_text("#summary")
        assert "1 file could not be read" in page.inner_text("#summary")


def test_the_first_screen_tells_how_to_open_the_song_in_the_studio(visit, reported):
    with visit(reported[1]) as page:
        assert "run bleedflow studio in the song's folder" in page.inner_text("#studio")
        assert page.locator("#studio").bounding_box()["y"] < 900
