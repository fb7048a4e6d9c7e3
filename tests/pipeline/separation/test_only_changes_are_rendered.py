"""After a correction, a run renders only what changes, and still gives what a run from nothing gives."""

import json
import shutil

import numpy as np
import pytest
import soundfile as sf
import soxr

from bleedflow.pipeline import find_jobs, steps
from bleedflow.pipeline.last_run.record import load_record
from bleedflow.pipeline.separation import rendering
from tests.support.band import band, write_song
from tests.support.commands import cleans
from tests.support.steering import write_settings

RATE, SECONDS, NAMES = 8000, 26, ("Vocal", "Guitar", "Keys")
RECORD = "cleaned/.bleedflow-state/song.run"
ROUNDING = 2**-22


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    """Vocal and Guitar are at the song's rate. Keys is not."""
    recorded, folder = band(seconds=SECONDS, rate=RATE)[0], tmp_path_factory.mktemp("first") / "Song"
    write_song(folder, recorded[:2], RATE)
    keys = soxr.resample(recorded[2], RATE, 11025)
    write_song(folder, [keys], 11025, ["Keys"])
    cleans(folder)
    return folder


@pytest.fixture
def song(first_run, tmp_path):
    return shutil.copytree(first_run, tmp_path / "Song")


@pytest.fixture
def rendered(monkeypatch):
    """The rows for which a model is run, and the longest stretch in seconds."""
    found, find = {}, rendering.find_bleed

    def spy(passes, recording, wishes, span, progress):
        for row in (row for each in passes for row in each.rows().values()):
            found[sorted(NAMES)[row]] = max(found.get(sorted(NAMES)[row], 0), round(len(span) / RATE))
        return find(passes, recording, wishes, span, progress)

    monkeypatch.setattr(rendering, "find_bleed", spy)
    return found


def results(song):
    report = json.loads((song / "cleaned/report.json").read_text())
    audio = {path.name: sf.read(path)[0] for path in (song / "cleaned").glob("*.wav")}
    return audio, [(track["removed_db"], track["gap_drop_db"], track["activity"]) for track in report["tracks"]]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("Vocal: {suppress: 2}", {"Vocal": SECONDS}),
        ("Vocal: {passages: [{from: 12, to: 13, decay_ms: 300, suppress: 2}]}", {"Vocal": 1}),
        ("Vocal: {clean_from: [Keys]}", {"Vocal": SECONDS}),
        ("Guitar: {clean: no}", {}),
        ("Keys: {passages: [{from: 12, to: 13, clean: no}]}", {"Keys": SECONDS}),
        ("Guitar: {post: [Gain: {gain_db: -3}]}", {"Guitar": SECONDS}),
    ],
)
def test_a_correction_renders_its_own_track_and_gives_what_a_whole_run_does(song, rendered, rule, expected):
    before, _ = results(song)
    write_settings(song, f"tracks: {{{rule}}}")
    cleans(song)
    assert rendered == expected
    patched, figures = results(song)
    assert [name for name in patched if not np.array_equal(patched[name], before[name])] == [
        f"{rule.split(':')[0]}.wav"
    ]
    assert "up to date" in cleans(song).out

    (song / RECORD).unlink()
    (song / "cleaned/report.html").unlink()
    cleans(song)
    whole, true_figures = results(song)
    for name in whole:
        np.testing.assert_allclose(patched[name], whole[name], atol=ROUNDING)
    assert figures == true_figures


def test_taking_a_correction_back_gives_the_first_result_again(song):
    before, figures = results(song)
    for rule in ("{passages: [{from: 3, to: 4, clean: no}]}", "{post: [Invert]}", "{}"):
        write_settings(song, f"tracks: {{Vocal: {rule}}}")
        cleans(song)
    np.testing.assert_equal(results(song), (before, figures))


def test_the_tracks_are_not_surveyed_again_unless_a_role_may_change(song, monkeypatch):
    loads, load = [], steps.load_song
    monkeypatch.setattr(steps, "load_song", lambda *arguments: loads.append(1) or load(*arguments))
    write_settings(song, "tracks: {Vocal: {max_reduction_db: 6}, Vokal: {suppress: 0}}")
    ran = cleans(song)
    assert (loads, "there is no track 'Vokal'" in ran.out + ran.err) == ([], True)
    write_settings(song, "tracks: {Vocal: {clean: no}}")
    assert (bool(cleans(song)), loads) == (True, [1])


def test_the_record_gives_back_the_song_that_the_audio_does(song):
    (job,) = find_jobs([song])
    kept, found = load_record(job).song, steps.load_song(job.source, job.read_settings())
    np.testing.assert_equal(
        vars(kept) | {"routing": vars(kept.routing)}, vars(found) | {"routing": vars(found.routing)}
    )
    assert [track.evidence for track in kept.tracks] == [track.evidence for track in found.tracks]


@pytest.mark.parametrize("damage", [lambda data: data[:-99], lambda data: data.replace(b'"format_version": 1', b"", 1)])
def test_a_damaged_record_costs_only_time(song, rendered, damage):
    (song / RECORD).write_bytes(damage((song / RECORD).read_bytes()))
    write_settings(song, "tracks: {Vocal: {max_reduction_db: 6}}")
    cleans(song)
    assert set(rendered) == set(NAMES)
