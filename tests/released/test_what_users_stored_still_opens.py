"""Each folder named after a release holds files that it wrote from `recording.py`. They are never written again."""

import dataclasses
import json
import lzma
import shutil
import typing
from pathlib import Path

import numpy as np
import pytest
from bleedflow.flows.watch.attempts import Attempts

import bleedflow
from bleedflow.audio import OutputFolder
from bleedflow.audio.output.state import load_state
from bleedflow.pipeline import Options, find_jobs
from bleedflow.pipeline.stored import profile_schema
from bleedflow.pipeline.stored.packing import pack, unpack
from bleedflow.report import read_json
from bleedflow.separators import METHOD_NAMES, get_method
from bleedflow.separators.base import BackOff
from bleedflow.settings import load_settings
from tests.released.recording import HEARD, NAMES, read_tracks, write_song
from tests.released.surface import public_surface
from tests.support.commands import cleans

RELEASE = Path(__file__).with_name("0.1.0")


@pytest.fixture
def profile(tmp_path):
    (path := tmp_path / "auto.profile").write_bytes(lzma.decompress((RELEASE / "auto.profile.xz").read_bytes()))
    return path


def stored(name):
    return json.loads((RELEASE / name).read_text())


def within(old, new):
    """Return `new` without the keys that `old` lacks, which later releases are free to add."""
    if isinstance(old, dict):
        return {key: within(value, new[key]) for key, value in old.items()}
    return [within(*pair) for pair in zip(old, new, strict=True)] if isinstance(old, list) else new


def test_no_public_name_keyword_or_flag_is_gone():
    assert set((RELEASE / "surface.txt").read_text().splitlines()) - set(public_surface()) == set()


@pytest.mark.parametrize(("result", "settings"), [("default", {}), ("linear", {"suppress": 0})])
def test_the_profile_gives_the_audio_that_it_gave_then(tmp_path, profile, result, settings):
    """The fader move makes the gains follow the audio. The two results differ by the masks' work."""
    bleedflow.clean(write_song(tmp_path, fader_move=True), profile=profile, **settings)
    then = np.load(RELEASE / "cleaned.npz")[result]
    np.testing.assert_allclose(read_tracks(tmp_path / "cleaned")[:, HEARD], then, rtol=0, atol=2e-6)


def test_settings_mean_what_they_meant():
    settings, then = load_settings(None, RELEASE / "settings.yaml"), stored("settings.json")
    now = {"song": settings.as_dict(), "tracks": {name: vars(settings.for_track(name)) for name in then["tracks"]}}
    assert within(then, json.loads(json.dumps(now, default=lambda step: step.model_dump()))) == then
    assert settings.notify.command == ("echo", "done")
    assert [load_settings(None, RELEASE / "init.yaml").for_track(name).role for name in NAMES] == ["close"] * 3


def test_the_report_opens_whole():
    then = stored("report.json")
    assert within(then, read_json(RELEASE / "report.json").model_dump(mode="json")) == then


def test_the_job_gets_the_rows_that_it_got_and_may_replace_its_result(tmp_path, profile):
    song = write_song(tmp_path / "Job")
    for name in ("job.json", "job.json.result"):
        shutil.copy(RELEASE / name, song)
    cleans(song / "job.json", "--out", tmp_path / "Out", "--profile", profile)
    then = (RELEASE / "job.json.result").read_text().replace("/studio", str(tmp_path)).splitlines()
    kinds = {row.split("\t")[0] for row in then}
    assert [row for row in (song / "job.json.result").read_text().splitlines() if row.split("\t")[0] in kinds] == then


def test_the_songs_state_still_tells_our_files_from_edited_ones(tmp_path):
    """It was written with --max-reduction 0, so the cleaned tracks were copies of the originals."""
    state = tmp_path / ".bleedflow-state/song.json"
    state.parent.mkdir()
    shutil.copy(RELEASE / "song-state.json", state)
    assert load_state(state).fingerprint == stored("song-state.json")["fingerprint"]
    with (write_song(tmp_path) / "Keys.wav").open("ab") as file:
        file.write(b"edit")
    with OutputFolder(tmp_path) as folder:
        folder.check(["Vocal.wav", "Guitar.wav"])
        with pytest.raises(bleedflow.OutputError, match="was changed after bleedflow wrote it"):
            folder.check(["Keys.wav"])


def test_the_watchs_state_still_knows_the_broken_song(tmp_path):
    (job,) = find_jobs([write_song(tmp_path / "Broken")], Options())
    then = stored("watch-state.json")["broken"]["Broken"]
    verdict = Attempts(RELEASE / "watch-state.json").known_result(job, then["signature"], 0)
    assert verdict.status == then["status"]
    assert [{"cause": e.cause, "path": str(e.path), "fix": e.fix} for e in verdict.errors] == then["errors"]


def dataclasses_in(kind):
    if dataclasses.is_dataclass(kind):
        yield kind
    for part in typing.get_type_hints(kind).values() if dataclasses.is_dataclass(kind) else typing.get_args(kind):
        yield from dataclasses_in(part)


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_the_schema_has_a_key_for_every_field_of_a_model(method):
    for kind in dataclasses_in(get_method(method).model):
        fields = [field.name for field in dataclasses.fields(kind) if field.init]
        assert sorted(key.field for key in profile_schema.keys_of(kind)) == sorted(fields)


def test_a_field_can_be_renamed_and_a_later_key_can_be_absent(monkeypatch):
    key = profile_schema.Key
    keys = key("row", field="channel"), key("stage"), key("kept", absent=0.5)
    monkeypatch.setitem(profile_schema.KEYS, "base.BackOff", keys)
    assert pack(BackOff(2, "mask", 0.1), []) == {"row": 2, "stage": "mask", "kept": 0.1}
    assert unpack(BackOff, {"row": 2, "stage": "mask"}, None) == BackOff(2, "mask", 0.5)
    with pytest.raises(ValueError, match="'stage' is missing"):
        unpack(BackOff, {"row": 2}, None)
