"""Hide a bed: a jingle or music that reached every track by wire, under the talk or the playing.

    x[m] = gain[m] * bed + own[m] + bleed[m]

In a stretch with a bed, all tracks are in phase at most frequencies, which microphones in a room never are. In each
cell, the quietest track then holds the bed and bleed. It is taken for the bed, as far as it is louder than bleed of the
loudest could be. The rule is bleedflow's own.
"""

from dataclasses import dataclass, field

import numpy as np

from bleedflow.dsp.arrays import Complexes, Floats
from bleedflow.dsp.levels import TINY_POWER
from bleedflow.dsp.recording import Altered, Recording
from bleedflow.dsp.stft import Stft, power, window_samples

WINDOW_S, HALF_WINDOWS = 0.046, 8  # a segment lasts 0.74 s, and they overlap by half
BAND_HZ = (200, 4000)  # below, microphones a metre apart are in phase too
IN_PHASE = 0.3  # the mean cosine of the phases. Bleed gives under 0.1, and a bed as loud as the talk over 0.5
PROBES = 16
LOUDEST_BLEED = 0.45  # -7 dB


def without_beds(recording: Recording) -> Recording:
    """Return `recording` less its beds, or as it is if its channels are in phase all through, as a mix's are."""
    size = window_samples(WINDOW_S, recording.sample_rate)
    hidden = _WithoutBeds(recording, Stft(size, size // 4), HALF_WINDOWS * size)
    if recording.channels < 2 or recording.n_samples < PROBES // 2 * hidden.half:
        return recording
    middles = np.linspace(0, recording.n_samples // hidden.half, PROBES, dtype=int) * hidden.half
    blocks = [recording.read(middle - hidden.half, middle + hidden.half)[:2] for middle in middles.tolist()]
    in_phase = [hidden.in_phase(block) for block in blocks if block.any()]
    return hidden if in_phase and np.median(in_phase) < IN_PHASE / 2 else recording


@dataclass(frozen=True, eq=False)
class _WithoutBeds(Altered):
    """Segments lie at fixed places, so the answer does not depend on where a block starts."""

    stft: Stft
    half: int
    has_bed: dict[int, bool] = field(default_factory=dict)

    def read(self, start: int, stop: int) -> Floats:
        block = self.recording.read(start, stop)
        beds = []
        for middle in range(start // self.half * self.half, stop + self.half, self.half):
            if self.has_bed.get(middle, True):
                first, last = middle - self.half - start, middle + self.half - start
                is_read = first >= 0 and last <= stop - start
                segment = block[:, first:last] if is_read else self.recording.read(first + start, last + start)
                # Two channels rule out nearly every segment.
                self.has_bed[middle] = all(self.in_phase(part) > IN_PHASE for part in (segment[:2], segment))
                beds += [(first, self._bed(segment))] if self.has_bed[middle] else []
        for first, bed in beds:
            block[:, max(first, 0) : first + 2 * self.half] -= bed[:, max(-first, 0) : stop - start - first]
        return block

    def in_phase(self, segment: Floats) -> float:
        """Return how far the channel that agrees least with the first is in phase with it."""
        phases = np.sign(self._in_band(segment))
        return float((phases[1:] * phases[0].conj()).real.mean(axis=(1, 2)).min())

    def _in_band(self, segment: Floats) -> Complexes:
        first, stop = (round(hertz * self.stft.size / self.sample_rate) for hertz in BAND_HZ)
        frames = segment.reshape(len(segment), -1, self.stft.size) * self.stft.analysis_window
        return np.asarray(np.fft.rfft(frames)[..., first:stop], np.complex64)

    def _bed(self, segment: Floats) -> Floats:
        """Return the bed in each channel of a segment, faded in and out."""
        cells = self._in_band(segment).reshape(len(segment), -1)
        cells = cells[:, cells.all(axis=0)]
        ratios = np.complex128(cells) / cells[0]
        truest = np.argsort(np.abs(np.angle(ratios)).max(axis=0))[: 1 + cells.shape[1] // 10]
        gains = np.median(np.abs(ratios[:, truest]), axis=1, keepdims=True).astype(np.float32)
        spectra = self.stft.analyse(segment / gains)
        quietest = np.take_along_axis(spectra, power(spectra).argmin(axis=0)[None], axis=0)[0]
        over_bleed = np.abs(quietest) / (LOUDEST_BLEED * np.abs(spectra - quietest).max(axis=0) + TINY_POWER)
        share = 1 - 1 / (1 + np.minimum(over_bleed, 1e3) ** 4)
        samples = self.stft.synthesise((quietest * share).astype(np.complex64), segment.shape[1])
        return np.asarray(gains * samples * np.hanning(2 * self.half + 1)[:-1], np.float32)
