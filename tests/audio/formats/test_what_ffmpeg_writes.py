"""Lossless sound is read to the sample, whichever program put it into the container."""

import struct

import numpy as np
import pytest

from bleedflow.audio import needs_ffmpeg, probe
from bleedflow.errors import InputError
from tests.support.files import encoded, inverted_copy, put, read_all, samples_of
from tests.support.media import RATE, SOUND, film


def sound(channels, n_samples, bits=16):
    rows = [np.roll(SOUND[0], 500 * channel)[:n_samples] for channel in range(channels)]
    return np.round(np.array(rows) * 2 ** (bits - 1)) / 2 ** (bits - 1)


@pytest.mark.parametrize("n_samples", [100, 8192, 12_000])  # a packet holds 4096
@pytest.mark.parametrize("channels", [1, 2])
def test_ffmpeg_s_alac_in_caf(tmp_path, channels, n_samples):
    path = film(tmp_path / "a.caf", samples := sound(channels, n_samples, 24), RATE, "alac")
    np.testing.assert_array_equal(read_all(path), samples)
    assert (probe(path).container, probe(path).warnings, needs_ffmpeg(path)) == ("CAF", (), True)
    np.testing.assert_array_equal(samples_of(inverted_copy(path)), -samples)


def test_alac_in_caf_whose_table_counts_the_last_packet_as_full(tmp_path):
    """FFmpeg 5 writes it so."""
    content = bytearray(film(tmp_path / "a.caf", samples := sound(2, 12_000), RATE, "alac").read_bytes())
    struct.pack_into(">QII", content, content.rindex(b"pakt") + 20, 3 * 4096, 0, 0)
    np.testing.assert_array_equal(read_all(put(tmp_path / "a.caf", content)), samples)


@pytest.mark.parametrize(("subtype", "channels"), [("ALAC_16", 1), ("ALAC_20", 1), ("ALAC_24", 2), ("ALAC_24", 6)])
def test_libsndfile_s_alac_in_caf(tmp_path, subtype, channels):
    path = put(tmp_path / "a.caf", encoded(sound(channels, 12_000), "CAF", subtype))
    assert probe(path).n_samples == 12_000
    np.testing.assert_array_equal(read_all(path), samples_of(path))


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        *(("a.caf", codec) for codec in ("pcm_s8", "pcm_s16le", "pcm_s24be", "pcm_f32le", "pcm_f64be")),
        *(("a.aiff", codec) for codec in ("pcm_u8", "pcm_s8", "pcm_s16le", "pcm_s24be", "pcm_f32be")),
        *((name, codec) for name in ("a.wav", "a.w64") for codec in ("pcm_u8", "pcm_s24le", "pcm_f32le")),
        *((name, "flac") for name in ("a.flac", "a.oga", "a.mka")),
    ],
)
def test_other_lossless_files(tmp_path, name, codec):
    path = film(tmp_path / name, samples := sound(2, 12_000, 8), RATE, codec)
    assert probe(path).warnings == ()
    np.testing.assert_array_equal(read_all(path), samples)
    np.testing.assert_array_equal(read_all(inverted_copy(path)), -samples)


def test_an_ogg_of_another_codec_is_named_as_that(tmp_path):
    content = encoded(sound(1, 5000), "OGG", None).replace(b"\1vorbis", b"Speex  ")
    with pytest.raises(InputError, match=r"a\.ogg: holds an Ogg stream that does not start as Vorbis, Opus or FLAC"):
        probe(put(tmp_path / "a.ogg", content))
