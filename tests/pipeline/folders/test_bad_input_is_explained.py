"""The command line names the file and the cause, shows no traceback, and leaves the last good output in place."""

import os
import resource
import subprocess
import sys

import numpy as np
import pytest

from tests.support.band import band, gain_db, write_song
from tests.support.commands import BLEEDFLOW, Ran, bleedflow, cleans
from tests.support.files import chunk, contents, data, encoded, fmt, leftovers, noise, put, riff, samples_of

# Root passes every permission check unless it gives up the right to.
AS_A_USER = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"] if os.geteuid() == 0 else []
# Only Windows refuses to replace an open file, so raise its error where it would.
WITH_KEYS_OPEN_IN_A_DAW = """
import sys
from bleedflow.cli import main

def refuse(event, arguments):
    if event == "os.rename" and str(arguments[1]).endswith("cleaned/Keys.wav"):
        error = PermissionError(13, "The process cannot access the file")
        error.winerror = 32
        raise error

sys.addaudithook(refuse)
main()
"""


def process(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=600, **options)
    return Ran(done.returncode, done.stdout, done.stderr)


def assert_explained(ran, name, cause, code=1):
    said = " ".join(ran.err.split())
    assert (ran.code, "Traceback" in ran.out + said) == (code, False), said
    assert name in said
    assert cause in said


@pytest.fixture
def last_good(song, quick_method):
    """What an earlier run left. The song has since been exported again, so there is work to do."""
    cleans(song)
    write_song(song, band(seed=1, seconds=5)[0])
    return contents(song / "cleaned")


def assert_untouched(song, last_good):
    assert (contents(song / "cleaned"), leftovers(song / "cleaned")) == (last_good, [])


def with_nan():
    samples = noise(80_000) / 10
    samples[0, 79_000] = np.nan
    return encoded(samples, subtype="FLOAT", rate=16000)


def with_hole():
    content = encoded(noise(80_000) / 10, "FLAC", rate=16000)
    return content[:60_000] + bytes(3000) + content[63_000:]


BAD_TRACKS = {
    "is not WAV": lambda: b"<html>Not found</html>",
    "0 bytes": bytes,
    "truncated": lambda: encoded(noise(80_000), rate=16000)[:100_000],
    "NaN": with_nan,
    "cannot be decoded": with_hole,
    "Ableton": lambda: encoded(noise(), "AIFF", "FLOAT").replace(b"FL32", b"able"),
    "nested": lambda: riff(fmt(), chunk(b"iXML", b"<BWFXML>" + b"<a>" * 100_000), data(noise())),
}


@pytest.mark.parametrize("cause", BAD_TRACKS)
def test_a_bad_track_is_named_and_the_rest_is_cleaned(song, session, cause):
    put(song / "Tom.wav", BAD_TRACKS[cause]())
    assert_explained(bleedflow("clean", song), "Tom.wav", cause)
    names = ["Vocal.wav", "Guitar.wav", "Keys.wav"]
    assert set(contents(song / "cleaned")) == {*names, "report.json", "report.html"}
    assert gain_db(*session[::-1], np.vstack([samples_of(song / "cleaned" / name) for name in names])).min() > 6
    assert not leftovers(song / "cleaned")


def test_a_track_that_may_not_be_read_keeps_its_last_output(song, last_good):
    (song / "Keys.wav").chmod(0)
    assert_explained(process(*AS_A_USER, *BLEEDFLOW, "clean", song), "Keys.wav", "permission denied")
    now = contents(song / "cleaned")
    assert now["Keys.wav"] == last_good["Keys.wav"]
    assert now["Vocal.wav"] != last_good["Vocal.wav"]


@pytest.mark.usefixtures("quick_method")
def test_a_link_to_a_drive_that_is_gone_is_named(song):
    (song / "Tom.wav").symlink_to(song / "unplugged/Tom.wav")
    assert_explained(bleedflow("clean", song), "Tom.wav", "cannot be read")
    assert (song / "cleaned/Vocal.wav").exists()


def test_too_many_tracks_are_refused(tmp_path):
    for number in range(257):
        put(tmp_path / "Song" / f"Audio {number}.wav", encoded(noise(100, seed=number)))
    assert_explained(bleedflow("clean", tmp_path / "Song"), "Song", "256")
    assert not (tmp_path / "Song/cleaned").exists()


@pytest.mark.parametrize("room_bytes", [100, 100_000, 500_000], ids=["at once", "in the working files", "in a track"])
def test_a_disk_that_fills_up(song, last_good, room_bytes):
    write_song(song, band(seed=1, seconds=5)[0], subtype="DOUBLE")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, room_bytes))

    assert_explained(process(*BLEEDFLOW, "clean", song, preexec_fn=limit), "cleaned", "too large for this disk")
    assert_untouched(song, last_good)


def test_a_folder_that_cannot_be_written(song, last_good):
    (song / "cleaned").chmod(0o555)
    assert_explained(process(*AS_A_USER, *BLEEDFLOW, "clean", song), "cleaned", "permission denied")
    assert_untouched(song, last_good)
    (song / "cleaned").chmod(0o755)


@pytest.mark.usefixtures("quick_method")
def test_a_read_only_source_needs_out(song, tmp_path):
    before = contents(song)
    for path in (*song.iterdir(), song):
        path.chmod(0o555)
    assert_explained(process(*AS_A_USER, *BLEEDFLOW, "clean", song), "cleaned", "--out")
    assert process(*AS_A_USER, *BLEEDFLOW, "clean", song, "--out", tmp_path / "out").code == 0
    assert (contents(song), len(list(song.iterdir()))) == (before, 3)
    assert len(list((tmp_path / "out").rglob("*.wav"))) == 3
    song.chmod(0o755)


def test_an_output_that_a_daw_holds_open(song, last_good):
    ran = process(sys.executable, "-c", WITH_KEYS_OPEN_IN_A_DAW, "clean", song)
    assert_explained(ran, "Keys.wav", "another program holds it open")
    assert_untouched(song, last_good)
    with (song / "cleaned/Keys.wav").open("rb") as playing:  # elsewhere the DAW plays on, from the whole old file
        cleans(song)
        assert playing.read() == last_good["Keys.wav"] != (song / "cleaned/Keys.wav").read_bytes()


def test_an_edited_output_needs_overwrite(song, last_good):
    put(song / "cleaned/Keys.wav", b"an evening's work")
    for flags in ([], ["--redo"]):
        assert_explained(bleedflow("clean", song, *flags), "Keys.wav", "--overwrite")
        assert_untouched(song, last_good | {"Keys.wav": b"an evening's work"})
    cleans(song, "--overwrite")
    assert samples_of(song / "cleaned/Keys.wav").shape == (1, 80_000)


def test_a_cleaned_folder_that_leads_back_to_the_sources_is_refused(song):
    before = contents(song)
    (song / "cleaned").symlink_to(song)
    assert_explained(bleedflow("clean", song, "--overwrite"), "cleaned", "originals", code=2)
    (song / "cleaned").unlink()
    assert (contents(song), len(list(song.iterdir()))) == (before, 3)
