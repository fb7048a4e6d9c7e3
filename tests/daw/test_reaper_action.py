"""The REAPER action under real Lua, with the real bleedflow, against a stand-in for REAPER."""

import json
import re
from importlib.resources import files
from pathlib import Path

import pytest
import soundfile as sf
from lupa import lua53, lua54

from bleedflow.daw.install import script_for
from bleedflow.report import read_json
from tests.support.band import band, gain_db
from tests.support.media import film
from tests.support.reaper import Item, Reaper, Source, Take, rolling_early

RATE = 16000
AWKWARD = 'it\'s "$HOME" `id` 100%PATH% é\\ & [x]'
LUAS = pytest.mark.parametrize("lua", [lua53, lua54], ids=["Lua 5.3", "Lua 5.4"])


@pytest.fixture(autouse=True)
def private(tmp_path, monkeypatch):
    """Where the action keeps its working files."""
    (folder := tmp_path / f"run {AWKWARD}").mkdir()
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(folder))
    return folder


def record(folder, seed=0, position=2.0):
    """Return three items whose files start at different times, and the (recorded, truth) of each file."""
    folder.mkdir(parents=True, exist_ok=True)
    items, sounds = [], []
    for number, (name, *pair) in enumerate(zip(("Vocal", "Guitar", "Keys"), *band(seed), strict=True)):
        sounds.append([rolling_early(sound, number * RATE // 4) for sound in pair])
        sf.write(path := folder / f"{name} {AWKWARD}.wav", sounds[-1][0], RATE, "PCM_24")
        take = Take(Source(str(path)), name, {"D_STARTOFFS": 1.0, "D_VOL": -0.5, "D_PAN": 0.25}, ["ReaEQ"])
        items.append(Item(f"{name} {AWKWARD}", position - number / 4, 6, [take]))
    return items, sounds


@LUAS
def test_each_item_gets_a_cleaned_active_take_in_one_undo_step(lua, tmp_path, private):
    items, sounds = record(tmp_path / AWKWARD / "Media")
    wrapped = items[2].takes[0]
    wrapped.source, wrapped.changed["D_STARTOFFS"] = Source("", wrapped.source, (True, 0.75, 6.5, False)), 0.25
    camera = film(tmp_path / "Camera.mov", sounds[0][0], RATE, fps=25)
    odd = [
        Item("Picture", 2, 5, [Take(Source(str(camera)))]),
        Item("Desk", 2, 5, [Take(Source("desk.wav"), "wide", {"I_CHANMODE": 131})]),
        Item("Synth", 0, 5, [Take(name="notes")]),
        Item("Pad", 0, 5, [Take(Source("pad.wav"), "slow", {"D_PLAYRATE": 0.5})]),
        Item("Swell", 0, 5, [Take(Source("", Source("swell.wav"), (True, 0, 5, True)), "backwards")]),
        Item("Lost", 2, 5, [Take(Source(str(tmp_path / "lost.wav")), "lost")]),
        Item("Text", 0, 5, []),
    ]
    reaper = Reaper(lua, tmp_path / AWKWARD / "Song.rpp", items + odd).start(script_for("reaper"))
    assert reaper.deferred, "it must return to REAPER while bleedflow runs"
    reaper.finish()

    assert (reaper.boxes, reaper.undo_steps) == ([], ["Remove bleed"])
    for item, (recorded, truth) in zip(items, sounds, strict=True):
        old, new = item.takes
        assert item.active == 1
        assert (new.values, new.effects) == (old.values | {"D_STARTOFFS": 1.0}, ["ReaEQ"])
        assert Path(new.source.file).parent.parent == tmp_path / AWKWARD / "cleaned"
        assert gain_db(truth, recorded, sf.read(new.source.file)[0]) > 6
    assert [len(item.takes) for item in odd] == [1, 1, 1, 1, 1, 1, 0]
    console = "".join(reaper.console)
    for words in ("notes.*MIDI", "slow.*stretched", "backwards.*reversed", "lost.wav is missing", r"\d% \w"):
        assert re.search(words, console)
    assert re.search("Camera.mov.*it is a video", console)
    assert re.search("wide.*past 64", console)
    places = read_json(Path(new.source.file).with_name("report.json")).listen
    assert reaper.markers
    for position, name in reaper.markers:  # each item starts 1 s into its file
        place = places[int(re.match(r"Listen (\d+), ", name)[1]) - 1]
        (item,) = (item for item in items if item.track == place.track)
        assert position == pytest.approx(item.position + max(place.output_time_s - 1, 0))
    assert reaper.peaks == [0, 1, 2] * 3
    assert not list(private.iterdir())


@pytest.mark.usefixtures("quick_method")
def test_a_second_run_leaves_the_first_ones_takes_valid_and_follows_edits_made_meanwhile(tmp_path):
    first, _ = record(tmp_path / "day 1")
    second, _ = record(tmp_path / "day 2", seed=2, position=60)  # the same file names
    Reaper(lua54, tmp_path / "Song.rpp", first).start(script_for("reaper")).finish()
    before = {item.takes[1].source.file: Path(item.takes[1].source.file).read_bytes() for item in first}

    reaper = Reaper(lua54, tmp_path / "Song.rpp", list(second)).start(script_for("reaper"))
    reaper.items.remove(second[0])
    second[1].takes[0].changed["D_STARTOFFS"] = 1.5
    reaper.finish()

    assert {path: Path(path).read_bytes() for path in before} == before
    assert [len(item.takes) for item in second] == [1, 2, 2]
    assert second[1].takes[1].values["D_STARTOFFS"] == 1.5
    assert "changed or removed meanwhile" in "".join(reaper.console)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("settings", "bleedflow.yaml.*presett"),
        ("lone", "^no item can be cleaned.*no other track"),
        ("moved", "plugins install"),
    ],
)
def test_a_failure_shows_the_message_and_changes_nothing(fault, words, tmp_path):
    items, _ = record(tmp_path / "Media")
    (tmp_path / "bleedflow.yaml").write_text("presett: drums" if fault == "settings" else "")
    script = script_for("reaper", [str(tmp_path / "gone")] if fault == "moved" else [])
    reaper = Reaper(lua53, tmp_path / "Song.rpp", items[:1] if fault == "lone" else items).start(script).finish()
    assert re.search(words, *reaper.boxes, re.DOTALL)
    assert (reaper.undo_steps, {len(item.takes) for item in items}) == ([], {1})
    assert not (tmp_path / "cleaned").exists()


def test_ending_the_action_cancels_the_job(tmp_path, private):
    items, _ = record(tmp_path / "Media")
    reaper = Reaper(lua54, tmp_path / "Song.rpp", items).start(script_for("reaper"))
    assert list(private.iterdir())
    reaper.terminate()
    assert not list(tmp_path.glob("cleaned/*/*.wav"))
    assert not list(private.iterdir())


@LUAS
def test_with_nothing_selected_it_says_what_to_do(lua, tmp_path):
    reaper = Reaper(lua, tmp_path / "Song.rpp", []).start(script_for("reaper")).finish()
    assert "Select the audio items" in reaper.boxes[0]
    assert not reaper.commands


@LUAS
def test_on_windows_no_path_is_on_the_command_line_and_percent_signs_are_doubled(lua, tmp_path, monkeypatch):
    monkeypatch.setenv("TEMP", str(tmp_path / "Temp"))
    media = "D:\\Zoë & co\\100%PATH%\\it's $5.wav"
    items = [Item('Vocal "é"\n', 1.5, 2, [Take(Source(media), changed={"I_CHANMODE": 69})])]
    script = script_for("reaper", ["C:\\Zoë 5%\\bleedflow.exe"])
    reaper = Reaper(lua, "D:\\Zoë & co\\100%PATH%\\Song.RPP", items, "Win64").start(script)

    name = re.fullmatch(r'cmd\.exe /D /V:OFF /S /C ""%TEMP%\\([\w-]+)\.cmd""', *reaper.commands)[1]
    lines = Path(f"{tmp_path / 'Temp'}\\{name}.cmd").read_bytes().decode().split("\r\n")
    assert lines[1] == "chcp 65001 >nul"
    assert lines[5].startswith(
        '"C:\\Zoë 5%%\\bleedflow.exe" clean "%~dpn0.json" --out "D:\\Zoë & co\\100%%PATH%%/cleaned/'
    )
    (item,) = json.loads(Path(f"{tmp_path / 'Temp'}\\{name}.json").read_bytes())["items"]
    assert (item["file"], item["track"], item["channels"]) == (media, 'Vocal "é"\n', [3, 4])


def test_it_has_a_reapack_header_and_the_same_job_runner_as_ardours():
    reaper, ardour = ((files("bleedflow.plugins") / daw / "bleedflow.lua").read_text() for daw in ("reaper", "ardour"))
    assert re.search(r"^-- @version \d", reaper.split("\n\n")[0], re.MULTILINE)
    assert re.search("-- BEGIN job runner.*-- END job runner", reaper, re.DOTALL)[0] in ardour
