"""Real music, speech and drums get the right roles, with no help from their names."""

import subprocess
import sys

import pytest

from bleedflow.settings import Settings
from bleedflow.song import find_songs, load_song
from tests.support.shared import SHARED

pytestmark = pytest.mark.shared

SNARE = {"Snare bottom", "Snare top"}
SCENES = {  # the roles that are not close, and the tracks that share a source
    "export": (
        {"05 Bass DI": "di", "07 Audio 7": "empty", "08 Click": "click", "09 Rough": "mix"},
        [{"02 Gtr 57", "03 Gtr Ribbon"}, {"04 Bass Amp", "05 Bass DI"}],
    ),
    "kit": ({"Overhead": "overhead"}, [SNARE]),
    "singer": ({"Overhead": "overhead"}, [SNARE]),
    **dict.fromkeys(("stage", "handheld", "ensemble", "talk", "paper", "overdubs"), ({}, [])),
}


@pytest.mark.parametrize("scene", SCENES)
def test_a_scene_with_its_files_renamed(tmp_path, scene):
    build = [sys.executable, "-B", SHARED / "bench" / "bleedbench.py", "build", tmp_path, scene, "--seed", "3"]
    subprocess.run(build, check=True, capture_output=True)
    folder = tmp_path / "songs" / scene
    names = {f"Audio {number}": path.stem for number, path in enumerate(sorted(folder.iterdir()), 1)}
    for new, old in names.items():
        (folder / f"{old}.wav").rename(folder / f"{new}.wav")
    tracks = load_song(find_songs(folder)[0], Settings()).tracks
    sources = [{names[track.name] for track in tracks if track.source == source} for source in range(len(tracks))]
    roles = {names[track.name]: track.role for track in tracks if track.role != "close"}
    assert (roles, [source for source in sources if len(source) > 1]) == SCENES[scene]
    assert not any(track.offset_s or track.drift_ppm for track in tracks)
