"""Each folder named after a release holds files that it wrote from `recording.py`. They are never written again.

Those of 0.2.0 say "0.1.0" inside, as that release did.
"""

import dataclasses
import json
import lzma
import plistlib
import shutil
import sys
import typing
import zipfile
from pathlib import Path

import numpy as np
import pytest
from bleedflow.flows.watch.attempts import Attempts

import bleedflow
from bleedflow.audio import OutputFolder
from bleedflow.audio.output.state import load_state
from bleedflow.pipeline import Options, find_jobs
from bleedflow.pipeline.stored import profile_schema
from bleedflow.pipeline.stored.kept_fit import load_fit
from bleedflow.pipeline.stored.packing import pack, unpack
from bleedflow.report import read_json
from bleedflow.separators import METHOD_NAMES, get_method
from bleedflow.separators.base import BackOff
from bleedflow.service.managers import Launchd, Systemd, TaskScheduler
from bleedflow.service.model import Service, installed_services, read_service
from bleedflow.settings import load_settings
from tests.released.recording import HEARD, NAMES, read_tracks, write_song
from tests.released.surface import public_surface
from tests.support.commands import cleans

FIRST, SECOND = (Path(__file__).with_name(version) for version in ("0.1.0", "0.2.0"))


@pytest.fixture(params=[FIRST, SECOND], ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def profile(tmp_path, release):
    return unpacked(release / "auto.profile.xz", tmp_path)


def unpacked(packed, folder):
    folder.mkdir(parents=True, exist_ok=True)
    (path := folder / packed.stem).write_bytes(lzma.decompress(packed.read_bytes()))
    return path


def stored(path):
    return json.loads(path.read_text("utf-8"))


def assert_sounds_as(cleaned, release, result):
    np.testing.assert_allclose(cleaned[:, HEARD], np.load(release / "cleaned.npz")[result], rtol=0, atol=2e-6)


def within(old, new):
    """Return `new` without the keys that `old` lacks, which later releases are free to add."""
    if isinstance(old, dict):
        return {key: within(value, new[key]) for key, value in old.items()}
    return [within(*pair) for pair in zip(old, new, strict=True)] if isinstance(old, list) else new


def test_no_public_name_keyword_or_flag_is_gone(release):
    assert set((release / "surface.txt").read_text().splitlines()) - set(public_surface()) == set()


@pytest.mark.parametrize(("result", "settings"), [("default", {}), ("linear", {"suppress": 0})])
def test_the_profile_gives_the_audio_that_it_gave_then(tmp_path, release, profile, result, settings):
    """The fader move makes the gains follow the audio. The two results differ by the masks' work."""
    bleedflow.clean(write_song(tmp_path, fader_move=True), profile=profile, **settings)
    assert_sounds_as(read_tracks(tmp_path / "cleaned"), release, result)


def test_passages_give_the_audio_that_they_gave_then(tmp_path):
    profile = unpacked(SECOND / "auto.profile.xz", tmp_path)
    bleedflow.clean(write_song(tmp_path, fader_move=True), profile=profile, config=SECOND / "passages.yaml")
    assert_sounds_as(read_tracks(tmp_path / "cleaned"), SECOND, "passages")


def test_the_kept_fit_opens_whole_and_a_new_version_fits_again(tmp_path):
    path = unpacked(SECOND / "song.fit.xz", write_song(tmp_path) / "cleaned" / ".bleedflow-state")
    with zipfile.ZipFile(path) as archive:
        digest = json.loads(archive.read("fit.json"))["digest"]
    (job,), recorded = find_jobs([tmp_path], Options()), read_tracks(tmp_path)
    ((stretch,),) = (each.fit for each in load_fit(job, digest))
    rows = np.argsort(NAMES)
    recorded[rows] -= stretch.model.bleed(recorded[rows].astype(np.float32))
    assert_sounds_as(recorded, SECOND, "fitted")
    bleedflow.clean(tmp_path)
    assert path.is_file()
    assert load_fit(job, digest) is None


def test_the_service_is_read_whole_and_each_system_s_file_is_found_and_still_starts_it(tmp_path, monkeypatch):
    monkeypatch.setenv("BLEEDFLOW_STATE_DIR", str(tmp_path))
    shutil.copytree(SECOND / "service", tmp_path / "services")
    (record,) = installed_services()
    service, then = read_service(record), stored(record)
    assert within(then, json.loads(service.as_bytes()) | {"folder": service.folder.as_posix()}) == then
    assert sys.platform == "win32" or Service.watching(service.folder).file == record  # or it could not be uninstalled
    found = {manager().path(service).name for manager in (Systemd, Launchd, TaskScheduler)}
    assert {record.name, *found} == {path.name for path in (SECOND / "service").iterdir()}
    (agent,) = (SECOND / "service").glob("*.plist")
    assert plistlib.loads(agent.read_bytes())["ProgramArguments"][1:-1] == service.arguments[:-1]


def test_settings_mean_what_they_meant(release):
    settings, then = load_settings(None, release / "settings.yaml"), stored(release / "settings.json")
    now = {"song": settings.as_dict(), "tracks": {name: vars(settings.for_track(name)) for name in then["tracks"]}}
    assert within(then, json.loads(json.dumps(now, default=lambda step: step.model_dump()))) == then
    assert settings.notify.command == ("echo", "done")
    assert [load_settings(None, release / "init.yaml").for_track(name).role for name in NAMES] == ["close"] * 3


def test_the_report_opens_whole(release):
    then = stored(release / "report.json")
    assert within(then, read_json(release / "report.json").model_dump(mode="json")) == then


def test_the_job_gets_the_rows_that_it_got_and_may_replace_its_result(tmp_path, release, profile):
    song = write_song(tmp_path / "Job")
    for name in ("job.json", "job.json.result"):
        shutil.copy(release / name, song)
    cleans(song / "job.json", "--out", tmp_path / "Out", "--profile", profile)
    then = (release / "job.json.result").read_text().replace("/studio", str(tmp_path)).splitlines()
    kinds = {row.split("\t")[0] for row in then}
    assert [row for row in (song / "job.json.result").read_text().splitlines() if row.split("\t")[0] in kinds] == then


def test_the_songs_state_still_tells_our_files_from_edited_ones(tmp_path, release):
    """It was written with --max-reduction 0, so the cleaned tracks were copies of the originals."""
    state = tmp_path / ".bleedflow-state/song.json"
    state.parent.mkdir()
    shutil.copy(release / "song-state.json", state)
    assert load_state(state).fingerprint == stored(release / "song-state.json")["fingerprint"]
    with (write_song(tmp_path) / "Keys.wav").open("ab") as file:
        file.write(b"edit")
    with OutputFolder(tmp_path) as folder:
        folder.check(["Vocal.wav", "Guitar.wav"])
        with pytest.raises(bleedflow.OutputError, match="was changed after bleedflow wrote it"):
            folder.check(["Keys.wav"])


def test_the_watchs_state_still_knows_the_broken_song(tmp_path, release):
    (job,) = find_jobs([write_song(tmp_path / "Broken")], Options())
    then = stored(release / "watch-state.json")["broken"]["Broken"]
    verdict = Attempts(release / "watch-state.json").known_result(job, then["signature"], 0)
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
