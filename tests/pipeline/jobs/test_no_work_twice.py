"""A song is skipped if, and only if, cleaning it again would give what is there."""

import os
import shutil
import threading
from dataclasses import replace

import numpy as np
import pytest

from bleedflow.pipeline import Options, Status, clean_song, estimate_memory_bytes, find_jobs, fingerprint, is_up_to_date
from bleedflow.separators.auto import method as auto
from tests.support.band import write_song
from tests.support.commands import cleans


def job_of(song, **options):
    return find_jobs([song], Options(**options))[0]


@pytest.mark.usefixtures("quick_method")
def test_a_second_run_writes_nothing_unless_told_to(song):
    first = clean_song(job_of(song))
    stamps = {path: path.stat().st_mtime_ns for path in song.rglob("*")}
    second = clean_song(job_of(song))
    assert (second.status, second.outputs, second.report) == (Status.SKIPPED, first.outputs, first.report)
    assert {path: path.stat().st_mtime_ns for path in song.rglob("*")} == stamps
    assert "up to date" in cleans(song).out
    assert clean_song(job_of(song, redo=True)).status is Status.CLEANED


def test_whatever_bears_on_the_result_makes_the_song_stale(song, monkeypatch):
    cleans(song)
    assert is_up_to_date(job_of(song))
    assert is_up_to_date(job_of(song, overwrite=True))
    for options in ({"flags": {"suppress": 0}}, {"flags": {"keep_bleed": True}}, {"project": ("reaper",)}):
        assert not is_up_to_date(job_of(song, **options))

    for name, data in (("bleedflow.yaml", b"preset: gentle"), ("Sax.wav", (song / "Keys.wav").read_bytes())):
        (song / name).write_bytes(data)
        assert not is_up_to_date(job_of(song))
        (song / name).unlink()

    with monkeypatch.context() as later:
        later.setattr(auto, "METHOD", replace(auto.METHOD, version=auto.METHOD.version + 1))
        assert not is_up_to_date(job_of(song))

    assert is_up_to_date(job_of(song))
    (song / "cleaned/Keys.wav").unlink()
    assert not is_up_to_date(job_of(song))


def test_an_updated_plug_in_bundle_makes_the_song_stale(song, tmp_path):
    (program := tmp_path / "X.vst3/Contents/x86_64-linux/X.so").parent.mkdir(parents=True)
    job, digests = job_of(song, flags={"post": [{"plugin": str(tmp_path / "X.vst3")}]}), set()
    for version in (b"1.0", b"1.1"):
        program.write_bytes(version)
        digests.add(fingerprint(job))
    assert len(digests) == 2


def test_other_audio_is_noticed_even_with_the_same_size_and_time(song):
    before, status = fingerprint(job_of(song)), (song / "Keys.wav").stat()
    shutil.copyfile(song / "Vocal.wav", song / "Keys.wav")
    os.utime(song / "Keys.wav", ns=(status.st_atime_ns, status.st_mtime_ns))
    assert fingerprint(job_of(song)) != before


@pytest.mark.usefixtures("quick_method")
def test_a_song_stays_up_to_date_wherever_it_is_mounted(song):
    cleans(song)
    assert is_up_to_date(job_of(song.rename(song.with_name("Moved"))))


@pytest.mark.parametrize("settings", ["method: none", "\0", "format_version: 2"])
def test_bad_settings_are_never_up_to_date_and_still_have_a_fingerprint(song, settings):
    good = fingerprint(job_of(song))
    (song / "bleedflow.yaml").write_text(settings)
    assert not is_up_to_date(job_of(song))
    assert fingerprint(job_of(song)) == fingerprint(job_of(song)) != good


def test_the_memory_set_aside_grows_with_the_tracks_and_not_with_a_long_song(tmp_path):
    def estimate(count, minutes):
        paths = write_song(tmp_path / f"{count} {minutes}", np.zeros((count, minutes * 60 * 8000)), rate=8000)
        return estimate_memory_bytes(job_of(paths[0].parent))

    assert estimate(2, 2) == estimate(2, 4) < estimate(4, 2)


@pytest.mark.usefixtures("quick_method")
def test_a_run_that_waited_for_another_takes_its_result(song):
    waiting, results = threading.Event(), []
    rival = threading.Thread(
        target=lambda: results.append(clean_song(job_of(song), lambda work, _: "Waiting" in work and waiting.set()))
    )

    def meeting(name, run):
        if name == "ingest":
            rival.start()
            assert waiting.wait(60)
        return run()

    assert clean_song(job_of(song), wrap=meeting).status is Status.CLEANED
    rival.join(60)
    assert [result.status for result in results] == [Status.SKIPPED]
