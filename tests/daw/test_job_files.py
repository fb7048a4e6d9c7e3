"""A job file asks for items to be cleaned, and its result file answers."""

import json
import shutil
from pathlib import Path

import pytest

from bleedflow.daw import read_project
from bleedflow.errors import BleedflowError, InputError, OutputError
from bleedflow.pipeline import clean_song, find_jobs
from tests.support.band import band, write_song


@pytest.fixture
def folder(tmp_path):
    write_song(tmp_path / "Song", band(tracks=2, seconds=2)[0])
    return tmp_path / "Song"


def write_job(path, **fields):
    items = [{"file": "Vocal.wav"}, {"file": "Guitar.wav"}]
    path.write_text(json.dumps({"format_version": 1, "items": items} | fields))
    return path


def test_a_version_1_job_is_answered_as_documented(folder, bleedflow):
    job = shutil.copy(Path(__file__).with_name("job_version_1.json"), folder / "job.json")
    (song,) = read_project(job).songs
    assert song.name == "Live take"
    assert [(clip.track, clip.position_s) for clip in song.clips] == [("Lead vocal", 0), ("Guitar", 0)]

    bleedflow("clean", job, "--out", out := folder / "100%\tclean")

    escaped = folder / "100%25%09clean"
    assert (folder / "job.json.result").read_text().splitlines() == [
        "format_version\t1",
        f"cleaned\ta\t{escaped / 'Vocal.wav'}",
        f"cleaned\tb\t{escaped / 'Guitar.wav'}",
        'left_alone\tc\t"Gone 100%25.wav" on Bass at 0:00.0 is left alone: its file Gone 100%25.wav is missing',
    ]
    assert (out / "Vocal.wav").is_file()
    assert (folder / "job.json.progress").read_text().startswith("100\t")


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"format_version": 2, "new": 1}, "format_version is 2.*Upgrade"),
        ({"out": "/elsewhere"}, "at out: Extra"),
        ({"items": [{"track": "a"}]}, "at items 1 file"),
        ({"items": [{"file": "a", "position_s": float("nan")}]}, "position_s"),
        ({"items": [{"file": "a", "channels": [0]}]}, "channels"),
        ({"items": [{"file": "a", "id": 2}, {"file": "b"}]}, "same id"),
        ({"items": [{"file": "a", "id": "\ud83e"}]}, "half of a character"),
    ],
)
def test_a_wrong_job_is_refused_with_the_place(folder, fields, words):
    with pytest.raises(InputError, match=words):
        read_project(write_job(folder / "job.json", **fields))


@pytest.mark.parametrize("text", ["", "[1]", "{", "[" * 100_000])
def test_what_is_no_job_at_all_is_refused(tmp_path, text):
    (tmp_path / "job.json").write_text(text)
    with pytest.raises(InputError, match="job file"):
        read_project(tmp_path / "job.json")


def test_a_search_takes_only_files_named_as_jobs_and_not_their_audio(folder):
    write_job(folder / "other.json", name="Other")
    write_job(folder / "a.bleedflow.json", name="Job")
    assert [job.name for job in find_jobs([folder])] == ["Job"]


def test_another_selection_in_the_same_job_file_goes_to_another_folder(folder):
    first = read_project(write_job(folder / "job.json")).out
    assert read_project(write_job(folder / "job.json", items=[{"file": "Vocal.wav"}])).out != first


def test_a_clients_job_cannot_direct_a_write_elsewhere(folder, tmp_path):
    (drop := tmp_path / "drop").mkdir()
    shutil.copy(folder / "Guitar.wav", folder / "report.json")
    items = [{"file": f"../Song/{name}", "track": "../../x", "track_id": name} for name in ("Vocal.wav", "report.json")]
    job = write_job(drop / "job.json", name="../../up", folder="../Song", items=items)
    before = set(tmp_path.rglob("*"))

    clean_song(*find_jobs([job]))

    made = set(tmp_path.rglob("*")) - before
    assert {path for path in made if not path.is_relative_to(drop / "cleaned")} == {drop / "job.json.result"}
    assert json.loads(next(drop.glob("cleaned/*/report.json")).read_text())["format_version"] == 1


def test_a_result_never_replaces_another_file(folder):
    (folder / "job.json.result").write_text("mine")
    with pytest.raises(OutputError, match="not the result"):
        clean_song(*find_jobs([write_job(folder / "job.json")]))
    assert (folder / "job.json.result").read_text() == "mine"


def test_a_cancelled_job_writes_no_audio(folder):
    (folder / "job.json.cancel").touch()
    with pytest.raises(BleedflowError, match="cancelled"):
        clean_song(*find_jobs([write_job(folder / "job.json", progress=True)]))
    assert "error\tthe job was cancelled" in (folder / "job.json.result").read_text()
    assert not (folder / "cleaned").exists()
