"""The pages, opened from disk in Chromium. `visit` fails a test on any console message or request."""

from dataclasses import replace

import numpy as np
import pytest

from bleedflow.analysis import Analysis
from bleedflow.report import IndexEntry, read_json, write_index
from bleedflow.settings import load_settings
from tests.support.band import band, write_song
from tests.support.pages import until
from tests.support.steering import report_on, write_settings

RATE = 44100
OWN_HZ, BLEED_HZ = {"Guitar": 500, "Vocal": 1500}, {"Guitar": 3000, "Vocal": 5000}
ODD = "</script><img src=x onerror=alert(1)>\"'&amp; {{ 7 * 7 }} <!--"


def tone(hz, peak):
    return peak * np.sin(2 * np.pi * hz * np.arange(11 * RATE) / RATE)


@pytest.fixture(scope="module")
def tones(tmp_path_factory):
    song = tmp_path_factory.mktemp("tones") / "song"
    bleed = {name: tone(hz, 0.02) for name, hz in BLEED_HZ.items()}
    write_song(song, [tone(OWN_HZ[name], 0.2) + bleed[name] for name in bleed], RATE, tuple(bleed))
    return report_on(song, bleed, leak_db={("Vocal", "Guitar"): -20.2})[1]


def hears(page, *wanted_hz):
    """Wait until just these of the four tones come out of the page."""
    tones_hz = [*OWN_HZ.values(), *BLEED_HZ.values()]
    until(page, " && ".join(f"levelAt({hz}) {'> -60' if hz in wanted_hz else '< -90'}" for hz in tones_hz))


def position(page):
    return float(page.locator("#position").input_value())


def test_keys_switch_between_the_three_versions_at_one_gain(visit, tones):
    with visit(tones) as page:
        page.keyboard.press("Space")
        hears(page, 500)
        page.keyboard.press("1")
        hears(page, 500, 3000)
        until(page, "Math.abs(levelAt(500) - levelAt(3000) - 20) < 1.5")
        page.keyboard.press("3")
        hears(page, 3000)
        page.keyboard.press("ArrowRight")
        hears(page, 5000)
        assert page.locator("#playing b").inner_text() == "Vocal"
        page.keyboard.press("b")
        until(page, "document.querySelector('#playing span').textContent == 'Most at risk'")
        page.keyboard.press("Space")
        hears(page)


def test_clicks_switch_without_losing_the_place(visit, tones):
    with visit(tones) as page:
        page.click("#track-1 .view.original")
        hears(page, 1500, 5000)
        page.evaluate("() => { AudioBufferSourceNode.prototype.start = () => { throw Error('started anew') } }")
        page.click("#track-1 .view.removed")
        hears(page, 5000)
        page.click("#transport [data-mode=cleaned]")
        hears(page, 1500)
        assert page.locator("[data-mode][aria-pressed=true]").count() == 2

        page.keyboard.press("Space")  # pauses, and does not click the button that has the focus
        hears(page)
        page.evaluate("scrollTo(0, 0)")
        page.locator("#position").fill("0.6")
        assert page.evaluate("scrollY") == 0
        page.keyboard.press("3")
        until(page, "document.querySelector('#transport .removed').ariaPressed == 'true'")
        assert position(page) == 0.6


def test_the_playhead_moves_and_the_level_can_be_raised(visit, tones):
    with visit(tones) as page:
        page.click("#track-0 .view.removed")
        until(page, "document.querySelector('#position').value > 0.1")
        level_db = page.evaluate("levelAt(3000)")
        page.select_option("#boost", "12")
        until(page, f"Math.abs(levelAt(3000) - {level_db} - 12) < 0.5")


BRIGHTNESS_AT_3_KHZ = """[...document.querySelectorAll('#track-0 .view canvas')].map((canvas) => {
  const row = canvas.height * (1 - Math.log(3000 / 50) / Math.log(20000 / 50));
  const copy = new OffscreenCanvas(1, 5).getContext('2d');
  copy.drawImage(canvas, -canvas.width / 2, 2 - Math.round(row));
  return Math.max(...copy.getImageData(0, 0, 1, 5).data.filter((_, at) => at % 4 == 0));
})"""


@pytest.mark.parametrize("width", [360, 1280])
def test_it_shows_the_figures_and_fits_the_window(visit, tones, width):
    with visit(tones, width) as page:
        until(page, f"{BRIGHTNESS_AT_3_KHZ}[0] > 100")
        _, cleaned, removed = page.evaluate(BRIGHTNESS_AT_3_KHZ)
        assert cleaned < 30 < 100 < removed
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator("#matrix tbody tr").nth(1).locator("td").first.inner_text() == "\u221220"
        assert "20.0 dB under" in page.locator("#tracks").inner_text()
        page.locator("#track-0 .by-frequency .plot").hover()
        assert "1k Hz" in page.locator("#track-0 .by-frequency output").inner_text()


def test_names_stay_text(visit, tmp_path):
    recorded = band(tracks=2, seconds=2)[0]
    write_song(tmp_path / "song", recorded)

    def rename(song):
        first, second = song.tracks
        tracks = replace(first, name=ODD, reason=ODD, doubtful=True), replace(second, name="\udcff" + "W" * 200)
        return replace(song, name=ODD, tracks=tracks, notes=(ODD,))

    bleed, leaks = {"Guitar": recorded[0] / 9, "Vocal": recorded[1] / 9}, {("Vocal", "Guitar"): -9}
    settings = {"tracks": {ODD: {"suppress": 0}}}
    report, path = report_on(tmp_path / "song", bleed, leak_db=leaks, change=rename, settings=settings)
    assert read_json(path.with_suffix(".json")) == report
    with visit(path, 360) as page:
        until(page, "document.querySelector('#playing b').textContent")
        for place in ("h1", "h3", "#playing b", "#notes li", "#matrix a"):
            assert page.locator(place).first.text_content() == ODD
        assert ODD in page.locator("#places th bdi").all_text_contents()
        assert page.title().startswith(ODD)
        assert page.locator("img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_song_in_which_nothing_changed_says_so(visit, tmp_path):
    write_song(tmp_path / "song", band(tracks=1, seconds=1)[0])
    with visit(report_on(tmp_path / "song", {})[1]) as page:
        assert "No bleed was removed" in page.locator("#summary").inner_text()
        assert page.locator("#transport").count() == 0


def test_the_index_lists_failures_first_and_links_to_each_report(visit, tones, tmp_path):
    odd_page = tmp_path / "100% #1 é" / "report.html"
    odd_page.parent.mkdir()
    odd_page.write_bytes(tones.read_bytes())
    done = IndexEntry("First", "cleaned", odd_page, report=read_json(tones.with_suffix(".json")))
    write_index(tmp_path / "index.html", [done, IndexEntry(ODD, "failed", errors=[ODD])])
    with visit(tmp_path / "index.html") as page:
        assert page.locator(".batch tbody th").all_text_contents() == [ODD, "First"]
        assert page.locator(".error").text_content() == ODD
        assert "2 of 2" in page.locator("tbody tr").nth(1).inner_text()
        page.click("tbody a")
        assert page.locator("h3").first.inner_text() == "Guitar"


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    """A page on which the Vocal lost some of its own tone from 7 to 8 s, and the Guitar less from 2 to 3 s."""
    song, time_s = tmp_path_factory.mktemp("faulty") / "song", np.arange(11 * RATE) / RATE
    own = {name: tone(hz, 0.2) for name, hz in OWN_HZ.items()}
    write_song(song, list(own.values()), RATE, tuple(own))
    lost = {"Guitar": 0.1 * (time_s // 1 == 2), "Vocal": 0.3 * (time_s // 1 == 7)}
    return report_on(
        song,
        {name: share * own[name] for name, share in lost.items()},
        settings={"tracks": {"Vocal": {"passages": [{"to": 1, "max_reduction_db": "none", "clean": False}]}}},
        analysis=Analysis({"Guitar": ((0.0, 5.5),), "Vocal": ()}),
    )


def test_places_play_by_a_click_a_key_and_a_link_from_the_batch(visit, faulty, tmp_path):
    report, path = faulty
    write_index(tmp_path / "index.html", [IndexEntry("Song", "cleaned", path, report=report)])
    with visit(tmp_path / "index.html") as page:
        assert page.locator("#places td:nth-child(3)").all_inner_texts()[:2] == ["Vocal", "Guitar"]
        page.locator("#places a").nth(1).click()
        until(page, "document.querySelector('#playing span')?.textContent == 'Place 2'")
        assert page.locator("#clock").inner_text() == "0:01.5"
        page.click("#place-1 .play")
        hears(page, 1500)
        page.keyboard.press("n")
        hears(page, 500)
        page.click("#place-2 .play")
        hears(page)


def test_the_lines_to_paste_are_settings_that_keep_the_passages_there_were(visit, faulty, tmp_path):
    def pasted():
        settings = load_settings(None, write_settings(tmp_path, page.locator("#lines").text_content()))
        return {name: settings.as_dict()["tracks"][name]["passages"] for name in settings.tracks}

    earlier = {"to": 1, "clean": False, "max_reduction_db": "none"}
    with visit(faulty[1]) as page:
        page.select_option("#place-1 select", "Gentler")
        assert pasted() == {"Vocal": [earlier, faulty[0].listen[0].passage]}
        page.select_option("#place-1 select", "Original")
        page.select_option("#place-2 select", "Harder")
        assert pasted() == {
            "Vocal": [earlier, {"from": 7, "to": 8, "clean": False}],
            "Guitar": [{"from": 2, "to": 3, "suppress": 2}],
        }
        page.click("#copy")
        assert page.evaluate("getSelection().toString()").strip() == page.locator("#lines").text_content().strip()


def test_the_timeline_shows_who_plays_when_and_leads_to_the_places(visit, faulty):
    with visit(faulty[1], 360) as page:
        lane, played = (page.locator(f"#timeline {part}").first.bounding_box() for part in ("svg", "path"))
        assert (played["x"], played["width"]) == pytest.approx((lane["x"], lane["width"] / 2), abs=1)
        assert page.locator("#timeline path").nth(1).get_attribute("d") == ""
        page.click("#timeline [href='#place-2']")
        until(page, "document.querySelector('#playing span').textContent == 'Place 2'")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
