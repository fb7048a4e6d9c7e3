"""Bad input and careless flags cost no original, no edit and no good result."""

import errno
import os

import numpy as np
import pytest
import soundfile as sf

from bleedflow import InputError, PassingError
from bleedflow.pipeline import Options, Status, clean_song, find_jobs, steps
from bleedflow.pipeline.last_run import patching
from tests.support.band import gain_db, write_song
from tests.support.commands import bleedflow, cleans, contents, tracks


def with_nan(path, samples):
    samples = samples.copy()
    samples[len(samples) * 3 // 4] = np.nan
    sf.write(path, samples, 16000, "FLOAT")


DAMAGE = {
    "junk": lambda path, samples: path.write_bytes(b"RIFF" + bytes(range(200))),
    "NaN halfway": with_nan,
    "FLAC cut short": lambda path, samples: (
        sf.write(path, samples, 16000, format="FLAC"),
        path.write_bytes(path.read_bytes()[:60_000]),
    ),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_an_unreadable_track_does_not_cost_the_song(song, session, damage):
    DAMAGE[damage](song / "Keys.wav", session[0][2])
    for _ in range(2):  # it is not taken for up to date
        ran = bleedflow("clean", song)
        assert ran.code == 1
        assert str(song / "Keys.wav") in ran.err
    assert not (song / "cleaned/Keys.wav").exists()
    assert gain_db(session[1][:2], session[0][:2], tracks(song / "cleaned", ("Vocal", "Guitar"))).min() > 1
    assert "Keys.wav" in (song / "cleaned/report.json").read_text()


@pytest.mark.parametrize("step", ["separate", "write_back", "report"])
@pytest.mark.usefixtures("quick_method")
def test_a_track_whose_damage_shows_in_a_later_step_is_left_out(song, step):
    faults = [InputError("is damaged", song / "Keys.wav")]

    def failing_once(name, run):
        if name == step and faults:
            raise faults.pop()
        return run()

    result = clean_song(find_jobs([song])[0], wrap=failing_once)
    assert result.status is Status.INCOMPLETE
    assert [error.path for error in result.errors] == [song / "Keys.wav"]
    assert sorted(path.name for path in (song / "cleaned").glob("*.wav")) == ["Guitar.wav", "Vocal.wav"]


@pytest.mark.usefixtures("quick_method")
def test_the_last_good_output_of_a_track_that_broke_stays(song, session):
    cleans(song)
    good = (song / "cleaned/Keys.wav").read_bytes()
    with_nan(song / "Keys.wav", session[0][2])
    assert bleedflow("clean", song).code == 1
    assert (song / "cleaned/Keys.wav").read_bytes() == good


def test_a_song_with_no_readable_track_leaves_nothing(song, session):
    for path in song.iterdir():
        with_nan(path, session[0][0])
    ran = bleedflow("clean", song)
    assert (ran.code, "NaN" in ran.err, (song / "cleaned").exists()) == (1, True, False)


@pytest.mark.usefixtures("quick_method")
def test_a_track_that_is_exported_again_during_the_run_fails_it_for_now(song, session):
    def exporting(name, run):
        if name == "write_back":
            sf.write(song / "Keys.wav", np.tile(session[0][2], 2), 16000, "PCM_24")
        return run()

    with pytest.raises(PassingError, match="Keys"):
        clean_song(find_jobs([song])[0], wrap=exporting)
    assert not (song / "cleaned").exists()


@pytest.mark.parametrize("part", ["render", "write_files", "write_exports", "write_json"])
@pytest.mark.usefixtures("quick_method")
def test_a_full_disk_leaves_the_last_result_whole(song, monkeypatch, part):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    cleans(song)
    before = contents(song)
    monkeypatch.setattr(patching if part == "render" else steps, part, full)
    ran = bleedflow("clean", song, "--max-reduction", "6")
    assert (ran.code, "the disk is full" in ran.err, str(song / "cleaned") in ran.err) == (1, True, True)
    assert contents(song) == before


@pytest.mark.parametrize("ours", [True, False])
def test_only_overwrite_replaces_someone_elses_file(song, session, usual, ours):
    if ours:
        cleans(song)
    edited = write_song(song / "cleaned", session[1][:1])[0]
    before = contents(song)
    ran = bleedflow("clean", song, "--redo")
    assert (ran.code, str(edited) in ran.err, "--overwrite" in ran.err) == (1, True, True)
    assert contents(song) == before
    cleans(song, "--overwrite")
    assert np.array_equal(tracks(song / "cleaned"), usual)


@pytest.mark.parametrize("out", ["Song", "Song/../Song", "Song/new/..", "link", "."])
def test_out_is_refused_on_the_sources(song, out):
    (song.parent / "link").symlink_to(song)
    before = contents(song)
    ran = bleedflow("clean", song, "--out", song.parent / out, "--overwrite")
    assert (ran.code, "originals" in ran.err) == (2, True)
    assert contents(song) == before


def test_out_is_refused_on_another_songs_sources(tmp_path, session):
    for folder in ("Album/One", "Album/Old/One"):
        write_song(tmp_path / folder, session[0][:, :100])
    ran = bleedflow("clean", tmp_path / "Album", "--out", tmp_path / "Album/Old", "--overwrite")
    assert (ran.code, str(tmp_path / "Album/Old/One") in ran.err) == (2, True)


def test_with_out_the_source_is_only_read(song, usual):
    song.chmod(0o555)
    before = contents(song), song.stat().st_mtime_ns  # root may write anywhere, so look for any trace
    cleans(song, "--out", song.parent / "elsewhere")
    assert (contents(song), song.stat().st_mtime_ns) == before
    assert np.array_equal(tracks(song.parent / "elsewhere"), usual)
    song.chmod(0o755)


def test_a_bad_song_costs_no_other(tmp_path, session):
    for name in "ABC":
        write_song(tmp_path / name, session[0][:1, :4000])
    (tmp_path / "B/bleedflow.yaml").write_text("supress: 1")
    (tmp_path / "D.rpp").write_text("<REAPER_PROJECT")
    ran = bleedflow("clean", tmp_path, "--json")
    results = {event["song"]: event["status"] for event in ran.events if event["event"] == "result"}
    assert (ran.code, results) == (1, {"A": "cleaned", "B": "failed", "C": "cleaned", "D": "failed"})


@pytest.mark.parametrize(
    ("paths", "expected"),
    [
        (["Album"], {"One": "One", "Live/Two": "Live/Two"}),
        (["Album/One"], {"One": "."}),
        (["Album/One", "Album/Live/Two"], {"One": "One", "Live/Two": "Live/Two"}),
        (["Album/One", "Other/One"], {"Album/One": "Album/One", "Other/One": "Other/One"}),
        (["Album/One", "Album", "Album/One"], {"One": "One", "Live/Two": "Live/Two"}),
    ],
)
def test_out_mirrors_the_tree_and_no_two_songs_meet(tmp_path, session, paths, expected):
    for folder in ("Album/One", "Album/One/cleaned", "Album/Live/Two", "Other/One"):
        write_song(tmp_path / folder, session[0][:, :100])
    jobs = find_jobs([tmp_path / path for path in paths], Options(out=tmp_path / "out"))
    assert len(jobs) == len(expected)
    assert {job.name: job.out.relative_to(tmp_path / "out").as_posix() for job in jobs} == expected
