"""`--split` writes each song as it is in the whole show, and does no work twice."""

import json
import re
import shutil
import zipfile

import numpy as np
import pytest
import soundfile as sf

import bleedflow
from bleedflow.audio import probe
from bleedflow.pipeline import Options, clean_song, find_jobs
from bleedflow.pipeline.separation import passes
from tests.support import files
from tests.support.band import band, gain_db, write_song
from tests.support.commands import bleedflow as run
from tests.support.commands import cleans, contents, tracks
from tests.support.shows import NAMES, RATE, SECONDS, SETLIST, short_show, songs_of
from tests.support.steering import write_settings

SONGS = [("Opener", 1, 10.5), ("Ballad", 12, 22), ("Encore", 24, 35)]


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    cleans(folder := short_show(tmp_path_factory.mktemp("first") / "Show"))
    return folder


@pytest.fixture
def show(first_run, tmp_path):
    return shutil.copytree(first_run, tmp_path / "Show")


@pytest.fixture
def fitted(monkeypatch):
    """The length in seconds of each part that is fitted."""
    lengths_s, fit = [], passes.fit_passes
    monkeypatch.setattr(
        passes, "fit_passes", lambda part, *rest: lengths_s.append(part.n_samples / RATE) or fit(part, *rest)
    )
    return lengths_s


def audio_in(cleaned):
    return {name: data for name, data in contents(cleaned).items() if name.endswith(".wav") and name[0] != "."}


def assert_songs_null(cleaned, names=NAMES):
    whole, songs = tracks(cleaned, names), json.loads((cleaned / "report.json").read_text())["songs"]
    assert len(songs) == len(list((cleaned / "songs").iterdir())) > 0
    for song in songs:
        part = whole[:, round(song["start_s"] * RATE) : round(song["stop_s"] * RATE)]
        assert np.array_equal(tracks(cleaned / song["folder"], names), part)


def test_each_song_nulls_against_the_show_and_is_cleaned_as_well_as_alone(first_run):
    recorded, truth = band(seconds=SECONDS, rate=RATE)
    assert songs_of(first_run / "cleaned") == SONGS
    assert_songs_null(first_run / "cleaned")
    assert probe(first_run / "cleaned/songs/02 Ballad/Keys.wav").time_reference == 12 * RATE
    at = slice(12 * RATE, 22 * RATE)
    alone = bleedflow.separate(recorded[:, at], RATE)
    in_show = tracks(first_run / "cleaned/songs/02 Ballad")
    gains_db = [gain_db(truth[:, at], recorded[:, at], each) for each in (in_show, alone)]
    assert (gains_db[0] > gains_db[1] - 1).all()
    assert "set-up changed" not in (first_run / "cleaned/report.json").read_text()


def test_a_new_title_needs_no_fit_and_a_moved_start_only_those_beside_it(show, fitted):
    whole = (show / "cleaned/Vocal.wav").stat().st_mtime_ns
    write_settings(show, SETLIST.replace("Ballad", "Slow One"))
    assert "retired" not in cleans(show).out
    assert not list(show.glob("cleaned/.*/retired/*"))
    assert (fitted, (show / "cleaned/Vocal.wav").stat().st_mtime_ns) == ([], whole)
    assert_songs_null(show / "cleaned")
    write_settings(
        show, SETLIST.replace("Ballad", "Slow One").replace("from: 24", "from: 23").replace("Encore", "Last")
    )
    assert "retired: songs/03 Encore." in " ".join(cleans(show).out.split())
    assert fitted == [7.5, 9]
    assert_songs_null(show / "cleaned")


def test_a_correction_reaches_the_songs(show, fitted):
    write_settings(show, SETLIST + "tracks: {Keys: {passages: [{from: 14, to: 16, clean: no}]}}")
    cleans(show)
    assert_songs_null(show / "cleaned")
    at = slice(round(14.5 * RATE), round(15.5 * RATE))
    assert np.array_equal(tracks(show / "cleaned")[2, at], tracks(show)[2, at])
    assert fitted == []


def test_a_run_that_was_stopped_goes_on_where_it_was(first_run, tmp_path, fitted):
    (job,), seen = find_jobs([short_show(tmp_path / "Show")], Options()), []

    def stop(work, share):
        if "part 3" in work:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        clean_song(job, stop)
    fitted.clear()
    clean_song(job, lambda work, share: seen.append(work))
    assert fitted == [8.25]
    assert not [work for work in seen if re.search("part [12]|Finding", work)]
    assert audio_in(job.out) == audio_in(first_run / "cleaned")
    assert not list(job.out.glob(".*/*.show/bleed-*"))


def test_the_stems_of_a_track_that_cannot_be_read_stay(show):
    (show / "Keys.wav").write_bytes(b"RIFF1234WAVE")
    assert run("clean", show).code == 1
    assert (show / "cleaned/songs/02 Ballad/Keys.wav").is_file()


def test_damaged_work_files_are_made_again(show, first_run):
    for path in show.glob("cleaned/.*/*.show/*"):
        path.write_bytes(path.read_bytes()[:100])
    (show / "cleaned/Keys.wav").unlink()
    cleans(show)
    assert audio_in(show / "cleaned") == audio_in(first_run / "cleaned")


def test_songs_alone_are_the_same_and_without_the_flag_they_retire(show, first_run):
    cleans(show, "--songs-only")
    songs = {name: data for name, data in audio_in(first_run / "cleaned").items() if name.startswith("songs/")}
    assert audio_in(show / "cleaned") == songs
    write_settings(show, SETLIST.replace("split: true", ""))
    assert "setlist was not used" in cleans(show).out
    assert not (show / "cleaned/songs").exists()
    assert not list(show.glob("cleaned/.*/*.show"))


def test_a_preview_sounds_as_the_show_will(first_run, tmp_path, fitted):
    cleans(show := short_show(tmp_path / "Show"), "--preview", "14:18")
    np.testing.assert_allclose(
        tracks(show / "cleaned-preview"), tracks(first_run / "cleaned")[:, 14 * RATE : 18 * RATE], atol=1e-5
    )
    assert fitted == [7.5]


def test_the_projects_mark_the_songs(show):
    cleans(show, "--project", "reaper", "--project", "dawproject")
    regions = re.findall(r"MARKER (\d+) (\S+) (\S+) 1$", (show / "cleaned/Show.rpp").read_text(), re.MULTILINE)
    assert [float(time_s) for _, time_s, _ in regions] == [1, 10.5, 12, 22, 24, 35]
    assert len({number for number, _, _ in regions}) == 3
    with zipfile.ZipFile(show / "cleaned/Show.dawproject") as project:
        assert b'time="22.0" name="End of Ballad"' in project.read("project.xml")
    assert run("clean", show, "--songs-only", "--project", "reaper").code == 2


def test_a_shows_profile_starts_the_next_night(show, tmp_path):
    cleans(show, "--save-profile", tmp_path / "stage")
    assert "set aside" not in cleans(show, "--profile", tmp_path / "stage").out
    recorded, truth = band(seconds=SECONDS, rate=RATE)
    assert gain_db(truth, recorded, tracks(show / "cleaned")).min() > 15
    cleans(show, "--profile", tmp_path / "stage", "--fixed-profile")
    assert_songs_null(show / "cleaned")


@pytest.mark.usefixtures("quick_method")
class TestTheFiles:
    @pytest.fixture
    def sound(self):
        return band(seconds=4.0, rate=RATE)[0]

    def test_titles_stay_text(self, tmp_path, sound):
        write_song(tmp_path / "Show", sound, RATE)
        titles = ["../../up", "<script>alert(1)</script>", "AC/DC: Live?", "CON.", "x" * 400, "\u202e$(id)"]
        setlist = [{"title": title, "from": n / 2, "to": 4} for n, title in enumerate(titles)]
        (result,) = bleedflow.clean(tmp_path / "Show", split=True, setlist=setlist)
        assert [song.title for song in result.report.songs] == titles
        assert [path.name for path in tmp_path.iterdir()] == ["Show"]
        assert_songs_null(tmp_path / "Show/cleaned")
        assert "<script>alert" not in (tmp_path / "Show/cleaned/report.html").read_text("utf-8")

    def test_a_show_with_no_song_is_still_written_whole(self, tmp_path, sound):
        write_song(tmp_path, sound, RATE)
        assert "No song was found" in cleans(tmp_path, "--songs-only").out
        assert tracks(tmp_path / "cleaned").shape == sound.shape

    def test_each_keeps_its_format_and_metadata_and_gets_its_own_stamp(self, tmp_path, sound):
        stamp, cue = 20 * 3600 * RATE, files.chunk(b"cue ", bytes(4))
        more = files.bext(stamp, b"Night one"), files.ixml("Vocal"), cue, files.chunk(b"mine", b"kept")
        files.put(tmp_path / "Vocal.wav", files.riff(files.fmt(1, RATE), *more, files.data(sound[:1])))
        formats = {"Guitar.flac": "PCM_16", "Keys.aiff": "PCM_24", "Click.w64": "FLOAT", "Spare.caf": "PCM_32"}
        for (name, subtype), samples in zip(formats.items(), [*sound[1:], *np.zeros_like(sound[:2])], strict=True):
            sf.write(tmp_path / name, samples, RATE, subtype)
        write_settings(tmp_path, "{split: true, setlist: [{title: A, from: 1, to: 3}]}")
        cleans(tmp_path)
        song = tmp_path / "cleaned/songs/01 A"
        for name, subtype in (formats | {"Vocal.wav": "PCM_24"}).items():
            assert (sf.info(song / name).subtype, sf.info(song / name).format) == (
                subtype,
                sf.info(tmp_path / name).format,
            )
            assert np.array_equal(sf.read(song / name)[0], sf.read(tmp_path / "cleaned" / name)[0][RATE : 3 * RATE])
        stamps = [probe(song / name).time_reference for name in ("Vocal.wav", "Guitar.flac", "Keys.aiff")]
        assert stamps == [stamp + RATE] * 3
        chunks = dict(files.chunks_of(song / "Vocal.wav"))
        assert (chunks[b"mine"], b"cue " in chunks, chunks[b"bext"][:9]) == (b"kept", False, b"Night one")
        assert b"<NAME>Vocal</NAME>" in chunks[b"iXML"]

    def test_a_song_across_two_files_of_a_desks_card_is_one_file(self, tmp_path):
        recorded = band(seconds=8.0, rate=RATE)[0]
        for number, half in enumerate(np.split(recorded, 2, axis=1), 1):
            sf.write(tmp_path / f"{number:08}.WAV", half.T, RATE, "PCM_32")
        write_settings(tmp_path, "{split: true, setlist: [{title: A, from: 2, to: 7}]}")
        cleans(tmp_path)
        (stem,) = (tmp_path / "cleaned/songs/01 A").iterdir()
        whole = np.vstack([sf.read(path)[0] for path in sorted((tmp_path / "cleaned").glob("*.WAV"))])
        assert np.array_equal(sf.read(stem)[0], whole[2 * RATE : 7 * RATE])
