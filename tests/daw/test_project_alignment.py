"""Tracks, songs and alignment come from the project, however it was edited."""

import random

import numpy as np
import pytest
import soundfile as sf

from bleedflow.daw import read_project
from tests.support.reaper import item, take, track, write_project


@pytest.fixture
def project(tmp_path):
    """Return a function that makes silent media of the given seconds, and reads a project of the given tracks."""

    def read(media, *tracks):
        for name, shape in media.items():
            seconds, channels = shape if isinstance(shape, tuple) else (shape, 1)
            (tmp_path / name).parent.mkdir(exist_ok=True)
            sf.write(tmp_path / name, np.zeros((int(seconds * 8000), channels)), 8000)
        return read_project(write_project(tmp_path / "Song.rpp", *tracks))

    return read


def layout(project):
    return [[(clip.track, clip.path.name, round(clip.position_s, 6)) for clip in song.clips] for song in project.songs]


def test_files_keep_their_recorded_distance_through_any_edit_of_all_tracks(project):
    for rng in map(random.Random, range(20)):
        starts = {name: rng.randrange(8000) / 8000 for name in "abc"}
        cuts = [(1 + 3 * part + rng.random(), rng.uniform(1, 17)) for part in range(5)]  # place, and time as recorded
        tracks = [
            track(name, *(item(at, 2.5, take(f"{name}.wav", recorded - start)) for at, recorded in cuts))
            for name, start in starts.items()
        ]
        (song,) = project({f"{name}.wav": 20 for name in starts}, *tracks).songs
        shifts = [clip.position_s - starts[clip.track] for clip in song.clips]
        assert shifts == pytest.approx([shifts[0]] * 3, abs=1e-9)


def test_a_part_that_was_moved_on_one_track_is_outvoted(project):
    vocal = track("Vocal", item(0, 2, take("v.wav", 7)), item(2, 8, take("v.wav", 1.5)))
    found = project({"v.wav": 10, "g.wav": 10}, vocal, track("Guitar", item(0, 10, take("g.wav"))))
    (_, _, vocal_s), (_, _, guitar_s) = layout(found)[0]
    assert vocal_s - guitar_s == 0.5
    assert len(found.items) == 3


def test_songs_along_one_timeline_are_apart_even_with_a_crossfade(project):
    tracks = [track(name, item(0, 10, take(f"{name}1.wav")), item(9.9, 10, take(f"{name}2.wav"))) for name in "ab"]
    found = project(dict.fromkeys(["a1.wav", "a2.wav", "b1.wav", "b2.wav"], 10), *tracks)
    assert layout(found) == [[("a", "a1.wav", 0), ("b", "b1.wav", 0)], [("a", "a2.wav", 0), ("b", "b2.wav", 0)]]
    assert [song.name for song in found.songs] == ["Song song 1", "Song song 2"]


def test_passes_stacked_in_lanes_are_not_mixed_up(project):
    tracks = [
        track(name, *(item(0, 10, [f"YPOS {lane}"], take(f"{name}{number}.wav")) for number, lane in order))
        for name, order in (("a", [(1, 0), (2, 0.5)]), ("b", [(2, 0.5), (1, 0)]))
    ]
    found = project(dict.fromkeys(["a1.wav", "a2.wav", "b1.wav", "b2.wav"], 10), *tracks)
    assert sorted([path.name for path in song.files] for song in found.songs) == [
        ["a1.wav", "b1.wav"],
        ["a2.wav", "b2.wav"],
    ]


def test_a_punch_in_and_a_repeated_name_get_tracks_of_their_own(project):
    found = project(
        {"a.wav": 10, "punch.wav": 3, "b.wav": 10, "Bass.wav": 10},
        track("Gtr", item(0, 4, take("a.wav")), item(4, 3, take("punch.wav")), item(7, 3, take("a.wav", 7))),
        track("Gtr", item(0, 10, take("b.wav"))),
        track("", item(0, 10, take("Bass.wav"))),
    )
    assert layout(found) == [
        [("Gtr", "a.wav", 0), ("Gtr (2)", "punch.wav", 4), ("Gtr (3)", "b.wav", 0), ("Bass", "Bass.wav", 0)]
    ]


def test_the_active_take_and_its_section_count(project):
    section = take("new.wav", 0.5, section=["LENGTH 6", "STARTPOS 2"])
    found = project(
        dict.fromkeys(["old.wav", "new.wav", "b.wav"], 10),
        track("a", item(5, 5, take("old.wav"), ["TAKE NULL"], ["TAKE SEL"], section, ["TAKE"], take("old.wav"))),
        track("b", item(3, 10, take("b.wav"))),
    )
    assert layout(found) == [[("a", "new.wav", 0), ("b", "b.wav", 0.5)]]


def test_channels_of_one_file_on_several_tracks(project):
    modes = {"Kick": 3, "Snare": 4, "Overheads": 69, "Kick copy": 3}
    tracks = [track(name, item(0, 5, take("all.wav", extra=[f"CHANMODE {mode}"]))) for name, mode in modes.items()]
    (song,) = project({"all.wav": (5, 6)}, *tracks).songs
    assert {clip.track: clip.channels for clip in song.clips} == {"Kick": (0,), "Snare": (1,), "Overheads": (2, 3)}


@pytest.mark.parametrize(
    "written",
    [
        "Media/Zoë.wav",
        "Media\\Zoë.wav",
        ".\\media\\ZOE\u0308.WAV",
        "D:\\Work\\Song\\Media\\Zoë.wav",
        "\\\\nas\\audio\\Zoë.wav",
        "/Users/zoe/Song/Media/Zoë.wav",
    ],
)
def test_media_is_found_by_a_path_from_any_system(project, written, tmp_path):
    found = project(
        {"Media/Zoë.wav": 1, "b.wav": 1}, track("a", item(0, 1, take(written))), track("b", item(0, 1, take("b.wav")))
    )
    assert found.songs[0].files[0] == tmp_path / "Media" / "Zoë.wav"


def test_files_of_one_name_get_different_copies(project):
    names = ["1/Take.wav", "2/take.wav", "3/Take.wav"]
    found = project(dict.fromkeys(names, 1), *(track(name, item(0, 1, take(name))) for name in names))
    assert list(found.output_names.values()) == ["Take.wav", "take (2).wav", "Take (3).wav"]


def test_what_cannot_be_aligned_is_named_with_the_reason(project, tmp_path):
    (tmp_path / "junk.wv").write_bytes(b"wvpk" + bytes(100))
    odd = {
        "stretched": item(0, 1, take("a.wav", extra=["PLAYRATE 1.5 1 0"])),
        "is stretched": item(0, 1, take("a.wav", extra=["SM 0 0 + 1 2"])),
        "reversed": item(0, 1, take("a.wav", section=["LENGTH 1", "MODE 3"])),
        "MIDI": item(0, 1, take("", kind="MIDI")),
        "CLICK": item(0, 1, take("", kind="CLICK")),
        "offline": item(0, 1, take("a.wav", kind="_OFFLINE_WAVE")),
        "gone.wav is missing": item(0, 1, take("gone.wav")),
        "cannot be used": item(0, 1, take("junk.wv", kind="WAVPACK")),
        "all its takes": item(0, 1, ["ALLTAKES 1"], take("a.wav")),
        "past 64": item(0, 1, take("a.wav", extra=["CHANMODE 131"])),
        "makes no sense": item("nan", 1, take("a.wav")),
        '"late.wav" on odd at 1:15.5 is left alone: no other track': item(75.5, 1, take("late.wav")),
    }
    usual = [track(name, item(0, 1, take(f"{name}.wav"))) for name in "ab"]
    found = project(dict.fromkeys(["a.wav", "b.wav", "late.wav"], 1), *usual, track("odd", item(0, 1), *odd.values()))
    assert len(found.items) == 2
    for words, left in zip(odd, found.left_alone, strict=True):
        assert words in str(left)
