"""What a published method is fitted on: levelled spectra of excerpts, made safe for any solver."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from bleedflow.dsp.arrays import Complexes, Flags, Floats, Indices
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.recording import ArrayRecording, Recording
from bleedflow.dsp.stft import Stft, power
from bleedflow.errors import UsageError
from bleedflow.separators.base import Routing
from bleedflow.separators.excerpts import choose_spans
from bleedflow.separators.published.parameters import PublishedParameters
from bleedflow.separators.published.spectra import over_bands, whole_groups

MOST_CHANNELS = 64  # a judgement: the time grows with the square of their number
MOST_CELLS = 40_000_000  # bins times channels times frames: what sets the peak memory of a fit
WINDOWS_PER_CHANNEL = 3  # with fewer, a filter can explain a track's own sound by the other tracks
SILENT_RMS = 1e-7  # -140 dB, about one step of a 24-bit file
DUPLICATE_CORRELATION = 0.9999  # two tracks that differ by 37 dB less than their level are one signal
# Amplitudes, against the bin's level and the mean level: well above single precision, and far below any bleed.
NOISE_IN_BIN, NOISE_OVERALL = 1e-4, 1e-6


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Stretches from across a recording, joined.

    Attributes
    ----------
    routing : Routing
        The caller's, with duplicates as one source and no path to or from a silent channel.
    gains : ndarray, shape (channels,)
        Bring the spectra to a mean power of 1. Zero for a silent channel.
    frames : ndarray
        The frames of `audio` to fit on: none that is silent or lies across a join.
    """

    audio: ArrayRecording
    routing: Routing
    stft: Stft
    gains: Floats
    frames: Indices

    def cleaning_only(self, channels: Flags) -> Self:
        """Return this excerpt with a routing that leaves all other channels as they are."""
        return replace(self, routing=replace(self.routing, may_leak=self.routing.may_leak & channels[:, None]))

    def spectra_of(self, samples: Floats) -> Complexes:
        """Return (bins, channels, frames) for `audio.samples`, or for other samples on its timeline."""
        spectra = np.empty((self.stft.bins, len(samples), len(self.frames)), np.complex64)

        def fill(channel: int) -> None:
            spectra[:, channel] = self.stft.analyse(samples[channel] * self.gains[channel])[self.frames].T

        in_parallel(fill, range(len(samples)))
        return spectra

    def spectra(self) -> Complexes:
        """Return the spectra to fit on: (bins, channels, frames)."""
        return self.spectra_of(self.audio.samples)

    def full_rank_spectra(self) -> Complexes:
        """Return the spectra with faint noise, so that no silent, duplicate or empty band makes a matrix singular."""
        spectra = self.spectra()

        def add_noise(band: slice) -> None:
            level = np.sqrt(power(spectra[band]).mean(axis=(1, 2), keepdims=True))
            parts = spectra[band].view(np.float32)
            noise = np.random.default_rng(band.start).random(parts.shape, np.float32) - np.float32(0.5)
            parts += noise * (NOISE_IN_BIN * level + NOISE_OVERALL)

        over_bands(add_noise, spectra.shape)
        return spectra


def take_excerpt(
    recording: Recording, routing: Routing, parameters: PublishedParameters, most_channels: int = MOST_CHANNELS
) -> Excerpt:
    """Read the excerpts to fit on, or refuse a recording with more than `most_channels`."""
    channels, rate = recording.channels, recording.sample_rate
    if channels > most_channels:
        raise UsageError(
            f"this method takes at most {most_channels} microphone channels, and the song has {channels}",
            fix="Use the default method, or leave some tracks out.",
        )
    spans = choose_spans(recording, min(parameters.fit_s, 2 * MOST_CELLS / (parameters.overlap * channels * rate)))
    longest_window = sum(map(len, spans)) / (WINDOWS_PER_CHANNEL * channels)
    size = _fast_size(min(parameters.window_ms / 1000 * rate, longest_window))
    stft = Stft(size, size // parameters.overlap, parameters.window)

    pieces = [recording.read(span.start - size // 2, span.stop + size // 2 + -len(span) % stft.hop) for span in spans]
    joins = np.cumsum([0, *(piece.shape[1] // stft.hop for piece in pieces)])
    samples = np.concatenate(pieces, axis=1)
    products = np.asarray(samples @ samples.T, np.float64) / samples.shape[1]
    rms = np.sqrt(products.diagonal())
    heard = rms > SILENT_RMS
    level = np.maximum(rms if parameters.level else rms.max(), SILENT_RMS)
    gains = heard / (level * np.linalg.norm(stft.analysis_window))
    duplicate = abs(products) > DUPLICATE_CORRELATION * np.outer(rms, rms)
    return Excerpt(
        ArrayRecording(samples, rate),
        _safe_routing(routing, heard, duplicate),
        stft,
        gains.astype(np.float32),
        _usable_frames(samples, stft, joins),
    )


def _fast_size(n_samples: float) -> int:
    """Return the nearest of 4, 5, 6 or 7 times a power of two, which includes every window in the papers."""
    unit = 2 ** max(3, int(np.log2(max(n_samples, 1))) - 2)
    return int(max(4, round(n_samples / unit)) * unit)


def _safe_routing(routing: Routing, heard: Flags, duplicate: Flags) -> Routing:
    source = routing.source.copy()
    for first, second in np.argwhere(duplicate):
        source[source == source[second]] = source[first]
    may_leak = routing.may_leak & np.outer(heard, heard) & (source[:, None] != source)
    return replace(routing, source=source, may_leak=may_leak)


def _usable_frames(samples: Floats, stft: Stft, joins: Indices) -> Indices:
    overlap = stft.size // stft.hop
    whole = np.concatenate([np.arange(first + overlap - 1, last) for first, last in pairwise(joins)])
    hop_sounds = samples.reshape(len(samples), -1, stft.hop).any(axis=(0, 2))
    sounding = whole[np.convolve(hop_sounds, np.ones(overlap))[whole] > 0]
    usable = sounding if len(sounding) else whole
    # A few count twice, to fill the last group: silence there would tell a solver that the tracks share nothing.
    count = whole_groups(len(usable))
    chosen: Indices = usable[np.arange(count) * len(usable) // count]
    return chosen
