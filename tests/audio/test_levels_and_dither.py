"""Writing changes no gain, never wraps, and dithers only what changed at 16 bits."""

import struct

import numpy as np
import pytest

from bleedflow.audio import probe, write_copy, write_wav
from bleedflow.errors import OutputError
from tests.support.files import encoded, noise, put, samples_of

STEP = 2.0**-15


def rewritten(folder, original, blocks, subtype="PCM_16", container="WAV", name="a"):
    file = probe(put(folder / name, encoded(original, container, subtype)))
    written = write_copy(file, folder / "copy", blocks)
    return samples_of(folder / "copy"), written


def test_float_may_pass_full_scale(tmp_path):
    loud = np.float64(np.float32(8 * noise()))
    result, written = rewritten(tmp_path, noise(), [loud], "FLOAT")
    np.testing.assert_array_equal(result, loud)
    assert (written.clipped_samples, written.peak) == (0, np.abs(loud).max())


@pytest.mark.parametrize(("container", "bits"), [("WAV", 16), ("WAV", 24), ("WAV", 32), ("AIFF", 24), ("FLAC", 24)])
def test_integers_clip_and_say_so(tmp_path, container, bits):
    top = 1 - 2.0 ** (1 - bits)
    wanted = np.array([[1.5, -1.5, 1.0, -1.0, top, 0.25]])
    result, written = rewritten(tmp_path, 0 * wanted, [wanted], f"PCM_{bits}", container)
    assert result.tolist() == [[top, -1, top, -1, top, 0.25]]
    assert (written.clipped_samples, written.peak) == (3, 1.5)


def test_dither_leaves_no_trace_of_the_signal_in_the_error(tmp_path):
    for offset in (0.1, 0.3, 0.5):
        wanted = np.full((1, 100_000), (1000 + offset) * STEP)
        error = (rewritten(tmp_path, noise(100_000), [wanted])[0] - wanted) / STEP
        assert error.mean() == pytest.approx(0, abs=0.01)
        assert error.var() == pytest.approx(1 / 4, rel=0.03)  # that of triangular dither, whatever the signal


def test_24_bits_are_rounded_to_the_nearest(tmp_path):
    result, _ = rewritten(tmp_path, noise(), [noise(seed=1)], "PCM_24")
    assert np.abs(result - noise(seed=1)).max() <= 2.0**-24


def test_dither_is_the_same_for_any_blocks_and_name_but_not_for_another_track(tmp_path):
    original, wanted = noise(70_000, 2), noise(70_000, 2, seed=1)
    whole, _ = rewritten(tmp_path, original, [wanted])
    in_blocks, _ = rewritten(tmp_path, original, np.split(wanted, [1, 334, 50_001], axis=1), name="b")
    other_track, _ = rewritten(tmp_path, -original, [wanted])
    np.testing.assert_array_equal(whole, in_blocks)
    errors = np.vstack([whole - wanted, other_track - wanted])
    assert np.abs(np.corrcoef(errors)[0, [1, 3]]).max() < 0.02
    assert np.mean(whole != other_track) > 0.3


def test_silence_and_unchanged_samples_get_no_dither(tmp_path):
    original = np.round(noise(4000, 2) / STEP) * STEP
    original[:, :1000] = 0
    wanted = original + 1e-9
    wanted[0, 2000:3000] *= 0.7
    wanted[0, 3000:] = 0
    result, _ = rewritten(tmp_path, original, [wanted])
    np.testing.assert_array_equal(result[1], original[1])
    np.testing.assert_array_equal(result[0, :2000], original[0, :2000])
    assert np.abs(result - wanted)[0, 2000:3000].max() > 0.9 * STEP
    assert not result[0, 3000:].any()


def test_bits_that_the_header_calls_unused_stay_unused(tmp_path):
    content = bytearray(encoded(np.round(noise() * 2**19) / 2**19, "WAVEX"))
    content[38:40] = struct.pack("<H", 20)
    write_copy(probe(put(tmp_path / "a.wav", content)), tmp_path / "copy.wav", [noise(seed=1)])
    np.testing.assert_array_equal(samples_of(tmp_path / "copy.wav"), np.round(noise(seed=1) * 2**19) / 2**19)


@pytest.mark.parametrize("value", [np.nan, np.inf, -1e300])
@pytest.mark.parametrize("subtype", ["PCM_16", "FLOAT"])
def test_what_is_not_a_number_is_never_written(tmp_path, subtype, value):
    with pytest.raises(OutputError, match=r"new.wav: .* not numbers"):
        write_wav(tmp_path / "new.wav", [noise(), np.array([[0.1, value]])], 48000, 1, subtype)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("wrong", [noise(3000), noise(3002), noise(3001, 2)], ids=["short", "long", "wide"])
def test_a_copy_of_another_shape_is_never_written(tmp_path, wrong):
    with pytest.raises(ValueError, match="block"):
        rewritten(tmp_path, noise(3001), [wrong])
    assert [path.name for path in tmp_path.iterdir()] == ["a"]
