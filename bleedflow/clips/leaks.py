"""Whether two moments leak alike.

While microphone n is clearly the loudest, its source reaches microphone m by one path, whose phase is

    phase[n, m](f) = sum over those frames of X[m] conj(X[n]) / |X[m] X[n]|

Two measures of one path point the same way, as far as the two halves of each do (Spearman's correction).
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from bleedflow.audio import AudioFile, Reader
from bleedflow.clips.layout import Files, Moment, length_s
from bleedflow.dsp.arrays import Complexes
from bleedflow.dsp.stft import Stft, power, window_samples
from bleedflow.errors import BleedflowError

HEARD_S, WINDOW_S, TURN_FRAMES = 10.0, 0.085, 6  # the halves take turns, so that each hears every talker
LOW_BIN, HIGH_BIN = 6, 128  # 70 to 1500 Hz: above that, a talker who turns changes the path
LOUDEST = 4.0  # times the next microphone's energy
LEAST_SURE, LEAST_EVIDENCE = 0.5, 0.5  # of one path's measures, and the sum of their squares over the paths
_MOMENTS_REMEMBERED = 4096  # `watch` asks at every round, and they are read only when they change


@dataclass(frozen=True, eq=False)
class Leaks:
    """The phase of each path that was heard, by its two tracks and their sample rate: (2 halves, bins)."""

    paths: dict[tuple[str, str, int], Complexes]

    @classmethod
    def of(cls, moment: Moment, files: Files) -> Self:
        start_s = max(length_s(moment.clips, files) - HEARD_S, 0) / 2
        heard = {
            clip.track: (files[clip.path], clip.channels[0] if clip.channels else 0, start_s - clip.position_s)
            for clip in moment.clips
            if clip.position_s < start_s + HEARD_S
        }
        return cls(_measure(tuple(heard.items())))

    def __add__(self, other: Self) -> Self:
        shared = {path: self.paths[path] + other.paths[path] for path in self.paths.keys() & other.paths.keys()}
        return type(self)(self.paths | other.paths | shared)

    def agreement(self, other: Self) -> float | None:
        """Return about 1 for the same set-up and 0 for another, or None if no path was clearly heard in both."""
        alike = evidence = 0.0
        for path in sorted(self.paths.keys() & other.paths.keys()):
            ours, theirs = self.paths[path], other.paths[path]
            if (sure := (_reliability(ours) * _reliability(theirs)) ** 0.5) > LEAST_SURE:
                alike, evidence = alike + sure * _cosine(ours.sum(axis=0), theirs.sum(axis=0)), evidence + sure**2
        return alike / evidence if evidence > LEAST_EVIDENCE else None


@lru_cache(_MOMENTS_REMEMBERED)
def _measure(heard: tuple[tuple[str, tuple[AudioFile, int, float]], ...]) -> dict[tuple[str, str, int], Complexes]:
    rate = heard[0][1][0].sample_rate if heard else 0
    tracks = {track: place for track, place in heard if place[0].sample_rate == rate}
    if len(tracks) < 2:
        return {}
    size = window_samples(WINDOW_S, rate)
    stft, spectra = Stft(size, size // 2), []
    try:
        for file, channel, start_s in tracks.values():
            with Reader(file) as reader:
                samples = reader.read(round(start_s * rate), round(start_s * rate) + round(HEARD_S * rate))[channel]
            spectra.append(stft.analyse(samples)[:, LOW_BIN:HIGH_BIN].copy())
    except BleedflowError:  # it is reported when its song is loaded
        return {}
    energies, phases = power(np.array(spectra)).sum(axis=2), np.array(spectra) / (np.abs(spectra) + 1e-20)
    halves = np.arange(energies.shape[1]) // TURN_FRAMES % 2 == np.arange(2)[:, None]
    leads = energies > LOUDEST * np.sort(energies, axis=0)[-2]
    return {
        (source, target, rate): np.asarray((halves & leads[n]) @ (phases[m] * phases[n].conj()), np.complex64)
        for n, source in enumerate(tracks)
        for m, target in enumerate(tracks)
        if m != n and leads[n].any()
    }


def _cosine(one: Complexes, other: Complexes) -> float:
    return float(np.vdot(one, other).real / (np.linalg.norm(one) * np.linalg.norm(other) + 1e-20))


def _reliability(halves: Complexes) -> float:
    alike = max(_cosine(halves[0], halves[1]), 0)
    return 2 * alike / (1 + alike)
