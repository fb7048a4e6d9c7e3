"""A saved fit that is applied as it is cleans other songs with the same set-up, and nothing else."""

import io
import json
import lzma
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf

from bleedflow import UsageError
from bleedflow.pipeline.stored.profiles import load_profile
from bleedflow.separators import METHOD_NAMES
from tests.support.band import band, gain_db, write_song
from tests.support.commands import bleedflow, cleans, tracks

FROZEN = Path(__file__).with_name("profile-version-1.json")
FIXED = ("--fixed-profile", "--profile")


@pytest.fixture(scope="module")
def evening(tmp_path_factory):
    """A profile from the first half of a recording, and (recorded, truth) of the second half."""
    recorded, truth = band(seed=5, seconds=12.0)
    folder = tmp_path_factory.mktemp("evening")
    write_song(folder, recorded[:, :128000], names=("Intro_Vocal", "Intro_Guitar", "Intro_Keys"))
    cleans(folder, "--save-profile", folder / "stage.profile")
    return folder / "stage.profile", recorded[:, 128000:], truth[:, 128000:]


def rewritten(profile, destination, change):
    with zipfile.ZipFile(profile) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    header = json.loads(members["profile.json"])
    change(header, members)
    with zipfile.ZipFile(destination, "w") as archive:
        for name, data in (members | {"profile.json": json.dumps(header)}).items():
            archive.writestr(name, data)
    return destination


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_every_methods_fit_comes_back_whole(tmp_path, session, method):
    song = write_song(tmp_path / "Song", session[0][:2, :64000])[0].parent
    quick = [] if method == "auto" else ["--param", "iterations=2"]
    cleans(song, "--method", method, *quick, "--save-profile", tmp_path / "new/fit")
    cleans(song, *FIXED, tmp_path / "new/fit", "--out", tmp_path / "again")
    first, again, original = (tracks(f, ("Vocal", "Guitar")) for f in (song / "cleaned", tmp_path / "again", song))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, original)
    assert method in {track["method"] for track in json.loads((tmp_path / "again/report.json").read_text())["tracks"]}


@pytest.mark.parametrize("names", [("intro_vocal", "intro_guitar", "intro_keys"), ("B Vocal", "B Guitar", "B Keys")])
def test_it_cleans_another_song_whatever_its_title(tmp_path, evening, names):
    profile, recorded, truth = evening
    write_song(tmp_path, recorded, names=names)
    assert "without --profile" not in cleans(tmp_path, *FIXED, profile).out
    assert gain_db(truth, recorded, tracks(tmp_path / "cleaned", names)).min() > 5


def test_a_track_that_is_empty_this_time_is_left_alone(tmp_path, evening):
    profile, recorded, truth = evening
    write_song(tmp_path, recorded * [[1], [0], [1]])
    cleans(tmp_path, *FIXED, profile)
    cleaned = tracks(tmp_path / "cleaned")
    assert not cleaned[1].any()
    assert gain_db(truth[::2], recorded[::2], cleaned[::2]).min() > 0.5


def test_tracks_are_matched_by_name_and_not_by_order(tmp_path, evening):
    profile, recorded, truth = evening

    def swap_names(header, _):
        header["tracks"]["Intro_Bass"] = header["tracks"].pop("Intro_Vocal")  # the last channel now sorts first

    names = ("Intro_Bass", "Intro_Guitar", "Intro_Keys")
    write_song(tmp_path, recorded, names=names)
    cleans(tmp_path, *FIXED, rewritten(profile, tmp_path / "renamed", swap_names))
    assert gain_db(truth, recorded, tracks(tmp_path / "cleaned", names)).min() > 5


def test_a_set_up_that_has_changed_is_pointed_out(song, evening):
    assert "without --profile" in cleans(song, *FIXED, evening[0], "--suppress", "0").out


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda song, x: (song / "Keys.wav").unlink(), "Song has no Intro_Keys"),
        (lambda song, x: (song / "Keys.wav").rename(song / "Sax.wav"), "the profile has no Sax"),
        (lambda song, x: sf.write(song / "Keys.wav", np.stack([x[2], x[2, ::-1]]).T, 16000), "Keys has 2 channels"),
        (lambda song, x: write_song(song, x, rate=22050), "16000 Hz"),
    ],
)
def test_other_tracks_are_refused(song, session, evening, change, said):
    change(song, session[0])
    ran = bleedflow("clean", song, *FIXED, evening[0])
    assert (ran.code, said in ran.err, (song / "cleaned").exists()) == (2, True, False)


def test_a_newer_profile_is_refused(evening, tmp_path):
    for change in (lambda h, _: h.update(format_version=2), lambda h, _: h["passes"][0].update(method_version=999)):
        with pytest.raises(UsageError, match="Update bleedflow"):
            load_profile(rewritten(evening[0], tmp_path / "newer", change))


def test_a_pickle_is_never_loaded(evening, tmp_path):
    np.save(pickled := io.BytesIO(), np.array([{}], object))
    with pytest.raises(UsageError, match="allow_pickle"):
        load_profile(rewritten(evening[0], tmp_path / "bad", lambda _, m: m.update({"0.npy": pickled.getvalue()})))


def test_a_damaged_profile_loads_or_is_refused_in_words(evening, tmp_path):
    whole, rng, refused = evening[0].read_bytes(), np.random.default_rng(0), 0
    for trial in range(150):
        data = bytearray(whole[: rng.integers(len(whole))] if trial % 10 == 0 else whole)
        for place in rng.integers(-600, 600, 3):  # the headers lie at both ends
            data[place % len(data)] = rng.integers(256)
        (tmp_path / "bad").write_bytes(data)
        try:
            load_profile(tmp_path / "bad")
        except UsageError:
            refused += 1
    assert refused > 100


@pytest.mark.usefixtures("quick_method")
def test_saving_replaces_nothing_but_a_profile(song, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    original = (song / "Keys.wav").read_bytes()
    assert bleedflow("clean", song, "--save-profile", tmp_path / "notes.txt").code == 1
    assert bleedflow("clean", song, "--save-profile", song / "Keys.wav", "--overwrite").code == 2
    assert ((tmp_path / "notes.txt").read_text(), (song / "Keys.wav").read_bytes()) == ("mine", original)
    cleans(song)
    cleans(song, "--save-profile", tmp_path / "fit")  # although the song is up to date
    first = (tmp_path / "fit").read_bytes()
    cleans(song, "--save-profile", tmp_path / "fit")
    assert (tmp_path / "fit").read_bytes() == first


def thawed(frozen_path, profile):
    frozen = json.loads(frozen_path.read_text())
    with zipfile.ZipFile(profile, "w") as archive:
        archive.writestr("profile.json", json.dumps(frozen.pop("profile.json")))
        for name, array in frozen.items():
            with archive.open(name, "w") as member:
                np.save(member, np.array(array["values"], array["dtype"]).reshape(array["shape"]))
    return profile


def test_a_profile_of_version_1_still_cleans(tmp_path, session):
    truth = session[1][:2]
    write_song(tmp_path / "Song", np.array([[1, 0.25], [0, 1]]) @ truth)  # the leak that the profile knows
    cleans(tmp_path / "Song", "--profile", thawed(FROZEN, tmp_path / "old"))
    np.testing.assert_allclose(tracks(tmp_path / "Song/cleaned", ("Vocal", "Guitar")), truth, atol=1e-5)


@pytest.mark.parametrize("version", [1, 2])
def test_a_profile_of_each_version_of_auto_still_cleans(tmp_path, version):
    """It knows one leak, of a quarter of the guitar into the vocal, below 125 Hz. It has a mask that is not trusted."""
    time_s = np.arange(4 * 16000) / 16000
    envelope = np.sin(np.pi * time_s) ** 2
    truth = 0.2 * np.array(
        [np.sin(2 * np.pi * 440 * time_s) * envelope, np.sin(2 * np.pi * 80 * time_s) * envelope[::-1]]
    )
    truth += band(seed=5, seconds=4.0)[1][:2] * [[1], [0.01]]
    recorded = np.array([[1, 0.25], [0, 1]]) @ truth
    write_song(tmp_path / "Song", recorded)
    frozen = FROZEN.with_name(f"profile-auto-version-{version}.json")
    cleans(tmp_path / "Song", "--profile", thawed(frozen, tmp_path / "old"))
    assert gain_db(truth[0], recorded[0], tracks(tmp_path / "Song/cleaned", ("Vocal",))[0]) > 20


@pytest.mark.parametrize("version", [3, 4, 6])
def test_a_profile_with_a_learned_mask_sounds_as_it_did_when_it_was_saved(tmp_path, version):
    """Each was saved from this song by that version of `auto`, with every sixteenth sample of what it made."""
    write_song(tmp_path / "Song", band(seed=3, tracks=2, seconds=4, rate=8000)[0], 8000)
    saved = FROZEN.with_name(f"auto-version-{version}.profile.xz")
    (tmp_path / "old").write_bytes(lzma.decompress(saved.read_bytes()))
    cleans(tmp_path / "Song", "--profile", tmp_path / "old")
    expected = np.load(FROZEN.with_name(f"auto-version-{version}.npy"))
    np.testing.assert_allclose(tracks(tmp_path / "Song/cleaned", ("Vocal", "Guitar"))[:, ::16], expected, atol=1e-5)


@pytest.mark.parametrize("array", ["source", "taps"])
def test_a_profile_whose_numbers_point_outside_its_arrays_is_refused(tmp_path, song, evening, array):
    def damage(header, members):
        number = re.search(f'"{array}": {{"array": ([0-9]+)', json.dumps(header))[1]
        name = next(name for name in members if re.findall("[0-9]+", name) == [number])
        values = np.load(io.BytesIO(members[name])) + 1000
        np.save(saved := io.BytesIO(), values)
        members[name] = saved.getvalue()

    with pytest.raises(UsageError, match="damaged"):
        load_profile(rewritten(evening[0], tmp_path / "damaged", damage))


def test_a_profile_that_has_a_stereo_file_as_one_track_still_fits_when_its_sides_are_apart(tmp_path):
    recorded, truth = band(seed=6, seconds=6.0)
    write_song(tmp_path, [recorded[:2].T, recorded[2]], names=("Duo", "Solo"))
    (tmp_path / "bleedflow.yaml").write_text("sides: pair")
    cleans(tmp_path, "--save-profile", tmp_path / "pair.profile")
    (tmp_path / "bleedflow.yaml").unlink()
    assert "Duo 2" in cleans(tmp_path, *FIXED, tmp_path / "pair.profile").out
    assert gain_db(truth[2], recorded[2], tracks(tmp_path / "cleaned", ["Solo"])[0]) > 6
