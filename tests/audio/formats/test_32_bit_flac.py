"""FLAC at 32 bits, which takes another library than the other depths, keeps every bit."""

import io

import numpy as np
import plibflac
import pytest

from bleedflow.audio import Reader, probe, write_copy
from bleedflow.errors import InputError, OutputError
from tests.support.band import band, gain_db
from tests.support.commands import cleans
from tests.support.files import file_size_limit, inverted_copy, put, read_all

STEPS = np.random.default_rng(0).integers(1 - 2**31, 2**31, (2, 30_000), np.int32)


def flac32(steps, rate=48000):
    file = io.BytesIO()
    with plibflac.Encoder(file, channels=len(steps), bits_per_sample=32, sample_rate=rate) as encoder:
        encoder.write(list(steps))
    return file.getvalue()


def test_every_bit_is_read_and_written(tmp_path):
    path = put(tmp_path / "Ü.flac", flac32(STEPS))
    file = probe(path)
    assert (file.container, file.sample_format, file.channels, file.n_samples) == ("FLAC", "PCM_32", *STEPS.shape)
    with Reader(file) as reader:
        for start, stop in ((20_000, 30_000), (5, 9000), (0, 30_000)):
            np.testing.assert_array_equal(reader.read_exact(start, stop) * 2**31, STEPS[:, start:stop])
    with plibflac.Decoder(inverted_copy(path), md5_checking=True) as copy:
        np.testing.assert_array_equal(copy.read(40_000), -STEPS)
    write_copy(file, tmp_path / "same", [read_all(path)])
    assert (tmp_path / "same").read_bytes() == path.read_bytes()


def test_a_song_of_them_is_cleaned(tmp_path):
    recorded, truth = band(tracks=2)
    for name, track in zip("ab", recorded, strict=True):
        put(tmp_path / f"{name}.flac", flac32((track[None] * 2.0**31).astype(np.int32), 16000))
    cleans(tmp_path)
    cleaned = np.concatenate([read_all(tmp_path / "cleaned" / f"{name}.flac") for name in "ab"])
    assert gain_db(truth, recorded, cleaned).min() > 10


def test_damage_is_an_error_that_names_the_file(tmp_path):
    whole, rng = flac32(STEPS), np.random.default_rng(1)
    unfinished = whole[:22] + bytes(20) + whole[42:]
    cut = [whole[:length] for length in rng.integers(50, len(whole) - 10, 15)]
    holed = [whole[:at] + bytes(40) + whole[at + 40 :] for at in rng.integers(200, len(whole) - 100, 15)]
    for content in (unfinished, *cut, *holed):
        path = put(tmp_path / "a.flac", content)
        with pytest.raises(InputError) as caught:
            read_all(path)
        assert caught.value.path == path


def test_a_changed_header_is_read_or_refused(tmp_path):
    whole, rng = flac32(STEPS[:, :5000]), np.random.default_rng(2)
    outcomes = set()
    for at, value in zip(rng.integers(8, 26, 150), rng.integers(256, size=150), strict=True):
        try:
            read_all(put(tmp_path / "a.flac", whole[:at] + bytes([value]) + whole[at + 1 :]))
            outcomes.add("read")
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize("missing_bytes", [100, 200_000])
def test_a_write_that_fails_leaves_nothing(tmp_path, missing_bytes):
    file = probe(put(tmp_path / "a.flac", flac32(STEPS)))
    with pytest.raises(OutputError, match="too large"), file_size_limit(file.stamp[0] - missing_bytes):
        write_copy(file, tmp_path / "copy", [STEPS / -(2.0**31)])
    assert list(tmp_path.iterdir()) == [file.path]
