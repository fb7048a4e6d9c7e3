"""The canceller's sums in plain complex NumPy, and the way to and from the layout that its kernels take."""

import numpy as np

from bleedflow.dsp.lanes import LANES, aligned_zeros
from bleedflow.separators.auto.cancel.filtering import HELD_FRAMES, LEAD, NOISE_FRAMES, PAST


def floats(values):
    array = aligned_zeros(*np.shape(values))
    array[...] = values
    return array


def packed(values):
    """Turn complex (..., LANES) into (..., 2, LANES)."""
    return floats(np.stack([values.real, values.imag], axis=-2))


def unpacked(values):
    return np.float64(values[..., 0, :]) + 1j * values[..., 1, :]


def working(spectra):
    """Return (..., frames, LANES) as a working copy."""
    return packed(np.pad(spectra, [(0, 0)] * (spectra.ndim - 2) + [(PAST, LEAD), (0, 0)]))


def random_spectra(rng, *shape):
    return rng.normal(size=(*shape, LANES)) + 1j * rng.normal(size=(*shape, LANES))


def assert_close(found, expected, share=1e-4):
    assert np.shape(found) == np.shape(expected)
    np.testing.assert_allclose(found, expected, rtol=share, atol=share * np.abs(expected).mean(), equal_nan=False)


def tap_inputs(source, taps):
    """Return what each tap multiplies: (taps, frames, LANES)."""
    padded = np.pad(source, ((PAST, LEAD), (0, 0)))
    return np.array([padded[PAST + LEAD - k :][: len(source)] for k in range(taps)]).reshape(taps, *source.shape)


def filtered(source, filter_):
    return (filter_[:, None] * tap_inputs(source, len(filter_))).sum(axis=0)


def weights_of(residual, usable, floor_share):
    power = np.pad(np.pad(abs(residual) ** 2, ((1, 1), (0, 0))), ((0, 0), (1, 1)), "reflect")
    local = 2 * np.lib.stride_tricks.sliding_window_view(power, (3, 3)).mean(axis=(2, 3))
    return usable[:, None] / (local + floor_share * local.mean(axis=0) + 1e-9)


def frames_held(residual):
    def in_five_frames(values):
        padded = np.pad(values, ((3, 5), (0, 0)))
        return sum(padded[first : first + len(residual)] for first in range(5))

    early, late = residual[:-2], residual[2:]
    coherence = 2 * in_five_frames(early * late.conj()) / (in_five_frames(abs(early) ** 2 + abs(late) ** 2) + 1e-20)
    return NOISE_FRAMES + HELD_FRAMES * abs(coherence) ** 8
