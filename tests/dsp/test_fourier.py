"""The STFT on lanes agrees with SciPy's."""

import numpy as np
import pytest

from bleedflow.dsp.fourier import LaneStft
from bleedflow.dsp.lanes import LANES
from bleedflow.dsp.stft import Stft


@pytest.fixture(params=range(24))
def case(request):
    """Both transforms, and noise from one sample to several groups of frames long."""
    rng, size = np.random.default_rng(request.param), 2 ** (7 + request.param % 8)
    hop = size // rng.choice([2, 4])
    n_samples = round((50 * hop) ** rng.random() if request.param % 3 else rng.uniform(16, 50) * hop)
    return LaneStft(size, hop), Stft(size, hop), rng.standard_normal(n_samples, np.float32), rng


def assert_close(found, expected):
    assert found.shape == expected.shape
    np.testing.assert_allclose(found, expected, atol=2e-6 * max(abs(expected).max(), 1))


def test_any_frames_and_the_lowest_bins(case):
    ours, theirs, samples, rng = case
    spectra = theirs.analyse(samples)
    assert_close(ours.analyse(samples), spectra)
    frames = slice(*np.sort(rng.choice(len(spectra) + 1, 2, replace=False)).tolist())
    assert_close(ours.analyse(samples, frames, 2 * LANES), spectra[frames, : 2 * LANES])


def test_any_spectra_become_the_same_sound(case):
    ours, theirs, samples, rng = case
    spectra = rng.standard_normal((ours.frames(len(samples)), 2 * ours.bins), np.float32).view(np.complex64)
    spectra *= np.float32(np.sqrt(ours.size))
    for bins in (ours.bins, 3 * LANES):
        assert_close(
            ours.synthesise(spectra[:, :bins], len(samples)), theirs.synthesise(spectra[:, :bins], len(samples))
        )


def test_pieces_add_up_to_the_sound_and_write_nothing_beside_it(case):
    ours, _, samples, rng = case
    spectra, room = ours.analyse(samples), np.ones(len(samples) + 2 * ours.size, np.float32)
    middle = int(rng.integers(len(spectra)))
    for frames in (slice(0, middle), slice(middle, len(spectra))):
        ours.add_piece(spectra[frames], frames, room[ours.size : -ours.size])
    assert_close(room, 1 + np.pad(samples, ours.size))


def test_a_frame_of_digital_silence_is_exactly_zero_beside_a_loud_one():
    stft, samples = LaneStft(256, 128), np.zeros(4096, np.float32)
    samples[1024:1152] = 1e6
    assert np.flatnonzero(stft.analyse(samples).any(axis=1)).tolist() == [8, 9]
