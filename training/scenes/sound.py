"""What every maker of sound needs: a scene's clock, its chance, and the recordings that it may draw on."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TypeVar

import numpy as np
import soundfile as sf
import soxr
from numpy.typing import NDArray
from scipy import fft

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.levels import db_to_amplitude

Item = TypeVar("Item")


@dataclass(frozen=True)
class Sources:
    """The folder of recordings and the General MIDI sound font. Without them, every sound is synthesised."""

    data: Path | None = None
    sound_font: Path | None = None


@dataclass(frozen=True)
class Studio:
    """The setting of one scene."""

    rng: np.random.Generator
    rate: int
    n_samples: int
    sources: Sources

    @property
    def seconds(self) -> float:
        return self.n_samples / self.rate

    def pick(self, choices: Sequence[Item]) -> Item:
        return choices[int(self.rng.integers(len(choices)))]

    def chance(self, odds: float) -> bool:
        return bool(self.rng.random() < odds)

    def gain(self, low_db: float, high_db: float) -> float:
        return float(db_to_amplitude(self.rng.uniform(low_db, high_db)))

    def between(self, low: float, high: float) -> float:
        """Return a number whose logarithm is uniform."""
        return float(low * (high / low) ** self.rng.random())

    def times_s(self, seconds: float) -> Floats:
        return np.divide(np.arange(round(seconds * self.rate)), self.rate, dtype=np.float32)

    def files(self, pattern: str) -> list[Path]:
        return sorted(self.sources.data.glob(pattern)) if self.sources.data else []

    def load(self, path: Path, faster: float = 1.0) -> Floats:
        """Return a recording at the scene's rate, played so many times `faster`."""
        samples, rate = _read(path)
        return np.asarray(soxr.resample(samples, rate * faster, self.rate, "MQ"), np.float32)

    def noise(self, n_samples: int, low_hz: float = 0, high_hz: float = np.inf) -> Floats:
        """Return noise with an RMS of 1."""
        return levelled(self.band(self.rng.standard_normal(n_samples, np.float32), low_hz, high_hz))

    def band(self, sound: Floats, low_hz: float, high_hz: float) -> Floats:
        """Return `sound` through a high-pass and a low-pass of the second order."""
        size = fft.next_fast_len(len(sound) + self.rate // 20, True)
        hertz = (1j * fft.rfftfreq(size, 1 / self.rate) + 1e-6).astype(np.complex64)
        response = (hertz / (hertz + low_hz) / (1 + hertz * (1 / high_hz))) ** 2
        return np.asarray(fft.irfft(fft.rfft(sound, size) * response, size)[: len(sound)], np.float32)

    def wander(self, hertz: float) -> Floats:
        """Return a course over the scene, with an RMS of about 1, that takes a new value so often."""
        knots = self.rng.normal(0, 1.2, int(self.seconds * hertz) + 2)
        return np.interp(np.arange(self.n_samples) * (hertz / self.rate), np.arange(len(knots)), knots).astype(
            np.float32
        )

    def equalised(self, sound: Floats, spread_db: float) -> Floats:
        """Return (..., samples) through one random, smooth, minimum-phase equaliser."""
        taps = 4096
        curve = np.interp(
            np.log(fft.rfftfreq(taps, 1 / self.rate) + 30), np.linspace(4, 10, 9), self.rng.normal(0, spread_db, 9)
        )
        cepstrum = fft.irfft(curve * np.log(10) / 20) * np.repeat([1, 2, 0], [1, taps // 2 - 1, taps // 2])
        response = fft.irfft(np.exp(fft.rfft(cepstrum))).astype(np.float32)
        size = fft.next_fast_len(sound.shape[-1] + taps, True)
        return np.asarray(fft.irfft(fft.rfft(sound, size) * fft.rfft(response, size), size)[..., : sound.shape[-1]])

    def add(self, track: Floats, at_s: float, sound: NDArray[np.floating]) -> None:
        """Add `sound` to `track`, both (..., samples), as far as it fits."""
        start = max(0, round(at_s * self.rate))
        part = sound[..., : max(0, track.shape[-1] - start)]
        track[..., start : start + part.shape[-1]] += part

    def silence(self) -> Floats:
        return np.zeros(self.n_samples, np.float32)


def levelled(sound: NDArray[np.floating]) -> Floats:
    return np.asarray(sound / (sound.std() + 1e-12), np.float32)


def faded(sound: Floats, n_samples: int) -> Floats:
    """Return `sound` with a fade of so many samples at each end."""
    ramp = np.arange(1, len(sound) + 1, dtype=np.float32) / max(n_samples, 1)
    return np.asarray(sound * np.minimum(np.minimum(ramp, ramp[::-1]), 1), np.float32)


@cache
def _read(path: Path) -> tuple[Floats, int]:
    samples, rate = sf.read(path, dtype="float32")
    return samples, rate
