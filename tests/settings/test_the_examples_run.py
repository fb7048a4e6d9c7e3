"""Each example in examples/ does, on a song of its kind, what its comments say."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import bleedflow
from bleedflow.effects import check_chains
from bleedflow.settings import Settings, load_settings
from tests.support.band import band, gain_db, leak, player, write_song
from tests.support.steering import level_db, read, write_settings

REPOSITORY = Path(__file__).parents[2]
RATE = 16000


def clean_with(example, song, tracks):
    """Clean `tracks` with the example lying in the folder above, where it has no powers."""
    write_song(song, list(tracks.values()), names=tuple(tracks))
    shutil.copy(REPOSITORY / "examples" / example, song.parent / "bleedflow.yaml")
    report = bleedflow.clean(song)[0].report
    return {track.name: track for track in report.tracks}, {
        name: read(song / "cleaned" / f"{name}.wav") for name in tracks
    }


def is_copied(song, name):
    return (song / "cleaned" / f"{name}.wav").read_bytes() == (song / f"{name}.wav").read_bytes()


def test_live_band(tmp_path):
    (vocal, guitar, amp), truth = band()
    audience = sum(leak(np.random.default_rng(row), truth[row], RATE, -10) for row in range(3))
    tracks = {"Lead Vox": vocal, "Gtr 1": guitar, "Bass Amp": amp, "Bass DI": 0.5 * truth[2], "Audience": audience}
    report, cleaned = clean_with("live-band.yaml", tmp_path / "gig", tracks)
    assert (report["Audience"].role, report["Bass DI"].role) == ("room", "di")
    assert report["Bass Amp"].same_source == ("Bass DI",)
    assert is_copied(tmp_path / "gig", "Audience")
    assert 6 < gain_db(truth[1], guitar, cleaned["Gtr 1"]) < 15.1
    assert report["Gtr 1"].gap_drop_db < 15.5 < report["Lead Vox"].gap_drop_db


def test_drum_kit(tmp_path):
    (kick, snare, tom, hat), truth = band(tracks=4)
    rng = np.random.default_rng(0)
    tracks = {"Kick": kick, "Snare Top": snare, "Snare Bottom": leak(rng, truth[1], RATE, -3), "Floor Tom": tom}
    tracks |= {"Hi-hat": hat, "OH": sum(leak(rng, drum, RATE, -8) for drum in truth)}
    song = tmp_path / "take"
    report, cleaned = clean_with("drum-kit.yaml", song, tracks)
    assert (report["OH"].role, report["Snare Top"].same_source) == ("overhead", ("Snare Bottom",))
    assert gain_db(truth[2], tom, cleaned["Floor Tom"]) > 5
    assert report["Hi-hat"].removed_from
    assert "OH" not in report["Hi-hat"].removed_from
    for name in tracks:
        whole = cleaned[name] + read(song / "cleaned" / "bleed" / f"{name}.wav")
        np.testing.assert_allclose(whole, read(song / f"{name}.wav"), atol=2**-23)
    assert [load_settings(song).for_track(name).suppress for name in ("Floor Tom", "Snare Bottom")] == [2, 0.5]


def test_podcast(tmp_path):
    (host, guest), _ = band(tracks=2)
    rumble = 0.02 * np.sin(2 * np.pi * 15 * np.arange(len(host)) / RATE)
    caller, music = (player(np.random.default_rng(seed), len(host), RATE) for seed in (5, 6))
    tracks = {"Host": host + rumble, "Guest": guest, "Remote": caller, "Music": music}
    report, cleaned = clean_with("podcast.yaml", tmp_path / "episode", tracks)
    assert (report["Host"].removed_from[0], report["Guest"].removed_from[0]) == ("Guest", "Host")
    assert report["Guest"].gap_drop_db > 10
    assert report["Remote"].removed_db is None
    assert is_copied(tmp_path / "episode", "Music")
    assert level_db(np.mean(cleaned["Host"] * rumble)) < level_db(np.mean(rumble**2)) - 12


@pytest.mark.parametrize(
    ("page", "with_plugin"),
    [("settings.md", False), ("effects.md", False), pytest.param("effects.md", True, marks=pytest.mark.needs("zam"))],
)
def test_the_manuals_examples_are_valid(tmp_path, page, with_plugin):
    blocks = re.findall(r"```yaml\n(.*?)```", (REPOSITORY / "docs" / page).read_text("utf-8"), re.DOTALL)
    blocks = [block for block in blocks if ("plugin:" in block) == with_plugin]
    assert blocks
    for block in blocks:
        assert check_chains(load_settings(None, write_settings(tmp_path, block)), {"Vocal": 1}, 48000) == []


def test_the_manual_names_every_setting():
    manual = (REPOSITORY / "docs" / "settings.md").read_text("utf-8")
    assert [key for key in Settings.model_fields if f"`{key}`" not in manual] == []
