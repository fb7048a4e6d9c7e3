"""Real music, speech and drums get the right roles, with no help from their names."""

import subprocess
import sys

import pytest
import soundfile as sf

from bleedflow.settings import Settings
from bleedflow.song import find_songs, load_song
from tests.support.shared import SHARED
from tests.support.songs import groups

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


SESSIONS = {
    "heart": ({"03_Overheads": "overhead", "04_Room": "room", "08_BassDI": "di"}, [{"08_BassDI", "09_BassAmp"}]),
    "fragile": ({"03_Overhead": "overhead", "04_BassDI": "di"}, []),
    "carnatic": ({}, []),
}


@pytest.mark.parametrize(("session", "start_s"), [*((name, None) for name in SESSIONS), ("heart", 15), ("heart", 45)])
def test_a_real_session_with_its_names_and_with_numbers(tmp_path, session, start_s):
    paths = sorted((SHARED / "data" / "sessions" / session).iterdir())
    for folder in ("named", "numbered"):
        (tmp_path / folder).mkdir()
    for number, path in enumerate(paths):
        samples, rate = sf.read(path, dtype="float32")
        samples = samples if start_s is None else samples[start_s * rate :][: 60 * rate]
        sf.write(tmp_path / "named" / f"{path.stem}.wav", samples, rate, "FLOAT")
        (tmp_path / "numbered" / f"{number:02}.wav").hardlink_to(tmp_path / "named" / f"{path.stem}.wav")
    named, numbered = (load_song(find_songs(tmp_path / folder)[0], Settings()) for folder in ("named", "numbered"))
    roles, sources = SESSIONS[session]
    assert {track.name: track.role for track in named.tracks if track.role != "close"} == roles
    assert groups(named) == set(map(frozenset, sources))
    found = {track.name: other for track, other in zip(named.tracks, numbered.tracks, strict=True)}
    assert not any(found[name].role.is_cleaned for name, role in roles.items() if role != "di")
    assert all(len({found[name].source for name in source}) == 1 for source in sources)
