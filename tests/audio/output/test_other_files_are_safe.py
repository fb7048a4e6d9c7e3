"""Only bleedflow's own, unedited outputs are replaced, and originals never."""

import errno
import json
import os
import shutil

import pytest

from bleedflow.audio import OutputFolder, copy_unchanged, explain_os_error, probe, was_written_by_bleedflow, write_copy
from bleedflow.errors import InputError, OutputError, PassingError, UsageError
from tests.support.files import contents, encoded, file_size_limit, leftovers, noise, put

OLD = {"Kick.wav": b"old kick", "bleed/Kick.wav": b"old bleed", "report.json": b"old report"}
NEW = dict.fromkeys(OLD, b"new")
STATE_VERSION_1 = """{"format_version": 1, "fingerprint": "first", "journal": %s, "files": {"Kick.wav": {"size": 3,
 "sha256": "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad", "times_ns": [1, 2]}}}"""
JOURNAL_VERSION_1 = """{"work": "song.work-1", "displaced": ["Kick.wav"], "stale": [], "files": {"Kick.wav": {"size": 0,
 "sha256": "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855", "times_ns": []}}}"""


def test_our_own_outputs_are_replaced(out, deliver):
    assert not was_written_by_bleedflow(out)
    deliver(OLD)
    deliver(NEW, "second")
    assert (contents(out), leftovers(out), was_written_by_bleedflow(out)) == (NEW, [], True)


def test_a_song_is_current_while_its_outputs_are_intact(out, deliver, tmp_path):
    assert not OutputFolder(out).is_current("first")
    assert not out.exists()
    deliver(OLD)
    assert OutputFolder(out).is_current("first")
    assert not OutputFolder(out).is_current("second")
    assert not OutputFolder(out, take="T2").is_current("first")
    restored = shutil.copytree(out, tmp_path / "from a backup", copy_function=shutil.copyfile)
    assert OutputFolder(restored).is_current("first")
    (out / "report.json").unlink()
    (restored / "Kick.wav").write_bytes(b"OLD KICK")
    assert not OutputFolder(out).is_current("first")
    assert not OutputFolder(restored).is_current("first")


def test_a_foreign_file_needs_overwrite(out, deliver):
    put(out / "Kick.wav", b"theirs")
    put(out / "notes.txt", b"theirs")
    with pytest.raises(OutputError, match=r"Kick.wav: was not written by bleedflow.*--overwrite"):
        deliver(NEW)
    assert sorted(path.name for path in out.iterdir()) == ["Kick.wav", "notes.txt"]
    deliver(NEW, overwrite=True)
    assert contents(out) == NEW | {"notes.txt": b"theirs"}


def test_an_edit_is_noticed_even_if_size_and_time_were_kept(out, deliver):
    deliver(OLD)
    before = (out / "Kick.wav").stat()
    (out / "Kick.wav").write_bytes(b"OLD KICK")
    os.utime(out / "Kick.wav", ns=(before.st_atime_ns, before.st_mtime_ns))
    with pytest.raises(OutputError, match=r"Kick.wav: was changed after"):
        deliver(NEW)
    assert contents(out) == OLD | {"Kick.wav": b"OLD KICK"}


def test_an_edit_during_the_run_is_noticed(out, deliver):
    deliver(OLD)
    with OutputFolder(out) as folder:
        folder.check(NEW)
        folder.stage("Kick.wav").write_bytes(b"new")
        (out / "Kick.wav").write_bytes(b"edited")
        with pytest.raises(OutputError, match=r"Kick.wav: was changed after"):
            folder.commit("second")
    assert contents(out) == OLD | {"Kick.wav": b"edited"}


def test_outputs_that_are_not_made_again_are_retired_and_never_deleted(out, deliver):
    deliver(OLD | {"Edited.wav": b"old", "Unreadable.wav": b"old"})
    (out / "Edited.wav").write_bytes(b"edited")
    assert deliver({"report.json": b"new"}, keep=["Unreadable.wav"]) == ["Kick.wav", "bleed/Kick.wav"]
    assert contents(out) == {"report.json": b"new", "Edited.wav": b"edited", "Unreadable.wav": b"old"}
    assert contents(out / ".bleedflow-state/retired") == {"Kick.wav": b"old kick", "bleed/Kick.wav": b"old bleed"}
    assert not (out / "bleed").exists()
    assert deliver({"report.json": b"new", "Unreadable.wav": b"mended"}) == []


def test_takes_share_a_folder(out, deliver):
    deliver({"T1.wav": b"alone", "report.json": b"alone"})
    with OutputFolder(out, take="T2", wait_s=0) as second:
        second.stage("T2.wav").write_bytes(b"two")
        deliver({"T1.wav": b"one"}, take="T1", wait_s=0)
        second.commit("first")
    assert (contents(out)["T1.wav"], contents(out)["T2.wav"]) == (b"one", b"two")
    assert all(OutputFolder(out, take=take).is_current("first") for take in ("T1", "T2"))


def test_discarding_starts_again(out):
    with OutputFolder(out) as folder:
        folder.stage("a/Kick.wav").write_bytes(b"half")
        folder.discard()
        folder.stage("Tom.wav").write_bytes(b"whole")
        folder.commit("first")
    assert contents(out) == {"Tom.wav": b"whole"}


def test_no_path_to_the_originals_folder_is_taken(tmp_path, deliver):
    song = tmp_path / "song"
    kick = put(song / "Kick.wav", b"original")
    (tmp_path / "link").symlink_to(song)
    (tmp_path / "links").mkdir()
    (tmp_path / "links/Kick.wav").symlink_to(kick)
    (tmp_path / "out").mkdir()
    (tmp_path / "out/bleed").symlink_to(song)
    cases = [(path, kick) for path in (song, song / "new/..", tmp_path / "link", tmp_path / "out")]
    for path, source in [*cases, (song, tmp_path / "links/Kick.wav")]:
        with pytest.raises(UsageError, match="holds the originals"):
            deliver(NEW, path=path, sources=[source], overwrite=True)
        assert (list(song.iterdir()), kick.read_bytes()) == ([kick], b"original")


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_nothing_is_written_through_a_link(tmp_path, out, deliver, link):
    original = encoded(noise())
    kick = put(tmp_path / "Kick.wav", original)
    out.mkdir()
    link(kick, out / "Kick.wav")
    link(kick, tmp_path / "out.wav" if link is os.symlink else out / "out.wav")
    with pytest.raises(OutputError, match="not written by bleedflow"):
        deliver(NEW, sources=[kick])
    deliver(NEW, sources=[kick], overwrite=True)
    write_copy(probe(kick), next(tmp_path.rglob("out.wav")), [noise(seed=1)])
    with pytest.raises(OutputError, match="is an original"):
        copy_unchanged(probe(kick), out / ".." / "Kick.wav")
    assert (kick.read_bytes(), (out / "Kick.wav").read_bytes()) == (original, b"new")


@pytest.mark.parametrize(
    ("names", "needed_bytes", "said"),
    [(["a.wav"], 1 << 60, "too full"), (["a.wav", "a.wav"], 0, "two results"), (["a" * 300], 0, "too long")],
)
def test_what_would_fail_at_the_end_fails_first_and_leaves_nothing(tmp_path, names, needed_bytes, said):
    with pytest.raises(OutputError, match=said), OutputFolder(tmp_path / "new/cleaned") as folder:
        folder.check(names, needed_bytes)
    assert not list(tmp_path.iterdir())


def test_a_file_or_folder_in_the_way_is_named(out, deliver):
    out.write_bytes(b"a file")
    with pytest.raises(OutputError, match=r"cleaned: .* a file is in the place of a folder"):
        deliver(NEW)
    out.unlink()
    put(out / "Kick.wav/notes.txt", b"theirs")
    with pytest.raises(OutputError, match=r"Kick.wav: is a folder"):
        deliver(NEW, overwrite=True)


@pytest.mark.parametrize("missing_bytes", [100, 200_000])
@pytest.mark.parametrize("container", ["WAV", "FLAC"])
def test_a_write_that_fails_names_the_output_and_keeps_the_last(tmp_path, out, deliver, container, missing_bytes):
    deliver(OLD)
    file = probe(put(tmp_path / "Kick.wav", encoded(noise(100_000), container)))
    limit = file_size_limit(file.stamp[0] - missing_bytes)
    with pytest.raises(OutputError, match="too large") as caught, OutputFolder(out) as folder, limit:
        write_copy(file, folder.stage("Kick.wav"), [-noise(100_000)])
    assert (caught.value.path, contents(out), leftovers(out)) == (out / "Kick.wav", OLD, [])


@pytest.mark.parametrize("journal", ["null", JOURNAL_VERSION_1], ids=["at rest", "in a commit"])
def test_a_state_of_version_1_opens(out, journal):
    put(out / ".bleedflow-state/song.json", (STATE_VERSION_1 % journal).encode())
    put(out / ".bleedflow-state/song.work-1/displaced/Kick.wav", b"abc")
    put(out / "Kick.wav", b"abc" if journal == "null" else b"")
    with OutputFolder(out) as folder:
        assert folder.is_current("first")


def test_a_newer_state_is_refused(out, deliver):
    put(out / ".bleedflow-state/song.json", b'{"format_version": 2}')
    with pytest.raises(OutputError, match="newer bleedflow"):
        deliver(NEW)


@pytest.mark.parametrize("state", ["", "[]", '{"format_version": "1"}', "[" * 100_000, "outside"], ids=len)
def test_a_damaged_state_vouches_for_nothing(out, deliver, state):
    deliver(OLD)
    path = out / ".bleedflow-state/song.json"
    stored = json.loads(path.read_text())
    stored["files"]["../Kick.wav"] = stored["files"]["Kick.wav"]
    outside = put(out.parent / "Kick.wav", OLD["Kick.wav"])
    path.write_text(json.dumps(stored) if state == "outside" else state)
    with pytest.raises(OutputError, match="not written by bleedflow"):
        deliver(NEW)
    deliver(NEW, overwrite=True)
    assert (contents(out), outside.exists()) == (NEW, True)


@pytest.mark.parametrize(
    ("code", "windows_code", "reading", "kind", "said"),
    [
        (errno.ENOSPC, None, False, OutputError, "disk is full"),
        (errno.EROFS, None, False, OutputError, "read-only. Write elsewhere with --out"),
        (errno.EACCES, None, True, InputError, "cannot be read: permission denied"),
        (errno.ESTALE, None, True, PassingError, "drive did not answer"),
        (errno.EINVAL, 64, False, PassingError, "drive did not answer"),
        (errno.EACCES, 32, False, PassingError, "holds it open"),
        (errno.EACCES, 5, False, OutputError, "holds it open"),
    ],
)
def test_the_systems_errors_are_explained(code, windows_code, reading, kind, said):
    error = OSError(code, os.strerror(code))
    error.winerror = windows_code
    explained = explain_os_error(error, "Kick.wav", reading=reading)
    assert type(explained) is kind
    assert str(explained).startswith("Kick.wav: ")
    assert said in str(explained)
