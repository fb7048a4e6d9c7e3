"""Songs, takes and tracks are found in folders as recorders and DAWs leave them."""

import pickle
import unicodedata
from pathlib import Path

import numpy as np
import pytest

from bleedflow.audio import OutputFolder
from bleedflow.errors import InputError, UsageError
from bleedflow.settings import Settings
from bleedflow.song import Clip, SongSource, find_songs, load_song, open_timeline
from tests.support import files
from tests.support.songs import RATE, Stage, delayed, load, may_leak, named, roles, write, write_stamped

HOUR = 3600 * RATE


def takes_in(folder):
    return [{path.stem for path in song.files} for song in find_songs(folder)]


def lay(folder, specs):
    """Write a file for each name, given (seconds, channels, stamp, take) or the first few of those."""
    for name, spec in specs.items():
        seconds, channels, stamp, take = (*spec, *(1, None, "")[len(spec) - 1 :])
        write_stamped(folder / f"{name}.wav", files.noise(round(seconds * RATE), channels), stamp, take=take)


def test_songs_are_found_below_but_not_in_hidden_folders_or_our_own(tmp_path):
    for place in ("Album/Song 10", "Album/Song 2", "Album", ".trash/Old", "__MACOSX/Album", "Album/Song 2/out/bleed"):
        write(tmp_path / place, {"Kick": np.ones(100)})
    with OutputFolder(tmp_path / "Album/Song 2/out") as output:
        output.check(["Snare.wav"])
        output.stage("Snare.wav").write_bytes(files.encoded(files.noise()))
        output.commit("0")
    (tmp_path / "Album/Song 2/._Kick.wav").write_bytes(b"\0\5\26\7")
    (tmp_path / "Album/Song 2/Kick.wav.asd").write_bytes(b"analysis")
    (tmp_path / "Album/Loop").symlink_to(tmp_path)
    songs = find_songs(tmp_path)
    assert [(song.name, len(song.files)) for song in songs] == [("Album", 1), ("Song 2", 1), ("Song 10", 1)]


def test_a_missing_folder_is_wrong_usage(tmp_path):
    with pytest.raises(UsageError, match="no such folder"):
        find_songs(tmp_path / "gone")


@pytest.mark.parametrize(
    "takes",
    [
        pytest.param([{"a": (1, 1, None, "1"), "b": (1, 1, None, "1")}, {"c": (1, 2, None, "2")}], id="iXML"),
        pytest.param(
            [{"ZOOM0001_Tr1": (1,), "ZOOM0001_Tr2": (1,)}, {"ZOOM0002_Tr1": (1,), "ZOOM0002_Tr2": (1,)}], id="Zoom"
        ),
        pytest.param([{"S01T01": (1, 4)}, {"S01T02": (1, 4)}, {"S02T01": (2, 4)}], id="polyphonic"),
        pytest.param([{"Kick_01": (1,), "Vox_01": (1,)}, {"Kick_02": (2,), "Vox_02": (2,)}], id="Pro Tools"),
        pytest.param(
            [{"Kick#01": (1,), "Vox#01": (1,)}, {"Kick#02": (2,), "Vox#02": (2,), "Bounce": (2,)}], id="Logic"
        ),
        pytest.param(
            [
                {"01-Kick-250101_1200": (1,), "02-Vox-250101_1200": (1,)},
                {"01-Kick-250101_1207": (2,), "02-Vox-250101_1207": (2,)},
            ],
            id="REAPER",
        ),
        pytest.param([{"Blues_Kick": (1,), "Blues_Vox": (1,)}, {"Waltz_Kick": (2,), "Waltz_Vox": (2,)}], id="titles"),
        pytest.param(
            [{"a": (1, 1, HOUR), "b": (1, 1, HOUR)}, {"c": (2, 1, 2 * HOUR), "d": (2, 1, 2 * HOUR)}], id="stamps"
        ),
        pytest.param(
            [
                {"Vox_02": (2, 1, HOUR), "Gtr_01": (2, 1, HOUR), "Kit_01": (2, 1, HOUR)},
                {"Vox_03": (1, 1, HOUR), "Gtr_02": (1, 1, HOUR), "Kit_02": (1, 1, HOUR)},
                {"Vox_01": (0.5, 1, HOUR), "Vox_04": (0.4, 1, HOUR + 3 * RATE // 2)},
            ],
            id="each track counts its own files",
        ),
        pytest.param([{"Take 1": (1,)}, {"Take 2": (2,)}], id="mono takes"),
        pytest.param([{"Desk": (1, 8), "Field": (2, 4)}], id="one: two recorders"),
        pytest.param([{"Desk": (1, 8), "Spare": (2, 8), "Vox": (3,)}], id="one: two recorders and a track"),
        pytest.param([{"a": (1, 1, HOUR), "b": (2, 1, 2 * HOUR)}], id="one: two clocks"),
        pytest.param([{"first": (1, 8)}, {"second": (2, 8)}], id="long files"),
        pytest.param([{"Gtr 1": (1,), "Gtr 2": (1,), "Vox 1": (1,), "Vox 2": (1,)}], id="one: numbered tracks"),
        pytest.param([{"Gtr 1": (1,), "Gtr 2": (2,), "Vox 1": (1.5,), "Vox 2": (3,)}], id="one: trimmed tracks"),
        pytest.param([{"Vox take 3": (1,), "Gtr take 1": (1,), "Bass take 1": (1,)}], id="one: chosen takes"),
        pytest.param([{"a": (1, 1, HOUR), "b": (1, 1, HOUR), "c": (1, 1, 5), "d": (1, 1, 5)}], id="one: stale stamps"),
        pytest.param([{"Kick_In": (1,), "Kick_Out": (1,), "Gtr_In": (1,), "Gtr_Out": (1,)}], id="one: places"),
        pytest.param([{"00000001": (1, 8), "00000002": (1, 8), "00000003": (0.3, 8)}], id="one: X-Live"),
    ],
)
def test_takes_side_by_side(tmp_path, takes):
    for take in takes:
        lay(tmp_path, take)
    assert sorted(takes_in(tmp_path), key=sorted) == sorted(map(set, takes), key=sorted)
    names = [song.take for song in find_songs(tmp_path)]
    assert len(set(names)) == len(takes)
    assert all(names) == (len(takes) > 1)


def test_a_damaged_file_stays_with_its_take(tmp_path):
    lay(tmp_path, {f"ZOOM000{take}_Tr{track}": (take,) for take in (1, 2) for track in (1, 2, 3)})
    (tmp_path / "ZOOM0002_Tr3.wav").write_bytes(b"RIFF\0\0\0\0WAVE")
    first, second = (load_song(source, Settings()) for source in find_songs(tmp_path))
    assert (len(first.files), first.problems) == (3, ())
    assert [Path(problem.path).name for problem in second.problems] == ["ZOOM0002_Tr3.wav"]


@pytest.mark.parametrize("names", [("00000009", "0000000A", "0000000B"), ("Gig", "Gig_0001", "Gig_0002")])
def test_consecutive_pieces_are_one_recording(tmp_path, names):
    whole = np.array(list(Stage(seconds=6).tracks.values()))
    for name, start, stop in zip(names, (0, 40000, 80000), (40000, 80000, None), strict=True):
        write_stamped(tmp_path / f"{name}.wav", whole[:, start:stop], HOUR + start if name.startswith("Gig") else None)
    song = load(tmp_path)
    with open_timeline(song) as timeline:
        np.testing.assert_allclose(timeline.read(0, song.n_samples), whole, atol=1e-6)


def test_a_polyphonic_file_has_its_ixml_names(tmp_path):
    a, b, c = Stage(seconds=6).tracks.values()
    write_stamped(tmp_path / "T1.wav", [(a + b + c) / 2, a, b, c], names=("MixL", "Ada", "Lav", "Lav"))
    assert roles(load(tmp_path)) == {"MixL": "mix", "Ada": "close", "Lav": "close", "Lav (2)": "close"}


@pytest.mark.parametrize("sides", [None, ("Keys.L", "Keys.R"), ("Keys%L", "Keys%R")])
def test_stereo_that_is_named_like_a_pair_is_one_source(tmp_path, sides):
    a, b, c = Stage(seconds=6).tracks.values()
    song = load(tmp_path, {"Vox": a} | (dict(zip(sides, (b, c), strict=True)) if sides else {"Keys": [b, c]}))
    assert [(track.name, track.channels) for track in song.tracks] == [("Keys", (0, 1)), ("Vox", (2,))]
    assert song.routing.may_leak.astype(int).tolist() == [[0, 0, 1], [0, 0, 1], [1, 1, 0]]


def test_a_lone_two_channel_interview_is_two_microphones(tmp_path):
    a, b = Stage(players=2).tracks.values()
    song = load(tmp_path, {"Talk": [a, 0.2 * b]})
    assert may_leak(song, "Talk 1", "Talk 2")
    assert may_leak(song, "Talk 2", "Talk 1")


@pytest.mark.parametrize("own", [0, 1])
def test_a_late_quiet_copy_of_the_left_channel_is_bleed(tmp_path, own):
    left, right = Stage(players=2).dry
    song = load(tmp_path, {"Talk": [left, own * right + 0.1 * delayed(left, 0.08)]})
    assert may_leak(song, "Talk 2", "Talk 1")
    assert may_leak(song, "Talk 1", "Talk 2") == bool(own)


@pytest.mark.parametrize("pans", [(0.5, 0.1, 0.9, 0.5), (0.5, 0, 1, 0.3), (0.3, 0.7, 0.4, 0.8), (0.5,) * 4])
def test_a_lone_stereo_mix_is_left_alone(tmp_path, pans):
    stage = Stage(players=4)
    sides = np.array([np.cos(np.pi / 2 * np.array(pans)), np.sin(np.pi / 2 * np.array(pans))]) @ stage.dry
    song = load(tmp_path, {"Song": [side + 0.3 * stage.reverb(stage.dry[0]) for side in sides]})
    assert set(roles(song).values()) == {"mix"}
    assert "nothing to clean" in song.notes[0]


def test_a_lone_spaced_pair_is_left_alone(tmp_path):
    dry = Stage().dry
    pair = [
        sum(delayed(sound, late_s) for sound, late_s in zip(dry, lates_s, strict=True))
        for lates_s in ((0, 0.002, 0.001), (0.002, 0, 0))
    ]
    assert not load(tmp_path, {"Concert": pair}).routing.may_leak.any()


def test_a_surround_file_is_one_track(tmp_path):
    song = load(tmp_path, {"Film 5.1": list(Stage(players=6, seconds=2).tracks.values())})
    assert roles(song) == {"Film 5.1": "mix"}


def test_one_unreadable_track_does_not_cost_the_song(tmp_path):
    a, b, c = Stage(seconds=4).tracks.values()
    c[-5] = np.nan
    song = load(tmp_path, {"A": a, "B": b, "C": c})
    assert [track.name for track in song.tracks] == ["A", "B"]
    assert [Path(problem.path).name for problem in song.problems] == ["C.wav"]
    (tmp_path / "A.wav").unlink()
    (tmp_path / "B.wav").unlink()
    with pytest.raises(InputError, match="NaN"):
        load(tmp_path)


def test_names_are_composed_and_a_song_can_be_pickled(tmp_path):
    a, b, _ = Stage(seconds=2).tracks.values()
    song = load(tmp_path, {unicodedata.normalize("NFD", "Flöte"): a, "琴 v1.2": b})
    assert list(named(pickle.loads(pickle.dumps(song)))) == ["Flöte", "琴 v1.2"]


def test_clips_lie_where_the_daw_says_and_the_later_covers_the_earlier(tmp_path):
    a, b, c = Stage(seconds=4).tracks.values()
    paths = {name: write(tmp_path, {name: x}) / f"{name}.wav" for name, x in {"a": a, "b": b, "c": c}.items()}
    clips = (
        Clip(paths["a"], "Vox", 1),
        Clip(paths["b"], "Vox", 2, offset_s=0.5, length_s=1),
        Clip(paths["c"], "Keys", 0),
        Clip(paths["b"], "Keys", 0),
    )
    song = load_song(SongSource("x", tmp_path, clips=clips), Settings())
    with open_timeline(song) as timeline:
        vox, left, right = timeline.read(0, 5 * RATE)
    np.testing.assert_allclose(vox, np.r_[np.zeros(RATE), a[:RATE], b[RATE // 2 :][:RATE], a[2 * RATE :]], atol=1e-7)
    np.testing.assert_allclose([left[: 4 * RATE], right[: 4 * RATE]], [c, b], atol=1e-7)
