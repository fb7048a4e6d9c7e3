"""Cases that other tools get wrong, through `bleedflow clean` with no settings."""

import numpy as np
import pytest
from scipy import signal
from wavinfo import WavInfoReader

from tests.support.band import band, gain_db, leak, player, write_song
from tests.support.commands import cleans
from tests.support.files import bext, chunk, data, encoded, fmt, ixml, metadata_of, put, riff, samples_of

RATE = 16000


def cleaned(folder, *names):
    cleans(folder)
    return [samples_of(folder / "cleaned" / f"{name}.wav")[0] for name in names]


def level_db(samples):
    return 10 * np.log10(np.mean(np.square(samples)))


def tone(hertz, n_samples, rate=RATE):
    return np.sin(2 * np.pi * hertz * np.arange(n_samples) / rate)


def amplitude_at(hertz, samples, rate=RATE):
    return 2 * np.abs(np.mean(samples * np.exp(-2j * np.pi * hertz * np.arange(len(samples)) / rate)))


def test_each_output_has_its_own_length(tmp_path):
    recorded, truth = band(tracks=2, seconds=10.6)
    write_song(tmp_path, [recorded[0, : 10 * RATE], recorded[1]])
    vocal, guitar = cleaned(tmp_path, "Vocal", "Guitar")
    assert (len(vocal), len(guitar)) == (160_000, 169_600)
    for row, result in enumerate((vocal, guitar)):
        assert gain_db(truth[row, : 10 * RATE], recorded[row, : 10 * RATE], result[: 10 * RATE]) > 6
    tail = slice(10 * RATE, None)
    assert gain_db(truth[1, tail], recorded[1, tail], guitar[tail]) > -0.5


def test_a_late_echo_of_the_left_channel_leaves_the_right(tmp_path):
    rng = np.random.default_rng(2)
    left, right = (player(rng, 10 * RATE, RATE) + 2e-5 * rng.standard_normal(10 * RATE) for _ in range(2))
    echo = 0.1 * np.pad(left, (round(0.08 * RATE), 0))[: len(left)]
    path = put(tmp_path / "Talk.wav", encoded([left, right + echo], rate=RATE))
    cleans(tmp_path)
    result = samples_of(tmp_path / "cleaned/Talk.wav")
    np.testing.assert_array_equal(result[0], samples_of(path)[0])
    assert gain_db(right, right + echo, result[1]) > 15


def test_turns_leave_no_step_in_dc_and_soft_onsets_keep_their_level(tmp_path):
    rng, turn, onset = np.random.default_rng(3), 3 * RATE // 2, RATE // 10
    word = np.concatenate([np.full(onset, 0.1), np.ones(turn - onset)]) * signal.windows.tukey(turn, 0.01)
    first_speaker = np.tile(np.concatenate([word, 0 * word]), 4)
    voices = 0.05 * signal.lfilter([1, -1], [1, -1.6, 0.7], rng.standard_normal((2, 8 * turn)))
    truth = voices * [first_speaker, np.roll(first_speaker, turn)]
    recorded = truth + [leak(rng, other, RATE, -15) for other in truth[::-1]] + 2e-5 * rng.standard_normal(truth.shape)
    offsets = np.array([[0.05], [0]])
    write_song(tmp_path, recorded + offsets, names=("Host", "Guest"))
    result = np.array(cleaned(tmp_path, "Host", "Guest")) - offsets

    assert gain_db(truth, recorded, result).min() > 10
    slow_error = (result - truth).reshape(2, -1, RATE // 20).mean(axis=-1)
    assert np.abs(slow_error).max() < 5e-4
    for number in range(8):
        soft = number % 2, slice(number * turn, number * turn + onset)
        assert level_db(result[soft]) == pytest.approx(level_db(truth[soft]), abs=1)


def test_a_steady_tone_has_no_click_at_any_border(tmp_path):
    rng, n_samples = np.random.default_rng(4), 70 * RATE  # several of the longest blocks of any step
    hum = 0.2 * tone(60, n_samples)
    voice = signal.sosfilt(signal.butter(12, 1500, fs=RATE, output="sos"), player(rng, n_samples, RATE))
    floor = 1e-6 * rng.standard_normal((2, n_samples))
    recorded = floor + np.array([hum + leak(rng, voice, RATE, -12), voice + leak(rng, hum, RATE, -20)])
    write_song(tmp_path, recorded, names=("Bass", "Vocal"))
    result = np.array(cleaned(tmp_path, "Bass", "Vocal"))

    assert gain_db(hum, recorded[0], result[0]) > 10
    assert np.abs(amplitude_at(60, result[0]) - 0.2) < 0.002
    # Nothing but the noise floor lies above 5 kHz, where a click of any size would show.
    treble = signal.sosfilt(signal.butter(12, 5000, "high", fs=RATE, output="sos"), result)
    assert np.abs(treble[:, RATE // 2 : -RATE // 2]).max() < 3e-5


def test_a_tone_above_hearing_survives(tmp_path):
    recorded, truth = band(tracks=2, seconds=4, rate=96000)
    whistle = 0.02 * tone(23000, recorded.shape[1], 96000)
    write_song(tmp_path, [recorded[0] + whistle, recorded[1]], 96000)
    vocal, guitar = cleaned(tmp_path, "Vocal", "Guitar")
    assert amplitude_at(23000, vocal, 96000) == pytest.approx(0.02, rel=0.01)
    assert amplitude_at(23000, guitar, 96000) < 1e-4
    assert gain_db(truth[0], recorded[0], vocal - whistle) > 3


def test_a_late_time_reference_stays_wherever_bext_lies(tmp_path, session):
    recorded, truth = session
    late, description = 2**32 + 48_000, "Prise à l'église"
    files = {
        "Vocal": ("utf-8", [bext(late, description.encode()), fmt(rate=RATE), data(recorded[:1])]),
        "Guitar": ("latin-1", [fmt(rate=RATE), data(recorded[1:2]), bext(late, description.encode("latin-1"))]),
        "Keys": ("utf-8", [fmt(rate=RATE), data(recorded[2:]), bext(late, description.encode())]),
    }
    paths = [put(tmp_path / f"{name}.wav", riff(*chunks)) for name, (_, chunks) in files.items()]
    assert gain_db(truth, recorded, np.array(cleaned(tmp_path, *files))).min() > 6
    for path, (encoding, _) in zip(paths, files.values(), strict=True):
        copy = tmp_path / "cleaned" / path.name
        assert metadata_of(copy) == metadata_of(path)
        info = WavInfoReader(str(copy), bext_encoding=encoding).bext
        assert (info.time_reference, info.description) == (late, description)


def test_an_odd_length_before_ixml_and_a_huge_empty_list(tmp_path):
    recorded, truth = (part[:, :48_001] for part in band(tracks=2, seconds=3.1))
    paths = [
        put(tmp_path / "Vocal.wav", riff(fmt(rate=RATE), data(recorded[:1]), ixml("Vocal"))),
        put(
            tmp_path / "Sax.wav", riff(fmt(rate=RATE), chunk(b"LIST", bytes(400_000)), data(recorded[1:]), ixml("Sax"))
        ),
    ]
    assert gain_db(truth, recorded, np.array(cleaned(tmp_path, "Vocal", "Sax"))).min() > 3
    for path in paths:
        assert metadata_of(tmp_path / "cleaned" / path.name) == metadata_of(path)
    assert WavInfoReader(str(tmp_path / "cleaned/Vocal.wav")).ixml.scene == "12"


@pytest.mark.parametrize("heard", ["the same", "at other levels", "by three microphones"])
def test_tracks_of_one_source_do_not_erase_each_other(tmp_path, heard):
    rng = np.random.default_rng(8)
    source = player(rng, 8 * RATE, RATE)
    recorded = {
        "the same": np.array([source] * 3),
        "at other levels": np.outer([1, 0.5, -0.25], source),
        "by three microphones": np.array([leak(rng, source, RATE, level) for level in (0, -3, -6)]),
    }[heard]
    recorded[:, 3 * RATE : 5 * RATE] = 0
    names = "Audio 1", "Audio 2", "Audio 3"
    write_song(tmp_path, recorded, names=names, subtype="FLOAT")
    for before, after in zip(recorded, cleaned(tmp_path, *names), strict=True):
        assert np.isfinite(after).all()
        assert not after[3 * RATE : 5 * RATE].any()
        assert level_db(after) == pytest.approx(level_db(before), abs=0.5)
