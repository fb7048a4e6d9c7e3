"""`--project` writes a project in which the original and the cleaned tracks lie in place."""

import io
import json
from zipfile import ZipFile

import numpy as np
import pytest
import rpp
import soundfile as sf
from lxml import etree

from bleedflow import daw
from bleedflow.audio import probe
from bleedflow.errors import OutputError
from bleedflow.pipeline import Options, clean_song, find_jobs
from bleedflow.pipeline.planning import plan_song
from bleedflow.report import read_json
from bleedflow.roles import Role
from bleedflow.song import Piece, Song, Track
from tests.support.band import band, write_song
from tests.support.media import film
from tests.support.reaper import takes_in
from tests.support.shared import SHARED

RATE = 16000
NAMES = ("Vocal <é> & 'co'", 'Guitar "1"')


@pytest.fixture(scope="module")
def cleaned(tmp_path_factory):
    """The output folder of a real run with both kinds of project."""
    folder = tmp_path_factory.mktemp("projects") / "Song"
    write_song(folder, band(tracks=2, seconds=4)[0], names=NAMES)
    return clean_song(*find_jobs([folder], Options(project=("reaper", "dawproject")))).out


@pytest.fixture(scope="module")
def layouts(tmp_path_factory):
    """Projects of a song with a channel of a polyphonic file, split stereo, a late file that drifts, and a click."""
    folder = tmp_path_factory.mktemp("layouts")
    (folder / "cleaned").mkdir()
    rng, files = np.random.default_rng(0), {}
    for name, channels in {"poly": 4, "L": 1, "R": 1, "late": 2, "click": 1}.items():
        sound = rng.uniform(-0.5, 0.5, (RATE, channels))
        sf.write(folder / f"{name}.wav", sound, RATE, "FLOAT")
        sf.write(folder / "cleaned" / f"{name}.wav", sound / 2, RATE, "FLOAT")
        files[name] = probe(folder / f"{name}.wav")
    tracks = (
        Track("Tom\x01", (Piece(files["poly"], (2,), (0,), 0, RATE),)),
        Track("Keys", (Piece(files["L"], (0,), (0,), 0, RATE), Piece(files["R"], (0,), (1,), 0, RATE))),
        Track("Phone", (Piece(files["late"], (0, 1), (0, 1), 0, RATE, 1.5),), drift_ppm=100),
        Track("Click", (Piece(files["click"], (0,), (0,), 0, RATE),), Role.CLICK),
    )
    song = Song("Song", RATE, 3 * RATE, tracks, tuple(files.values()), (), (), routing=None)
    copies = {file.path: folder / "cleaned" / file.path.name for file in files.values()}
    for kind, name in (("reaper", "Song.rpp"), ("dawproject", "Song.dawproject")):
        daw.write_project(kind, song, folder / "cleaned" / name, folder / "cleaned", copies)
    return folder / "cleaned"


def open_dawproject(folder):
    """Return project.xml, and each clip's audio, having checked that every id and path resolves."""
    with ZipFile(folder / "Song.dawproject") as archive:
        root = etree.fromstring(archive.read("project.xml"))
        sounds = []
        for audio in root.iter("Audio"):
            sound, rate = sf.read(io.BytesIO(archive.read(audio.find("File").get("path"))), always_2d=True)
            told = [float(audio.get(key)) for key in ("sampleRate", "channels", "duration")]
            assert told == [rate, sound.shape[1], len(sound) / rate]
            sounds.append(sound)
    assert len(set(root.xpath("//@id"))) == len(root.xpath("//@id"))
    assert set(root.xpath("//@destination")) <= set(root.xpath("//Channel/@id"))
    assert root.xpath("//Lanes/@track") == root.xpath("//Track/Track/@id")
    return root, sounds


def test_the_reaper_project_plays_the_cleaned_tracks_and_holds_the_originals_muted(cleaned):
    tracks = rpp.loads((cleaned / "Song.rpp").read_bytes().decode()).findall("TRACK")
    names = sorted(NAMES)
    expected = ["Cleaned", *(f"{name} (cleaned)" for name in names), "Original", *names]
    assert [track.find("NAME")[1] for track in tracks] == expected
    assert [track.find("MUTESOLO")[1] for track in tracks] == list("000100")
    assert [int(track.find("ISBUS")[2]) for track in tracks] == [1, 0, -1] * 2
    files = [takes[0]["FILE"].resolve() for takes in takes_in(cleaned / "Song.rpp")]
    assert files == [folder / f"{name}.wav" for folder in (cleaned, cleaned.parent) for name in names]
    assert [job.name for job in find_jobs([cleaned.parent])] == ["Song"]


def test_the_dawproject_holds_the_cleaned_tracks_and_the_originals_muted(cleaned):
    root, sounds = open_dawproject(cleaned)
    assert root.xpath("//Track[Channel/Mute/@value='true']/@name") == ["Original"]
    assert root.xpath("//Track[@name='Original']/Track/@name") == sorted(NAMES)
    paths = [folder / f"{name}.wav" for folder in (cleaned, cleaned.parent) for name in sorted(NAMES)]
    for sound, path in zip(sounds, paths, strict=True):
        np.testing.assert_array_equal(sound[:, 0], sf.read(path)[0])


def test_both_projects_mark_the_places_to_listen(cleaned):
    places = read_json(cleaned / "report.json").listen
    wanted = [(place.time_s, f"Listen {rank}, {place.track}: {place.reason}") for rank, place in enumerate(places, 1)]
    lines = rpp.loads((cleaned / "Song.rpp").read_bytes().decode()).findall("MARKER")
    assert [(float(line[2]), line[3]) for line in lines] == wanted != []
    markers = open_dawproject(cleaned)[0].xpath("Arrangement/Markers[@timeUnit='seconds']/Marker")
    assert sorted((float(marker.get("time")), marker.get("name")) for marker in markers) == sorted(wanted)


def test_reaper_gets_channels_sides_offsets_and_drift(layouts):
    tom, _, _, phone, _ = (takes[0] for takes in takes_in(layouts / "Song.rpp")[:5])
    assert (tom["CHANMODE"], phone["CHANMODE"], phone["PLAYRATE"][:2]) == (["5"], ["0"], ["1.0001", "0"])
    assert [float(phone[key][0]) for key in ("POSITION", "LENGTH")] == pytest.approx([1.5, 1 / 1.0001])
    tracks = rpp.loads((layouts / "Song.rpp").read_bytes().decode()).findall("TRACK")[1:6]
    assert [track.find("VOLPAN")[2] for track in tracks] == ["0", "-1", "1", "0", "0"]
    assert [track.find("MUTESOLO")[1] for track in tracks] == list("00001")


def test_dawproject_gets_channels_sides_offsets_and_drift(layouts):
    root, sounds = open_dawproject(layouts)
    np.testing.assert_array_equal(sounds[0][:, 0], sf.read(layouts / "poly.wav")[0][:, 2])
    assert root.xpath("//Pan/@value")[:3] == ["0.5", "0", "1"]
    assert root.xpath("//Channel/Volume[@unit='linear']/@value") == ["1"] * len(root.xpath("//Channel"))
    assert root.xpath("//Clip/@time")[:5] == ["0.0", "0.0", "0.0", "1.5", "0.0"]
    assert float(root.xpath("//Warp/@time")[1]) == pytest.approx(1 / 1.0001)


def test_reaper_gets_an_original_m4a_as_a_video_source(tmp_path):
    file = probe(film(tmp_path / "Phone.m4a", np.zeros(RATE), RATE))
    tracks = (Track("Phone", (Piece(file, (0,), (0,), 0, RATE),)),)
    song = Song("Song", RATE, RATE, tracks, (file,), (), (), routing=None)
    daw.write_project("reaper", song, tmp_path / "Song.rpp", tmp_path, {file.path: tmp_path / "Phone.wav"})
    assert [takes[0]["SOURCE"] for takes in takes_in(tmp_path / "Song.rpp")] == [["WAVE"], ["VIDEO"]]


def plan(path, kind, **options):
    return plan_song(*find_jobs([path], Options(project=(kind,), **options)))


@pytest.mark.parametrize(("folder", "name"), [("Song", "a'b\"c`"), ("Song", "a\tb"), ("a'b\"c`", "Vocal")])
def test_a_path_that_reaper_cannot_hold_is_refused_before_any_work(tmp_path, folder, name):
    (path,) = write_song(tmp_path / folder, np.zeros((1, RATE)), names=[name])
    with pytest.raises(OutputError, match="cannot hold") as raised:
        plan(path.parent, "reaper", out=tmp_path / "out")
    assert raised.value.path == path
    assert plan(path.parent, "dawproject", out=tmp_path / "out")


@pytest.mark.parametrize(("channels", "fits"), [([], False), ([65], False), ([1, 3], False), ([64, 65], True)])
def test_channels_that_reaper_cannot_pick_are_refused_before_any_work(tmp_path, channels, fits):
    write_song(tmp_path, [np.zeros((800, 66)), np.zeros(800)], names=["Desk", "Vocal"])
    items = [{"file": "Desk.wav", "channels": channels}, {"file": "Vocal.wav"}]
    (job := tmp_path / "job.json").write_text(json.dumps({"format_version": 1, "items": items}))
    assert plan(job, "reaper" if fits else "dawproject")
    if not fits:
        with pytest.raises(OutputError, match=r"Desk\.wav: .*cannot pick channel (65|1 and 3).*dawproject"):
            plan(job if channels else tmp_path / "Desk.wav", "reaper")


@pytest.mark.shared
def test_dawprojects_are_valid_by_the_schemas(cleaned, layouts):
    for folder in (cleaned, layouts):
        with ZipFile(folder / "Song.dawproject") as archive:
            for member, schema in (("project.xml", "Project.xsd"), ("metadata.xml", "MetaData.xsd")):
                validator = etree.XMLSchema(file=str(SHARED / "data" / "dawproject" / schema))
                validator.assertValid(etree.fromstring(archive.read(member)))
