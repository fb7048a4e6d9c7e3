"""Unfinished recordings are recovered; whatever else is wrong is named, in bounded time and memory."""

import io
import os
import struct
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest

from bleedflow.audio import Reader, TruncatedError, copy_unchanged, limits, probe, write_copy
from bleedflow.audio.formats.chunks import walk
from bleedflow.errors import InputError, PassingError
from tests.support.files import (
    bext,
    chunk,
    data,
    encoded,
    fmt,
    inverted_copy,
    ixml,
    noise,
    pcm,
    put,
    read_all,
    riff,
    samples_of,
)

SAMPLES = np.round(noise(8192) * 2**23) / 2**23


def patched(container, *changes):
    """Return a file in which, for each (marker, distance, value), the value lies that far after the marker."""
    content = bytearray(encoded(SAMPLES, container))
    for marker, distance, value in changes:
        start = content.index(marker) + distance
        content[start : start + len(value)] = value
    return bytes(content)


UNFINISHED = {
    "sizes of zero": riff(fmt(), data(SAMPLES, size=0), size=0),
    "sizes of an empty file": riff(fmt(), data(SAMPLES, size=0), size=36),
    "sizes of minus one": riff(fmt(), data(SAMPLES, size=2**32 - 1), size=2**32 - 1),
    "sizes of 2 GiB": riff(fmt(), data(SAMPLES, size=0x7FFFF000), size=0x7FFFF024),
    "sizes from a while ago": riff(fmt(), data(SAMPLES, size=3000), size=3036),
    "only the outer size was updated": riff(fmt(), data(SAMPLES, size=3000)),
    "only the outer size is true": riff(fmt(), data(SAMPLES, size=900_000)),
    "half a frame at the end": riff(fmt(), chunk(b"data", pcm(SAMPLES) + b"\1\2", size=0), size=0),
    "metadata at the end": riff(fmt(), data(SAMPLES, size=0), bext(5), ixml("Boom"), size=0),
    "RF64": patched("RF64", (b"ds64", 8, bytes(24))),
    "W64": patched("W64", (b"riff", 16, bytes(8)), (b"data", 16, struct.pack("<Q", 24))),
    "AIFF": patched("AIFF", (b"FORM", 4, bytes(4)), (b"COMM", 10, bytes(4)), (b"SSND", 4, struct.pack(">I", 8))),
    "AIFF with no frame count": patched("AIFF", (b"COMM", 10, bytes(4))),
    "CAF": patched("CAF", (b"data", 4, b"\xff" * 8)),
    "FLAC": patched("FLAC", (b"fLaC", 22, bytes(20))),
}


@pytest.mark.parametrize("case", UNFINISHED)
def test_an_unfinished_header_is_recovered_and_mended_in_the_copy(tmp_path, case):
    path = put(tmp_path / "a.wav", UNFINISHED[case])
    file = probe(path)
    assert (file.n_samples, file.complete) == (8192, False)
    assert "never finished" in file.warnings[0]
    np.testing.assert_array_equal(read_all(path), SAMPLES)
    copy_unchanged(file, tmp_path / "same.wav")
    for copy, sign in ((tmp_path / "same.wav", 1), (inverted_copy(path), -1)):
        np.testing.assert_array_equal(samples_of(copy), sign * SAMPLES)
        assert (probe(copy).complete, probe(copy).time_reference) == (True, file.time_reference)
    assert file.time_reference == (5 if case == "metadata at the end" else None)


def test_an_unfinished_recording_of_silence_is_recovered(tmp_path):
    assert probe(put(tmp_path / "a.wav", riff(fmt(), data(0 * SAMPLES, size=0), size=36))).n_samples == 8192


def test_an_ogg_that_broke_off_is_recovered(tmp_path):
    content = encoded(noise(100_000), "OGG", None)
    path = put(tmp_path / "a.ogg", content[: len(content) * 2 // 3])
    assert not probe(path).complete
    assert 40_000 < read_all(path).shape[1] < 70_000


@pytest.mark.parametrize("after", [b"", ixml("Boom")], ids=["alone", "before iXML"])
def test_a_file_with_no_audio_is_not_damaged(tmp_path, after):
    file = probe(put(tmp_path / "a.wav", riff(fmt(), chunk(b"data", b""), after)))
    assert (file.n_samples, file.complete) == (0, True)


@pytest.mark.parametrize("after", [chunk(b"Pict", b"\7" * 50_000), b"\xee" * 5000], ids=["cut off", "overwritten"])
def test_damaged_metadata_after_the_audio_is_not_played(tmp_path, after):
    file = probe(put(tmp_path / "a.wav", riff(fmt(), data(SAMPLES), after)[:-100]))
    assert (file.n_samples, file.complete) == (8192, True)


def test_zeros_between_chunks_are_stepped_over(tmp_path):
    path = put(tmp_path / "a.wav", riff(fmt(), bytes(400_000), data(SAMPLES)))
    assert inverted_copy(path).read_bytes() == riff(fmt(), data(-SAMPLES))


@pytest.mark.parametrize("share", [0, 0.3, 0.9])
@pytest.mark.parametrize("container", ["WAV", "RF64", "W64", "AIFF", "CAF", "FLAC", "MP3"])
def test_a_truncated_file_is_refused_by_its_headers(tmp_path, container, share):
    content = encoded(noise(50_000), container, None)
    with pytest.raises(TruncatedError, match=r"Tom.wav: is truncated") as caught:
        probe(put(tmp_path / "Tom.wav", content[: int(share * len(content))]))
    assert caught.value.path == tmp_path / "Tom.wav"


@pytest.mark.parametrize("container", ["FLAC", "OGG"])
def test_a_hole_in_compressed_audio_is_not_passed_over(tmp_path, container):
    content = bytearray(encoded(noise(200_000), container, None))
    content[20_000:23_000] = bytes(3000)
    with pytest.raises(InputError, match=r"Tom: is (damaged|truncated)"):
        read_all(put(tmp_path / "Tom", content))


@pytest.mark.parametrize(("value", "said"), [(np.nan, "NaN"), (-np.inf, "infinite"), (1e30, "absurd")])
@pytest.mark.parametrize("subtype", ["FLOAT", "DOUBLE"])
def test_a_sample_that_is_not_a_number_is_named_with_its_time(tmp_path, subtype, value, said):
    samples = noise(48_000, 2)
    samples[1, 36_000] = value
    with Reader(probe(put(tmp_path / "Tom.wav", encoded(samples, subtype=subtype)))) as reader:
        assert reader.read(0, 36_000).any()
        with pytest.raises(InputError, match=f"0.750 s in channel 2 is .*{said}") as caught:
            reader.read(-10, 50_000)
    assert caught.value.path == tmp_path / "Tom.wav"


def test_a_file_that_changes_during_the_run_is_not_used(tmp_path):
    path = put(tmp_path / "Tom.wav", encoded(SAMPLES))
    file = probe(path)

    def exported_again():
        yield -SAMPLES
        path.write_bytes(riff(bext(), fmt(), data(SAMPLES)))

    with pytest.raises(PassingError, match=r"Tom.wav: changed during the run"):
        write_copy(file, tmp_path / "copy.wav", exported_again())
    assert list(tmp_path.iterdir()) == [path]
    with Reader(probe(path)) as reader:
        os.truncate(path, 20_000)
        with pytest.raises(TruncatedError, match=r"Tom.wav"):
            reader.read(0, 8192)
    path.unlink()
    with pytest.raises(InputError, match=r"Tom.wav: cannot be read: no such file"):
        Reader(file)


def nested(depth):
    return chunk(b"iXML", b"<BWFXML>" + b"<a>" * (depth - 1))


@pytest.mark.parametrize(
    ("build", "limit", "said"),
    [
        (lambda n: [fmt(channels=n)], limits.MAX_CHANNELS, "channels"),
        (lambda n: [fmt(rate=n)], limits.MAX_SAMPLE_RATE, "rate"),
        (lambda n: [fmt(rate=-n)], -limits.MIN_SAMPLE_RATE, "rate"),
        (lambda n: [fmt(), chunk(b"JUNK", b"") * (n - 2)], limits.MAX_CHUNKS, "chunks"),
        (lambda n: [fmt(), chunk(b"iXML", bytes(n))], limits.MAX_IXML_BYTES, "iXML is over"),
        (lambda n: [fmt(), nested(n)], limits.MAX_IXML_DEPTH, "nested"),
    ],
)
def test_limits_are_where_they_are_said_to_be(tmp_path, build, limit, said):
    assert probe(put(tmp_path / "a.wav", riff(*build(limit), chunk(b"data", b"")))).n_samples == 0
    with pytest.raises(InputError, match=f"past a limit: .*{said}"):
        probe(put(tmp_path / "a.wav", riff(*build(limit + 1), chunk(b"data", b""))))


def test_a_giant_metadata_chunk_is_refused_unread(tmp_path):
    path = put(tmp_path / "a.wav", riff(fmt(), data(SAMPLES), chunk(b"axml", b"", size=2**30 + 2)))
    os.truncate(path, path.stat().st_size + 2**30 + 2)
    with pytest.raises(InputError, match="'axml' chunk is over 1024 MiB"):
        probe(path)


SOUND = {
    "BWF": riff(bext(7, b"sTRK1=A"), ixml("A", "B"), fmt(2), data(noise(300, 2)), chunk(b"LIST", b"INFO")),
    **{name: encoded(noise(300, 2), name) for name in ("WAVEX", "RF64", "W64", "AIFF", "CAF", "FLAC")},
    "AIFC": encoded(noise(300), "AIFF", "FLOAT"),
    "MP3": encoded(noise(5000), "MP3", None),
    "OGG": encoded(noise(5000), "OGG", None),
}
HARD_VALUES = [b"\0" * 4, b"\xff" * 4, b"\xff" * 8, b"\x7f\xff\xff\xff", b"\xff\xff\xff\x7f", b"\1", b"data", b"ds64"]


def mutations(kind, count):
    rng = np.random.default_rng(list(SOUND).index(kind))
    for _ in range(count):
        content = bytearray(SOUND[kind])
        headers = [0, *(max(content.find(name), 0) for name in (b"fmt ", b"data", b"iXML", b"COMM", b"SSND"))]
        for _ in range(rng.integers(1, 4)):
            start = rng.choice(headers) + rng.integers(0, 48)
            value = HARD_VALUES[rng.integers(len(HARD_VALUES))] if rng.random() < 0.5 else rng.bytes(1)
            content[start : start + (len(value) if rng.random() < 0.9 else rng.integers(9))] = value
        yield bytes(content[: rng.integers(len(content))] if rng.random() < 0.15 else content)


@pytest.mark.parametrize("kind", SOUND)
def test_a_damaged_header_gives_our_error_or_a_true_copy(tmp_path, kind):
    refused = 0
    for content in mutations(kind, 300):
        path = put(tmp_path / "a.wav", content)
        try:
            samples = read_all(path)
        except InputError as error:
            refused += error.path == path and bool(error.fix)
            continue
        write_copy(probe(path), tmp_path / "copy", [samples / 2])
        assert probe(tmp_path / "copy").complete or not samples.any()
        tolerance = 2.0 ** (2 - min(probe(path).encoding.bits, 24)) * max(1, np.abs(samples).max(initial=0))
        np.testing.assert_allclose(read_all(tmp_path / "copy"), samples / 2, atol=tolerance)
    assert 30 < refused < 300


class Endless(io.BytesIO):
    """A file of a terabyte that starts with `content`, and counts what is read of it."""

    def __init__(self, content, filler):
        super().__init__()
        self.content, self.filler, self.position, self.reads, self.bytes_read = content, filler, 0, 0, 0

    def seek(self, position, whence=0):
        self.position = position + (1 << 40) * (whence == os.SEEK_END)
        return self.position

    def read(self, size):
        self.reads, self.bytes_read = self.reads + 1, self.bytes_read + size
        assert self.reads < 50_000
        assert self.bytes_read < 16 << 20
        known = self.content[self.position : self.position + size]
        phase = (self.position + len(known) - len(self.content)) % len(self.filler)
        return (known + (self.filler * (size // len(self.filler) + 2))[phase:])[:size]


@pytest.mark.parametrize("filler", [b"\0", b"JUNK\0\0\0\0", b"LIST", b"\xff"], ids=bytes.hex)
def test_the_walker_reads_and_holds_little_whatever_the_file(filler):
    tracemalloc.start()
    try:
        for kind in ("BWF", "RF64", "W64", "AIFF", "CAF"):
            for content in mutations(kind, 6):
                with suppress(InputError):
                    walk(Endless(content, filler), "a.wav")
        assert tracemalloc.get_traced_memory()[1] < 16 << 20
    finally:
        tracemalloc.stop()
