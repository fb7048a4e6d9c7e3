"""Files past 4 GiB are read whole and written as RF64. The files here are sparse, so they cost no time or room."""

import io
import os
import struct

import numpy as np
import pytest
import soundfile as sf
from wavinfo import WavInfoReader

from bleedflow.audio import Reader, probe
from bleedflow.audio.formats.containers import rewrite_chunks, write_new_wave
from bleedflow.audio.pcm import ENCODINGS
from tests.support.files import bext, chunk, fmt, ixml, noise, pcm, put, riff

N_SAMPLES = 2**32 // 3 + 48_001
END = np.round(noise(100) * 2**23) / 2**23


class SparseWriter(io.FileIO):
    """Takes a number in place of that many zeros."""

    def writelines(self, pieces):
        for piece in pieces:
            self.seek(piece, os.SEEK_CUR) if isinstance(piece, int) else self.write(piece)


def audio(n_samples=N_SAMPLES):
    return [3 * (n_samples - 100), pcm(END)]


def overgrown_wav(path, stated_size, after=b""):
    """A plain WAV whose writer went on past 4 GiB."""
    put(path, riff(bext(2**33), fmt(), chunk(b"data", b"", size=stated_size), size=stated_size))
    with SparseWriter(path, "r+") as out:
        out.seek(0, os.SEEK_END)
        out.writelines([*audio(), bytes(3 * N_SAMPLES % 2), after])
    return path


def assert_is_whole(path, container, n_samples):
    with sf.SoundFile(path) as sound:
        assert (sound.format, sound.frames) == (container, n_samples)
        sound.seek(n_samples - 100)
        np.testing.assert_array_equal(sound.read(), END[0])
    assert WavInfoReader(str(path)).data.frame_count == n_samples
    assert (probe(path).container, probe(path).n_samples, probe(path).complete) == (container, n_samples, True)
    with path.open("rb") as handle:
        size = struct.unpack("<20xQ" if container == "RF64" else "<4xI20x", handle.read(28))
    assert size == (path.stat().st_size - 8,)


@pytest.mark.parametrize("stated_size", [3 * N_SAMPLES % 2**32, 2**32 - 1, 0], ids=["wrapped", "full", "zero"])
def test_an_overgrown_wav_is_read_to_its_end_and_copied_as_rf64(tmp_path, stated_size):
    file = probe(overgrown_wav(tmp_path / "a.wav", stated_size, ixml("Boom")))
    assert (file.n_samples, file.complete, file.channel_names) == (N_SAMPLES, False, ("Boom",))
    with Reader(file) as reader:
        np.testing.assert_array_equal(reader.read_exact(N_SAMPLES - 100, N_SAMPLES), END)

    for name in ("copy.wav", "copy of the RF64.wav"):
        with file.path.open("rb") as source, SparseWriter(tmp_path / name, "w") as out:
            rewrite_chunks(source, file, out, audio(), frozenset())
        file = probe(tmp_path / name)
        assert_is_whole(file.path, "RF64", N_SAMPLES)
        info = WavInfoReader(str(file.path))
        assert (info.bext.time_reference, info.ixml.scene) == (2**33, "12")


@pytest.mark.parametrize(("n_samples", "container"), [((2**32 - 74) // 3, "WAV"), ((2**32 - 74) // 3 + 1, "RF64")])
def test_a_new_wav_becomes_rf64_only_when_it_must(tmp_path, n_samples, container):
    with SparseWriter(tmp_path / "new.wav", "w") as out:
        write_new_wave(out, audio(n_samples), 48000, 1, ENCODINGS["PCM_24"])
    assert_is_whole(tmp_path / "new.wav", container, n_samples)
