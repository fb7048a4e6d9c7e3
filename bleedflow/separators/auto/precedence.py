"""Measure who hears first on a fit's own excerpts, where the song's table of evidence is not at hand."""

import numpy as np

from bleedflow.dsp import precedence
from bleedflow.dsp.arrays import Complexes, Floats
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.fourier import LaneStft
from bleedflow.dsp.lanes import LANES
from bleedflow.separators.auto.cancel.tiles import tile_count, to_tiles


def lateness_db(samples: Floats, stft: LaneStft, sample_rate: int) -> Floats:
    """As `precedence.lateness_db`, for (channels, samples)."""
    bin_hz = sample_rate / stft.size
    tiles = max(1, min(tile_count(stft, sample_rate), int(precedence.HIGHEST_HZ / bin_hz / LANES)))
    spectra = to_tiles(samples, stft, np.arange(tiles)).spectra
    return precedence.lateness_db(np.concatenate(in_parallel(_cross_spectra, spectra)), bin_hz)


def _cross_spectra(tile: Floats) -> Complexes:
    cells = np.ascontiguousarray((tile[:, ::2, 0] + 1j * tile[:, ::2, 1]).transpose(2, 0, 1))
    return np.asarray(cells @ cells.conj().mT, np.complex64)
