import json
import os
import random
import shutil
import signal

import pytest

from bleedflow.pipeline import Options, clean_song, find_jobs
from tests.support.batches import cleaned_tracks, leftovers, short_song


@pytest.mark.parametrize(
    ("send", "number"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM), (os.kill, signal.SIGKILL)]
)
def test_a_stop_in_mid_song_leaves_no_process_and_no_file(studio, prefect_client, send, number):
    for song in ("A", "B", "C"):
        short_song(studio.exports / song)
        studio.cue(song, "hold")  # never released, so the run ends only if it does not wait for its songs
    run = studio.bleedflow("run", studio.exports, "--jobs", 2)
    run.until(lambda: studio.held("A") and studio.held("B"))
    send(run.process.pid, number)

    run.ends_with(-number if number == signal.SIGKILL else 128 + number).leaves_nothing()
    assert "Traceback" not in run.stderr
    assert not studio.held("C")
    assert not list(studio.exports.glob("*/cleaned/*.wav"))


def test_sigkill_at_ten_seeded_moments_leaves_no_partial_file_and_the_next_run_finishes(studio):
    new, old = studio.exports / "new", studio.folder / "old"
    short_song(new)
    shutil.copytree(new, old)
    clean_song(find_jobs([old], Options(flags={"max_reduction_db": 3}))[0])
    studio.bleedflow("run", new).ends_with(0)
    whole = cleaned_tracks(new)
    assert whole != cleaned_tracks(old)

    # A moment is one of the song's changes to the disk. Half are among the last, when files take their final names.
    changes, rng = int((studio.faults / "new.changes").read_text()), random.Random(5)
    moments = rng.sample(range(1, changes - 14), 5) + rng.sample(range(changes - 14, changes - 2), 5)
    songs = [studio.exports / f"killed at {moment}" for moment in moments]
    for index, (song, moment) in enumerate(zip(songs, moments, strict=True)):
        short_song(song)
        if index % 2:  # it has an earlier output to lose
            clean_song(find_jobs([song], Options(flags={"max_reduction_db": 3}))[0])
        studio.cue(song.name, "kill-all", str(moment))
        studio.bleedflow("run", song).ends_with(-signal.SIGKILL).leaves_nothing()
        (studio.faults / f"{song.name}.kill-all").unlink()

        for name, content in cleaned_tracks(song).items():
            assert content in (whole[name], cleaned_tracks(old)[name])
        for report in song.glob("cleaned/report.json"):
            assert json.loads(report.read_bytes())["format_version"] == 1
        for page in song.glob("cleaned/report.html"):
            assert page.read_bytes().rstrip().endswith(b"</html>")
    assert leftovers(studio.exports)

    studio.bleedflow("run", studio.exports).ends_with(0)
    assert all(cleaned_tracks(song) == whole for song in songs)
    assert not leftovers(studio.exports)
