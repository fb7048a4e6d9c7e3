"""Files that other programs hold, and paths near Windows' limit."""

import ctypes
import errno
import msvcrt
import os
import sys
import threading
from contextlib import contextmanager
from ctypes import wintypes

import pytest

from bleedflow.audio import explaining
from bleedflow.disk import is_too_long, is_writable, replace_file
from bleedflow.errors import InputError, PassingError
from tests.support.batches import cleaned_tracks, leftovers, short_song
from tests.support.commands import bleedflow, cleans

KERNEL = ctypes.WinDLL("kernel32")
KERNEL.CreateFileW.restype = wintypes.HANDLE


@contextmanager
def held_alone(path):
    """Open a file and share it with nobody, as a recorder does."""
    handle = KERNEL.CreateFileW(str(path), wintypes.DWORD(0x80000000), 0, None, 3, 0, None)  # to read; it exists
    with os.fdopen(msvcrt.open_osfhandle(handle, os.O_RDONLY), "rb"):
        yield


def test_a_result_that_a_daw_holds_open_stays_and_is_worth_another_try(song):
    cleans(song)
    before = cleaned_tracks(song)
    short_song(song, seed=1)
    with (song / "cleaned" / "Vocal.wav").open("rb"):
        ran = bleedflow("clean", song)
    assert (ran.code, cleaned_tracks(song)) == (1, before)
    assert "Vocal.wav: another program holds it open" in ran.err
    cleans(song)
    assert cleaned_tracks(song) != before
    assert not leftovers(song)


def test_a_scanner_that_lets_go_is_waited_for(tmp_path, monkeypatch):
    new, final = tmp_path / "new", tmp_path / "final"
    new.write_text("new")
    final.write_text("old")
    with final.open() as scanner:
        with pytest.raises(PassingError, match="holds it open"):
            replace_file(new, final)
        monkeypatch.setattr("time.sleep", lambda seconds: scanner.close())
        replace_file(new, final)
    assert final.read_text() == "new"


def test_the_cause_that_the_c_library_hides_is_found(tmp_path):
    (track := tmp_path / "Kick.wav").write_bytes(b"audio")
    with (
        held_alone(track),
        pytest.raises(PassingError, match="holds it open") as caught,
        explaining(track, reading=True),
    ):
        track.read_bytes()
    assert caught.value.__cause__.winerror is None
    with pytest.raises(InputError, match="permission denied"), explaining(tmp_path, reading=True):
        tmp_path.read_bytes()


def test_a_share_that_drops_out_in_a_read_is_a_passing_fault():
    def drop_out():
        code = ctypes.CDLL("ucrtbase")["__doserrno"]
        code.restype = ctypes.POINTER(wintypes.DWORD)
        code().contents.value = 64  # what `read` leaves behind when "the network name is no longer available"
        raise OSError(errno.EINVAL, "Invalid argument")

    with pytest.raises(PassingError, match="drive did not answer"), explaining("Kick.wav", reading=True):
        drop_out()


def test_only_a_folder_that_takes_a_file_is_writable(tmp_path):
    assert is_writable(tmp_path)
    assert not list(tmp_path.iterdir())
    (tmp_path / "file").touch()
    assert not is_writable(tmp_path / "file")


@pytest.fixture
def short_paths_only():
    """Refuse long paths as Windows does by default. Wine takes any."""
    active = threading.Event()

    def refuse(event, arguments):
        if active.is_set() and event in ("open", "os.mkdir", "os.rename", "os.link", "os.remove", "os.scandir"):
            for path in (os.fspath(each) for each in arguments[:2] if isinstance(each, str | os.PathLike)):
                if len(path) > 259 and not path.startswith("\\\\?\\"):
                    raise FileNotFoundError(errno.ENOENT, "No such file or directory", path)

    sys.addaudithook(refuse)
    active.set()
    yield
    active.clear()


def deep_song(tmp_path, result_length):
    """Return a song whose cleaned "Lead vocal ..." would have a path of that length."""
    name = "Lead vocal, the second verse, take fourteen, comped.wav"
    song = tmp_path / "x".ljust(result_length - len(str(tmp_path / "cleaned" / name)) - 1, "x")
    short_song(song)
    (song / "Vocal.wav").rename(song / name)
    return song, song / "cleaned" / name


def test_a_result_that_just_fits_is_written_and_replaced(tmp_path, short_paths_only):
    song, result = deep_song(tmp_path, 259)
    for flags in ([], ["--redo"]):
        cleans(song, *flags)
    assert (len(str(result)), result.is_file()) == (259, True)
    assert not leftovers(song)


def test_one_that_does_not_fit_is_explained(tmp_path):
    song, result = deep_song(tmp_path, 263)
    ran = bleedflow("clean", song)
    if is_too_long(result):
        assert (ran.code, result.parent.exists()) == (1, False)
        assert "longer than Windows allows" in ran.err
    else:  # long paths are turned on
        assert (ran.code, result.is_file()) == (0, True)
