"""A passage has its own amount, joins without a click, and costs no new fit."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import soundfile as sf
import soxr

import bleedflow
from bleedflow.pipeline.separation import passes
from bleedflow.pipeline.separation.amounts import CROSSFADE_S, amounts_of
from bleedflow.separators.auto import method as auto
from bleedflow.settings import settings_from
from tests.support.band import write_song
from tests.support.commands import bleedflow as command
from tests.support.commands import cleans
from tests.support.commands import tracks as read_tracks
from tests.support.scenes import talk
from tests.support.steering import write_settings

RATE, NAMES = 16000, ("Vocal", "Keys")
FIT = "cleaned/.bleedflow-state/song.fit"


def tracks(folder):
    return read_tracks(folder, NAMES)


def during(start_s, stop_s):
    return slice(round(start_s * RATE), round(stop_s * RATE))


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = write_song(tmp_path_factory.mktemp("first") / "Song", talk(turns=4)[0] / 2, names=NAMES)[0].parent
    cleans(folder)
    return folder


@pytest.fixture
def song(first_run, tmp_path):
    """A song that has been cleaned once, and then moved."""
    return shutil.copytree(first_run, tmp_path / "Song")


@pytest.fixture
def fits(monkeypatch):
    """Grows by one whenever a song is fitted."""
    calls, fit = [], passes.fit_passes
    monkeypatch.setattr(passes, "fit_passes", lambda *arguments: calls.append(1) or fit(*arguments))
    return calls


def test_each_passage_sounds_as_the_whole_would_with_its_settings(song, fits):
    wholes = {"usual": tracks(song / "cleaned")}
    for name, flags in {"linear": ("--suppress", "0"), "limited": ("--max-reduction", "6")}.items():
        cleans(song, *flags)
        wholes[name] = tracks(song / "cleaned")
    write_settings(
        song,
        """
        tracks:
          Vocal:
            passages:
              - {from: 1, to: 0:02.5, clean: no}
              - {from: 2.5, to: 4, suppress: off}
              - from: 6
                max_reduction_db: 6 dB
        """,
    )
    cleans(song, "--keep-bleed")
    original, cleaned = tracks(song), tracks(song / "cleaned")
    np.testing.assert_array_equal(cleaned[0, during(1, 2.5)], original[0, during(1, 2.5)])
    np.testing.assert_array_equal(cleaned[1:], wholes["usual"][1:])
    for name, part in (("usual", (0, 0.95)), ("linear", (2.55, 3.95)), ("usual", (4.05, 5.95)), ("limited", (6, 8))):
        np.testing.assert_allclose(cleaned[0, during(*part)], wholes[name][0, during(*part)], atol=2e-6)
    assert np.abs(wholes["linear"] - wholes["usual"])[0, during(2.55, 3.95)].max() > 1e-4
    np.testing.assert_array_equal(cleaned + tracks(song / "cleaned/bleed"), original)
    assert not fits


def test_the_original_is_exact_in_a_16_bit_file_of_another_rate_and_a_track_can_be_cleaned_only_in_part(song):
    sf.write(song / "Keys.wav", soxr.resample(sf.read(song / "Keys.wav")[0], RATE, 22050), 22050, "PCM_16")
    write_settings(song, "tracks: {Vocal: {clean: no, passages: [{from: 3, to: 5, clean: yes}]}}")
    bleedflow.clean(song, passages={"Keys": [{"from": 2, "to": "0:04", "clean": False}]})
    vocal, keys = (
        sf.read(song / f"{name}.wav")[0] != sf.read(song / f"cleaned/{name}.wav")[0] for name in ("Vocal", "Keys")
    )
    assert not keys[2 * 22050 : 4 * 22050].any()
    assert keys.mean() > 0.3
    assert np.count_nonzero(vocal) == np.count_nonzero(vocal[during(3, 5)]) > RATE


@pytest.mark.parametrize("seed", range(30))
def test_any_passages_fade_smoothly_and_hold_the_original_where_asked(seed):
    rng, n_samples = np.random.default_rng(seed), 4 * RATE
    kinds = [{"clean": False}, {"suppress": 2}, {"max_reduction_db": 3}, {"max_reduction_db": 0}]
    edges = np.sort(rng.choice(50, (4, 2), replace=False)) / 10
    passages = [{"from": start, "to": stop} | kinds[rng.integers(4)] for start, stop in edges.tolist()]
    gain, strength = np.zeros((2, n_samples))
    for amount in amounts_of(settings_from({"passages": passages}).for_track("x"), RATE, n_samples):
        gains = amount.gains(amount.span.start, amount.span.stop)
        gain[amount.span.start : amount.span.stop] += gains
        strength[amount.span.start : amount.span.stop] += gains * amount.strength
    assert 0 <= gain.min() <= gain.max() <= 1 + 1e-6
    assert np.abs(np.diff([gain, strength / 2])).max() <= 1 / (CROSSFADE_S * RATE)
    for passage in passages:
        if passage.get("clean") is False:
            assert not gain[during(passage["from"], passage["to"])].any()


@pytest.mark.parametrize(
    ("passage", "words"),
    [
        ("{from: 1:00, to: 1:10, clean: no}", "outside the song, which lasts 9.0 s"),
        ("{from: 5, to: 3, clean: no}", "ends at 3 s"),
        ("{from: -1, to: 3, clean: no}", "not a time"),
        ("{from: 1, to: 3}", "changes nothing"),
        ("{form: 1, to: 3, clean: no}", "Did you mean from?"),
    ],
)
def test_a_wrong_passage_is_named_by_its_line_and_the_last_result_stays(song, passage, words):
    before = tracks(song / "cleaned")
    write_settings(song, f"tracks:\n  Vocal:\n    passages:\n      - {{to: 1, clean: no}}\n      - {passage}\n")
    ran = command("clean", song)
    assert ran.code == 2
    assert "bleedflow.yaml, line 5" in ran.err
    assert words in ran.err
    np.testing.assert_array_equal(tracks(song / "cleaned"), before)


def test_the_kept_fit_gives_the_same_samples_as_a_new_one_and_serves_previews(song, fits):
    cleans(song, "--suppress", "2", "--preview", "2:4")
    cleans(song, "--suppress", "2", "--export", "rttm")
    kept = tracks(song / "cleaned")
    assert not fits
    cleans(song, "--suppress", "2", "--redo")
    assert len(fits) == 1
    np.testing.assert_array_equal(tracks(song / "cleaned"), kept)


def stamps(song):
    files = {path.relative_to(song / "cleaned").as_posix(): path.stat() for path in song.glob("cleaned/**/*.wav")}
    return {name: (status.st_ino, status.st_mtime_ns, status.st_ctime_ns) for name, status in files.items()}


def test_bands_and_a_decay_use_the_kept_fit_and_a_preview_sounds_as_the_whole(song, fits):
    usual = tracks(song / "cleaned")
    write_settings(song, "tracks: {Vocal: {decay_ms: 300, passages: [{from: 3, to: 6, suppress: {low: 0, high: 2}}]}}")
    cleans(song)
    cleans(song, "--preview", "2:4")
    whole = tracks(song / "cleaned")
    assert np.abs(whole - usual)[0].max() > 1e-4
    np.testing.assert_array_equal(whole[1], usual[1])
    np.testing.assert_allclose(tracks(song / "cleaned-preview"), whole[:, during(2, 4)], atol=1e-5)
    assert not fits


def test_a_change_replaces_only_the_tracks_that_it_affects(song):
    def replaced(*flags):
        before = stamps(song)
        cleans(song, "--keep-bleed", *flags)
        return {name for name, stamp in stamps(song).items() if stamp != before.get(name)}

    assert replaced() == {"bleed/Vocal.wav", "bleed/Keys.wav"}
    write_settings(song, "tracks: {Vocal: {max_reduction_db: {low: 3}}}")
    assert replaced() == {"Vocal.wav", "bleed/Vocal.wav"}
    assert "up to date" in cleans(song, "--keep-bleed").out
    whole = tracks(song / "cleaned")
    flip_a_bit(song / "cleaned/Keys.wav")
    (song / "cleaned/Vocal.wav").unlink()
    assert replaced("--overwrite") == {"Vocal.wav", "Keys.wav"}
    np.testing.assert_array_equal(tracks(song / "cleaned"), whole)
    assert replaced("--redo") == set(stamps(song))


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    array = data.rfind(b"\x93NUMPY", 0, len(data) // 2)  # a zip file has bytes that mean nothing
    data[len(data) // 2 if array < 0 else array + 128] ^= 1
    path.write_bytes(data)


CHANGES = {
    "audio": lambda song: sf.write(song / "Keys.wav", sf.read(song / "Keys.wav")[0] / 2, RATE, "PCM_24"),
    "role": lambda song: write_settings(song, "tracks: {Keys: {role: room}}"),
    "parameter": lambda song: write_settings(song, "parameters: {follow_movement: no}"),
    "pre chain": lambda song: write_settings(song, "pre: [Gain: {gain_db: -3}]"),
    "cut short": lambda song: (song / FIT).write_bytes((song / FIT).read_bytes()[:-99]),
    "damaged": lambda song: flip_a_bit(song / FIT),
    "deleted": lambda song: (song / FIT).unlink(),
}


@pytest.mark.parametrize("change", [*CHANGES, "method's version"])
def test_a_fit_that_no_longer_holds_is_not_used(song, change, monkeypatch):
    def stop(*_):
        raise bleedflow.BleedflowError("it would be fitted")

    if change in CHANGES:
        CHANGES[change](song)
    else:
        monkeypatch.setattr(auto, "METHOD", replace(auto.METHOD, version=auto.METHOD.version + 1))
    monkeypatch.setattr(passes, "fit_passes", stop)
    with pytest.raises(bleedflow.BleedflowError, match="it would be fitted"):
        bleedflow.clean(song, suppress=0)
