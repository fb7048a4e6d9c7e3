"""The studio in Chromium, by mouse and by keyboard. The fixture `page` fails a test on any fault that is logged."""

import json
import re
import shutil
from functools import partial

import numpy as np
import pytest
from playwright.sync_api import expect

from bleedflow.audio import OutputFolder
from bleedflow.settings import load_settings
from tests.support.band import band, write_song
from tests.support.commands import cleans
from tests.support.pages import until
from tests.support.steering import write_settings
from tests.support.studio import NAMES, RATE, SECONDS, hears, listen, null_db, place_of, read

expect.set_options(timeout=60_000)
ODD = "<img src=x onerror=alert(1)> & 'co' #1%"


def lane(page, name):
    return page.get_by_role("group", name=name, exact=True)


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def drag(page, strip, from_s, to_s):
    """With the whole song in view."""
    box = strip.bounding_box()
    y = box["y"] + 0.6 * box["height"]
    page.mouse.move(box["x"] + box["width"] * from_s / SECONDS, y)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * to_s / SECONDS, y, steps=2)
    page.mouse.up()


def slide(slider, share):
    box = slider.bounding_box()
    slider.click(position={"x": 1 + (box["width"] - 2) * share, "y": box["height"] / 2})


def ends_s(page):
    return [float(page.locator(field).input_value()) for field in ("#from", "#to")]


def saved(page):
    expect(page.locator("#status")).to_have_text("Saved, and up to date")


def colours(canvas):
    """Return a digest of what a canvas shows, or 0 if it is blank."""
    return canvas.evaluate(
        """(shown) => {
          const pen = new OffscreenCanvas(shown.width, shown.height).getContext("2d");
          pen.drawImage(shown, 0, 0);
          const pixels = new Int32Array(pen.getImageData(0, 0, shown.width, shown.height).data.buffer);
          return pixels.reduce((sum, pixel) => (31 * sum + pixel) | 0, 0);
        }"""
    )


def redrawn(page, canvas, before=0):
    for _ in range(600):
        if (now := colours(canvas)) not in (0, before):
            return now
        page.wait_for_timeout(100)
    raise AssertionError("the canvas stayed as it was")


def test_the_tracks_play_in_step_through_the_desk_by_mouse(song, opened):
    original, cleaned = read(song), read(song / "cleaned")
    drag(opened, opened.locator("#ruler"), 0.1, 9.9)
    opened.get_by_label("Play or pause").click()
    hears(opened, cleaned.sum(axis=0), seconds=1.2)  # which crosses two joins of chunks
    opened.locator("#modes").get_by_text("Removed").click()
    opened.get_by_label("Original Keys").click()
    opened.get_by_label("Mute Guitar").click()
    hears(opened, original[1] + original[2] - cleaned[2])
    opened.get_by_label("Solo Keys").click()
    slide(fader := opened.get_by_label("Fader Keys"), 1)
    hears(opened, original[1] * 10 ** (float(fader.input_value()) / 20))
    opened.keyboard.press("Space")  # which no button that was clicked may take for itself
    until(opened, "lately(800).every((sample) => sample === 0)")


def test_a_key_switches_without_a_gap_or_a_click(song, opened):
    original, cleaned = read(song)[0], read(song / "cleaned")[0]
    press(opened, "ArrowUp", "ArrowUp", "s", "i", "Space")
    hears(opened, cleaned, before_each_try=lambda: (press(opened, "Home"), until(opened, "hasItsAudio()")))
    # The page presses the keys itself, so that they fall within what is captured however busy the machine is.
    heard = opened.evaluate(
        """async () => {
          const began = ear.context.currentTime;
          const wait = async (seconds) => {
            const end = ear.context.currentTime + seconds;
            while (ear.context.currentTime < end) await new Promise((resolve) => setTimeout(resolve, 5));
          };
          for (const key of "qw13e2") {
            await wait(0.1);
            document.body.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
          }
          await wait(0.5);
          return lately(Math.round((ear.context.currentTime - began) * ear.context.sampleRate));
        }"""
    )
    heard = np.array(heard) * 10 ** (6 / 20)
    start = place_of(heard[-2000:], cleaned) + 2000 - len(heard)
    kept, removed = cleaned[start:][: len(heard)], (original - cleaned)[start:][: len(heard)]
    # Each block must be a mix of the two parts at that very place, with gains that change in a straight line.
    ramp, steps = np.linspace(0, 1, 128, endpoint=False), []
    for at in range(-start % 128, len(heard) - 128, 128):
        parts = [part[at : at + 128] * slope for part in (kept, removed) for slope in (1 - ramp, ramp)]
        gains, residue, *_ = np.linalg.lstsq(np.transpose(parts), heard[at : at + 128])
        assert residue < 1e-6 * np.sum(heard[at : at + 128] ** 2) + 1e-12
        steps.append(gains)
    kept_from, kept_to, removed_from, removed_to = np.transpose(steps)
    np.testing.assert_allclose(kept_from[1:], kept_to[:-1], atol=0.02)
    np.testing.assert_allclose(removed_from[1:], removed_to[:-1], atol=0.02)
    assert removed_to.max() > 0.9
    assert (kept_to + removed_to).min() > 0.95


def test_matching_plays_the_original_as_loud_as_the_cleaned_track(song, opened):
    drop_db = json.loads((song / "cleaned/report.json").read_text())["tracks"][0]["level_drop_db"]
    assert drop_db > 0.1
    press(opened, "ArrowUp", "ArrowUp", "s", "1", "g", "Space")
    rewind = partial(press, opened, "Home")
    hears(opened, read(song)[0] * 10 ** (-drop_db / 20), before_each_try=rewind)
    opened.get_by_role("button", name="Match levels").click()
    hears(opened, read(song)[0], before_each_try=rewind)


def test_the_timeline_zooms_seeks_loops_and_leads_to_the_places(song, opened):
    clock, wave, picture = opened.locator("#clock"), lane(opened, "Keys").locator("canvas"), "#spectrogram canvas"
    lane(opened, "Keys").locator(".strip").click()
    expect(clock).to_have_text(re.compile(r"0:0(4\.9|5\.0)"))
    expect(opened.locator("#spectrogram b")).to_have_text("Keys")
    whole, cleaned = redrawn(opened, wave), redrawn(opened, opened.locator(picture))
    press(opened, "e")
    redrawn(opened, opened.locator(picture), cleaned)
    press(opened, "w", "Home", "ArrowRight", "i", "ArrowRight", "o")
    width = opened.locator("#ruler").bounding_box()["width"]
    assert opened.locator("#loop-mark").bounding_box()["width"] == pytest.approx(width * 2 / SECONDS, abs=3)
    opened.get_by_label("Zoom in").click()
    assert opened.locator("#loop-mark").bounding_box()["width"] == pytest.approx(width * 4 / SECONDS, abs=6)
    redrawn(opened, wave, whole)
    wave.hover()
    opened.keyboard.down("Control")
    opened.mouse.wheel(0, 900)
    opened.keyboard.up("Control")
    expect(opened.locator("#scroll")).to_be_disabled()

    first, second = json.loads((song / "cleaned/report.json").read_text())["listen"][:2]
    opened.locator(".place").get_by_text("1", exact=True).click()
    expect(opened.locator("#track-name")).to_have_text(first["track"])
    press(opened, "n")
    mix = read(song / "cleaned").sum(axis=0)
    opened.wait_for_timeout(1000 * (second["stop_s"] - second["time_s"] + 1))  # once round the loop
    assert second["time_s"] - 0.6 < place_of(hears(opened, mix, 0.3), mix) / RATE < second["stop_s"] + 0.5


def test_a_passage_is_drawn_heard_and_written_by_mouse(song, opened):
    file = write_settings(song, "# The drummer's notes\ntracks:\n  Keys:\n    suppress: 1,0  # as it was\n")
    opened.reload()
    before, strip = read(song / "cleaned"), lane(opened, "Keys").locator(".strip")
    drag(opened, strip, 1, 2)
    opened.locator("#delete").click()
    drag(opened, strip, 3, 6)
    drag(opened, strip, 4.5, 6.5)
    drag(opened, strip, 7.95, 9.45)
    assert ends_s(opened) == pytest.approx([5, 9.5], abs=0.06)
    slide(opened.locator("#amount-step"), 1)
    opened.get_by_text("Finer controls").click()
    slide(opened.locator("#decay_ms"), 0.5)
    slide(opened.locator("#max_reduction_db-low"), 0.2)
    opened.get_by_role("button", name="Undo").click()
    expect(strip.locator(".passage")).to_have_text("Hard, decay 400 ms")
    opened.get_by_role("button", name="Redo").click()
    opened.get_by_label("Solo Keys").click()
    drag(opened, opened.locator("#ruler"), 6.5, 9.9)
    until(opened, "hasItsAudio()")
    opened.get_by_label("Play or pause").click()
    tries = [listen(opened, 1.2) for _ in range(3)]  # the end of the loop spoils some
    opened.get_by_role("button", name="Save").click()
    saved(opened)

    after = read(song / "cleaned")
    assert any(null_db(heard, after[1]) < -60 < null_db(heard, before[1]) for heard in tries)
    np.testing.assert_array_equal(after[[0, 2]], before[[0, 2]])
    assert file.read_text().startswith("# The drummer's notes\ntracks:\n  Keys:\n    suppress: 1,0  # as it was\n")
    (passage,) = load_settings(song).for_track("Keys").passages
    assert (passage.suppress, passage.decay_ms, passage.max_reduction_db["low"]) == (2, 400, 3)
    assert "up to date" in cleans(song).out


def test_a_track_is_corrected_and_saved_by_keyboard_while_it_plays(song, opened):
    original, before = read(song), read(song / "cleaned")
    press(opened, "ArrowDown", "ArrowDown", "s", "i", "Space")
    hears(opened, before[2])
    for _ in range(60):
        press(opened, "Tab")
        if opened.evaluate("document.activeElement.id") == "amount-step":
            break
    press(opened, "Home")
    hears(opened, original[2])
    press(opened, "Control+z")
    hears(opened, before[2])
    press(opened, "Control+Shift+z", *["ArrowRight"] * 5, "p")
    lane(opened, "Vocal").locator(".passage").focus()
    press(opened, "Shift+ArrowLeft", "Shift+ArrowLeft", "ArrowRight", ",")
    assert ends_s(opened) == [0.05, 9.95]
    expect(lane(opened, "Vocal").locator(".passage")).to_have_text("4 dB at most")
    press(opened, "Delete", "Control+s")
    saved(opened)
    assert (song / "bleedflow.yaml").read_text() == (
        'format_version: 1\ntracks:\n  "Vocal":\n    suppress: 0\n    max_reduction_db: 6\n'
    )
    hears(opened, read(song / "cleaned")[2])
    press(opened, ",", "Control+s")
    saved(opened)  # which must not be said before the run has ended
    assert (
        json.loads((song / "cleaned/report.json").read_text())["settings"]["tracks"]["Vocal"]["max_reduction_db"] == 4
    )
    press(opened, "Control+z", "?")
    expect(opened.locator("#status")).to_have_text("1 track changed, not saved")
    expect(opened.locator("#keys")).to_contain_text("Undo, or redo")


def test_sources_are_joined_and_a_role_is_changed_with_a_new_fit(song, opened):
    opened.get_by_label("Choose Guitar").click()
    opened.get_by_label("Same source as").select_option(label="Keys")
    expect(opened.locator("#track-note")).to_contain_text("needs a new fit")
    opened.get_by_label("Part from Keys").click()
    opened.get_by_label("Same source as").select_option(label="Keys")
    opened.get_by_label("Choose Vocal").click()
    opened.locator("#role").select_option("di")
    expect(opened.locator("#status")).to_contain_text("Saving needs a new fit")
    opened.get_by_role("button", name="Save").click()
    saved(opened)
    tracks = json.loads((song / "cleaned/report.json").read_text())["tracks"]
    assert [(track["role"], track["same_source"]) for track in tracks] == [
        ("close", ["Keys"]),
        ("close", ["Guitar"]),
        ("di", []),
    ]
    expect(opened.locator("#amounts")).to_be_hidden()


def test_neither_a_closed_tab_nor_a_changed_file_loses_anything(song, server, opened, faults):
    with opened.expect_response("**/api/draft"):
        press(opened, "ArrowUp", "ArrowUp", ".")
    opened.goto("about:blank")
    file = write_settings(song, "tracks: {Keys: {clean: no}}  # mine\n")
    opened.goto(server.address)
    expect(opened.locator(".about")).to_contain_text("has corrections that are not saved")
    opened.get_by_role("link", name=f"Open {song.name}").click()
    for choice in ("Not now", "Add mine to it"):
        opened.get_by_role("button", name="Save").click()
        expect(opened.locator("#conflict")).to_be_visible()
        assert file.read_text() == "tracks: {Keys: {clean: no}}  # mine\n"
        opened.get_by_role("button", name=choice).click()
    saved(opened)
    assert file.read_text() == 'tracks: {Keys: {clean: no}, "Guitar": {suppress: 1.1}}  # mine\n'
    assert [("400" in faults.pop()) for _ in range(2)] == [True, True]


@pytest.mark.usefixtures("song")
def test_the_list_cleans_cancels_and_keeps_names_as_text(server, page):
    for name in (ODD, "Second"):
        write_song(server.folder / name, band(tracks=2, seconds=3, rate=RATE)[0], RATE, (ODD, "__proto__"))
        write_settings(server.folder / name, "{method: gamma-tcnmf, parameters: {preset: simulated, iterations: 5}}")
    write_settings(shutil.copytree(server.folder / "Second", server.folder / "Wrong"), "supress: 1")
    page.goto(server.address)
    expect(page.locator("#songs .chip")).to_have_text(["not cleaned", "not cleaned", "up to date", "failed"])
    expect(page.locator(".error").last).to_contain_text("line 1: there is no setting 'supress' here. Did you mean")
    with OutputFolder(server.folder / ODD / "cleaned"):  # the lock that every command takes
        page.get_by_role("button", name="Clean all").click()
        expect(page.locator(".about").first).to_contain_text("Waiting for")
        page.get_by_label("Cancel Second").press("Enter")
    expect(page.locator("#songs .chip")).to_have_text(["up to date", "not cleaned", "up to date", "failed"])
    page.get_by_label(f"Open {ODD}").press("Enter")
    expect(page.locator(".choose")).to_have_text([ODD, "__proto__"])
    expect(page.locator("h1")).to_have_text(ODD)
    press(page, "ArrowDown", ",")
    expect(page.locator("#status")).to_have_text("1 track changed, not saved")


def test_an_empty_folder_offers_the_demo(server, page):
    page.goto(server.address)
    page.get_by_role("button", name="Make the demo").click()
    page.get_by_label("Cancel bleedflow-demo/band").click()
    expect(page.locator("#songs .chip")).to_have_text("not cleaned")
    expect(page.locator(".about")).to_have_text("7 files")
    assert not (server.folder / "bleedflow-demo/band/cleaned").exists()
    shutil.rmtree(server.folder / "bleedflow-demo")


def test_nothing_lies_off_the_edge_of_a_phone(opened):
    opened.set_viewport_size({"width": 390, "height": 844})
    press(opened, "p")
    opened.get_by_text("Finer controls").click()
    rights = opened.evaluate(
        "[...document.querySelectorAll(':is(button, input, select):not(.strip *)')]"
        ".map((control) => control.getBoundingClientRect().right)"
    )
    assert max(*rights, opened.evaluate("document.documentElement.scrollWidth")) <= 390
    assert [lane(opened, name).locator(".strip").bounding_box()["width"] > 200 for name in NAMES] == [True] * 3
    opened.set_viewport_size({"width": 1100, "height": 720})
