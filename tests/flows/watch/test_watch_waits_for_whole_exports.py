"""The watcher on real files and the real pipeline, with a clock that the test turns."""

import random
import shutil
from datetime import datetime

import pytest
from bleedflow.flows.events import listening
from bleedflow.flows.summary import Summary
from bleedflow.flows.watch.attempts import Attempts
from bleedflow.flows.watch.loop import Watcher

from bleedflow.errors import UsageError
from bleedflow.pipeline import Options, find_jobs, try_song
from tests.support.batches import broken_song, short_song

pytestmark = pytest.mark.usefixtures("quick_method")

SETTLE_S = 10

BROKEN_SONGS_V1 = """{
  "format_version": 1,
  "broken": {
    "Song": {
      "signature": "abc",
      "status": "failed",
      "errors": [{"cause": "is truncated", "path": "/exports/Song/Kick.wav", "fix": "Export it again."}]
    }
  }
}"""


class Night:
    """A watcher, and the names of the files in each song that it has started."""

    def __init__(self, folder, options=None):
        self.exports, self.now, self.runs, self.told = folder / "exports", 0.0, [], []
        self.exports.mkdir(exist_ok=True)
        attempts = Attempts(folder / "attempts.json")
        self._watcher = Watcher(self.exports, options or Options(), SETTLE_S, attempts, self._clean, lambda: self.now)

    def passes(self, seconds, step_s=1):
        with listening(self.told.append):
            for _ in range(seconds // step_s):
                self._watcher.poll()
                self.now += step_s

    def _clean(self, jobs, settled):
        jobs = [job for job in jobs if job.name not in {result.name for result in settled}]
        self.runs += [sorted(path.name for path in job.source.files) for job in jobs]
        return Summary((*map(try_song, jobs), *settled), datetime.now(), 0.0)


@pytest.fixture
def night(tmp_path):
    return Night(tmp_path)


@pytest.mark.parametrize("seed", range(4))
def test_any_export_with_gaps_below_the_time_to_settle_runs_once(night, tmp_path, seed):
    rng = random.Random(seed)
    (song := night.exports / "Song").mkdir()
    for track in short_song(tmp_path / "daw", tracks=3):
        audio, growing = track.read_bytes(), song / rng.choice([track.name, f".{track.name}.x1", "Bounce 01.wav"])
        for stop in [*sorted(rng.sample(range(len(audio)), 3)), len(audio)]:
            growing.write_bytes(audio[:stop])
            night.passes(rng.randint(1, SETTLE_S - 1))
        if growing.name != track.name:
            growing.rename(song / track.name)
            night.passes(rng.randint(1, SETTLE_S - 1))
    assert night.runs == []
    night.passes(3600, step_s=5)
    assert night.runs == [["Guitar.wav", "Keys.wav", "Vocal.wav"]]


@pytest.mark.parametrize("stalled", ["cut short", "empty", "sizes not filled in", "temporary name"])
def test_a_file_that_is_not_finished_is_waited_for_however_quiet(night, stalled):
    vocal, _ = short_song(night.exports / "Song")
    audio = vocal.read_bytes()
    vocal.unlink()
    unfinished = {"cut short": audio[:5000], "empty": b"", "sizes not filled in": audio[:40] + bytes(4) + audio[44:]}
    growing = vocal if stalled in unfinished else vocal.with_suffix(".wav.part")
    growing.write_bytes(unfinished.get(stalled, audio))
    night.passes(300, step_s=5)
    assert night.runs == []
    assert [(notice.kind, notice.fields["path"]) for notice in night.told] == [("waiting", str(growing))]

    growing.unlink()
    vocal.write_bytes(audio)
    night.passes(2 * SETTLE_S)
    assert night.runs == [["Guitar.wav", "Vocal.wav"]]


def test_a_file_that_is_never_finished_is_explained_in_the_end(night):
    vocal, _ = short_song(night.exports / "Song")
    vocal.write_bytes(vocal.read_bytes()[:5000])
    night.passes(7200, step_s=30)
    assert len(night.runs) == 1


def test_a_late_track_and_a_change_of_settings_redo_the_song(night, tmp_path):
    short_song(night.exports / "Song")
    night.passes(2 * SETTLE_S)
    shutil.copy(short_song(tmp_path / "daw", tracks=3)[2], night.exports / "Song")
    night.passes(2 * SETTLE_S)
    assert night.runs == [["Guitar.wav", "Vocal.wav"], ["Guitar.wav", "Keys.wav", "Vocal.wav"]]
    (tmp_path / "bleedflow.yaml").write_text("max_reduction_db: 6")
    night.passes(600, step_s=10)
    assert len(night.runs) == 3


@pytest.mark.parametrize("options", [{"redo": True}, {"preview": (0.0, 2.0)}, {"out": "exports/done"}])
def test_its_own_output_never_starts_a_run(tmp_path, monkeypatch, options):
    monkeypatch.chdir(tmp_path)
    night = Night(tmp_path, Options(**options))
    short_song(night.exports / "Song")
    night.passes(600, step_s=5)
    assert len(night.runs) == 1


def test_a_broken_song_is_left_alone_until_it_changes_also_after_a_restart(night, tmp_path):
    bad = broken_song(night.exports / "Song")
    night.passes(7200, step_s=60)
    assert night.runs == [["Bad.wav"]]

    restarted = Night(tmp_path)
    (bad.parent / ".DS_Store").write_bytes(b"looked at in the Finder")
    restarted.passes(7200, step_s=60)
    assert restarted.runs == []
    bad.unlink()
    short_song(bad.parent)
    restarted.passes(2 * SETTLE_S)
    assert restarted.runs == [["Guitar.wav", "Vocal.wav"]]


def test_a_song_that_could_not_be_written_is_tried_again_later(night):
    short_song(song := night.exports / "Song")
    (song / "cleaned").mkdir()
    (song / "cleaned" / "report.json").write_text("someone else's")
    night.passes(300, step_s=5)
    (song / "cleaned" / "report.json").unlink()
    assert len(night.runs) == 1
    night.passes(7200, step_s=60)
    assert len(night.runs) == 2
    assert (song / "cleaned" / "Vocal.wav").exists()


def test_a_share_that_goes_away_is_mentioned_once_and_watched_on(night, tmp_path):
    night.passes(5)
    night.exports.rename(tmp_path / "away")
    night.passes(600, step_s=10)
    assert [notice.kind for notice in night.told] == ["trouble"]
    short_song(tmp_path / "away" / "Song")
    (tmp_path / "away").rename(night.exports)
    night.passes(2 * SETTLE_S)
    assert len(night.runs) == 1


def test_the_first_format_of_broken_songs_opens_and_a_newer_one_is_refused(tmp_path):
    short_song(tmp_path / "Song")
    (file := tmp_path / "attempts.json").write_text(BROKEN_SONGS_V1)
    result = Attempts(file).known_result(find_jobs([tmp_path / "Song"], Options())[0], "abc", 0.0)
    assert (result.status, str(result.errors[0])) == (
        "failed",
        "/exports/Song/Kick.wav: is truncated. Export it again.",
    )

    file.write_text(BROKEN_SONGS_V1.replace('"format_version": 1', '"format_version": 2'))
    with pytest.raises(UsageError, match="format_version 2"):
        Attempts(file)
