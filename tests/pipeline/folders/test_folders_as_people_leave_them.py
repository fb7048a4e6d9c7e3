"""Phones, safety copies, headphones and odd folders, through `bleedflow clean` with no settings."""

import json

import numpy as np
import pytest
from scipy import signal

from tests.support.band import band, gain_db, leak, player
from tests.support.commands import bleedflow, cleans
from tests.support.files import put, read_all, samples_of
from tests.support.media import film
from tests.support.songs import RATE, Stage, delayed, hits, load, may_leak, named, roles, write, write_stamped


def cleaned(folder, name):
    return samples_of(folder / "cleaned" / f"{name}.wav")


def is_unchanged(folder, name):
    return (folder / f"{name}.wav").read_bytes() == (folder / "cleaned" / f"{name}.wav").read_bytes()


def notes_of(folder):
    return json.loads((folder / "cleaned/report.json").read_text(encoding="utf-8"))["notes"]


def click(seconds):
    since_s = np.arange(seconds * RATE) / RATE % 0.5
    return 0.5 * np.sin(2 * np.pi * 1500 * since_s) * np.exp(-200 * since_s)


def test_a_safety_copy_and_a_plain_copy_lose_the_same_bleed(tmp_path):
    recorded, truth = band(tracks=2)
    ran = cleans(write(tmp_path, {"REC": recorded, "REC_L": 0.25 * recorded, "Spare": recorded[0]}))
    assert gain_db(truth, recorded, cleaned(tmp_path, "REC")).min() > 8
    np.testing.assert_allclose(cleaned(tmp_path, "REC_L"), 0.25 * cleaned(tmp_path, "REC"), atol=1e-6)
    assert "REC_L is a safety copy of" in ran.out
    np.testing.assert_allclose(cleaned(tmp_path, "Spare"), cleaned(tmp_path, "REC")[:1], atol=1e-6)
    assert "Spare is a copy of" in ran.out


def test_a_quieter_copy_with_an_edit_is_no_safety_copy(tmp_path):
    a, b = Stage(players=2).tracks.values()
    edited = 0.25 * a
    edited[4 * RATE : 4 * RATE + RATE // 2] *= 0.5
    copy = named(load(tmp_path, {"A": a, "B": b, "C": edited}))["C"]
    assert (copy.role, copy.bleed_rows) == ("duplicate", ())


def test_a_guest_on_a_phone_at_another_rate_who_started_late(tmp_path):
    recorded, truth = band(tracks=2, seconds=12)
    phone = film(tmp_path / "Gäst.m4a", signal.resample_poly(recorded[1, 2 * RATE :], 3, 1), 3 * RATE)
    cleans(write(tmp_path, {"Host": recorded[0]}))
    both = slice(2 * RATE, None)
    assert gain_db(truth[0, both], recorded[0, both], cleaned(tmp_path, "Host")[0, both]) > 8
    assert cleaned(tmp_path, "Gäst").shape == read_all(phone).shape == (1, 30 * RATE)


def test_a_video_of_the_finished_mix_is_no_microphone_but_a_camera_in_the_room_is(tmp_path):
    stage = Stage(seconds=8)
    a, b, c = stage.tracks.values()
    backing = 2 * player(stage.rng, stage.n_samples, RATE)
    film(
        tmp_path / "v3.mp4",
        np.pad([a + 0.5 * b + c + backing, a + b + 0.4 * c + backing], ((0, 0), (RATE, 0))),
        RATE,
        fps=5,
    )
    film(tmp_path / "C0001.mov", stage.distant(), RATE, "pcm_s16le", fps=5)
    song = load(tmp_path, stage.tracks)
    assert roles(song) == dict.fromkeys("ABC", "close") | {"v3": "mix", "C0001": "room"}
    assert not named(song)["v3"].channels


def test_a_camera_with_its_own_timecode_is_no_other_take(tmp_path):
    stage = Stage(players=2, seconds=8)
    for name, samples in stage.tracks.items():
        write_stamped(tmp_path / f"{name}.wav", samples, 36_000 * RATE)
    heard = np.array([stage.distant(), stage.distant()])[:, 2 * RATE :]
    film(tmp_path / "Cam.mov", heard, RATE, "pcm_s16le", fps=25, tags={"timecode": "01:00:00:00"})
    assert [track.offset_s for track in load(tmp_path).tracks] == pytest.approx([0, 0, 2], abs=0.012)


def test_what_cannot_be_used_is_named_and_the_rest_is_cleaned(song):
    sound = np.zeros((1, RATE))
    film(song / "Drone.mp4", sound, RATE, None, fps=5)
    put(song / "Memo.wma", b"0&\xb2u")
    put(song / "Bass.wav.part", b"RIFF")
    ran = cleans(song)
    for said in ("Drone.mp4 was passed over, as it has no", "Memo.wma was passed over", "Bass.wav.part was passed"):
        assert said in ran.out
        assert any(note.startswith(said) for note in notes_of(song))
    whole = film(song / "Phone.m4a", sound, RATE).read_bytes()
    put(song / "Phone.m4a", whole[: whole.rindex(b"moov") - 4])
    ran = bleedflow("clean", song)
    assert (ran.code, "Phone.m4a: has no index" in ran.err, is_unchanged(song, "Vocal")) == (1, True, False)


def test_a_folder_of_an_unknown_format_says_so(tmp_path):
    ran = bleedflow("clean", put(tmp_path / "Memo.wma", b"0&\xb2u").parent)
    assert ran.code == 1
    assert "Memo.wma: holds sound in the format WMA" in ran.err


def test_a_song_from_which_nothing_is_removed_says_why_and_what_to_try(tmp_path):
    ran = cleans(write(tmp_path, dict(zip("AB", Stage(players=2, seconds=6).dry, strict=True))))
    (note,) = notes_of(tmp_path)
    assert note.startswith("No bleed could be removed from A and B.")
    assert "check that its source has a track" in note
    assert note in ran.out


def test_a_click_from_headphones_is_taken_out_and_a_drum_on_the_beat_is_not(tmp_path):
    rng = np.random.default_rng(0)
    own = player(rng, 12 * RATE, RATE) + 2e-5 * rng.standard_normal(12 * RATE)
    heard = own + leak(rng, click(12), RATE, -22)
    sampled = np.tile(hits(rng, [0.002], 0.5, (200, 6000), 0.05), 24)
    tracks = {"Gtr": heard, "Audio 2": click(12), "Beat": 0.3 * sampled + player(rng, 12 * RATE, RATE)}
    cleans(write(tmp_path, tracks))
    assert gain_db(own, heard, cleaned(tmp_path, "Gtr")) > 8
    assert is_unchanged(tmp_path, "Audio 2")
    assert is_unchanged(tmp_path, "Beat")


def test_a_guide_mix_is_taken_out_of_the_overdub_and_never_out_of_its_own_parts(tmp_path):
    stage = Stage(players=4, seconds=10)
    voice, drums, bass, keys = stage.dry
    guide = drums + bass + 0.7 * keys
    heard = voice + leak(stage.rng, guide, RATE, -22) + 2e-5 * stage.rng.standard_normal(stage.n_samples)
    song = load(tmp_path, {"Vox": heard, "Drums": drums, "Bass": bass, "Cue": guide})
    assert named(song)["Cue"].role == "mix"
    assert [may_leak(song, name, "Cue") for name in ("Vox", "Drums", "Bass")] == [True, False, False]
    cleans(tmp_path)
    assert gain_db(voice, heard, cleaned(tmp_path, "Vox")) > 8
    assert all(is_unchanged(tmp_path, name) for name in ("Cue", "Drums", "Bass"))


@pytest.mark.parametrize("early_s", [0, 0.01])
def test_a_mix_is_not_offered_to_a_track_that_is_faint_in_it(tmp_path, early_s):
    a, b, c = Stage(seconds=8).dry
    late = {name: delayed(sound, early_s) for name, sound in zip("ABC", (a, b, c), strict=True)}
    song = load(tmp_path, late | {"D": a + b + 0.2 * c})
    assert (named(song)["D"].role, named(song)["D"].channels) == ("mix", ())


def test_a_return_from_a_loudspeaker_is_offered_to_all_but_its_own_source(tmp_path):
    stage = Stage(players=2, bleed_db=-30)
    wet = stage.reverb(stage.tracks["A"])
    song = load(tmp_path, stage.tracks | {"B": stage.tracks["B"] + leak(stage.rng, wet, RATE, -15), "Verb": wet})
    assert named(song)["Verb"].role == "return"
    assert (may_leak(song, "B", "Verb"), may_leak(song, "A", "Verb"), may_leak(song, "Verb", "B")) == (
        True,
        False,
        False,
    )
