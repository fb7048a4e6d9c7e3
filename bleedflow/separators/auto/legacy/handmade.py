"""The mask of profiles that name no network. It is only ever applied, so that they sound as they always did.

It is oversubtraction (Berouti, Schwartz and Makhoul, 1979): gain = 1 - factor * bleed / power. Saved fits depend on
every constant here and in `sustain`, so none can change.
"""

from dataclasses import dataclass

import numpy as np

from bleedflow.dsp.arrays import Complexes, Floats, Indices
from bleedflow.dsp.compiled import in_parallel, kernel
from bleedflow.dsp.lanes import LANES
from bleedflow.separators.auto.bands import BANDS, band_blur, band_of_bin, smoothed
from bleedflow.separators.auto.checks import require, require_floats, require_indices
from bleedflow.separators.auto.legacy import sustain
from bleedflow.separators.auto.suppress.band_powers import BandPowers, Row
from bleedflow.separators.auto.suppress.basis import power_basis, predict
from bleedflow.separators.auto.suppress.tails import lingering

RING_FRAMES = 256  # 3 s: a tom's ring
AHEAD_FRAMES = sustain.REACH_FRAMES + 8
REACH_FRAMES = RING_FRAMES + 8
OVERSUBTRACTION = (8.0, 1.5)  # where the track's own sound is absent from the nearby bands, and where it is present
AT_REST = (4.0, 0.7)  # times this: where it is absent from all bands, and where it is present in some
GAIN_FLOOR = 0.02
SURE_SHARE = 0.5  # of the loudest bleed that was heard in a pause
COVER = 1.2  # as `OVERSUBTRACTION`, for a sustained sound
PLAYING_FRAMES = 3.0  # so gradually does the rule for a sustained sound take over

# Where a track's own sound is seldom far above the bleed, less is asked before a sound is taken for its own.
CONTRAST_DB = (15.0, 30.0)
PLAYING_ABOVE = (0.2, 1.0)  # log ratio to the bleed, over many bands
CLEAR_ABOVE = (8.0, 40.0)  # ratio to the bleed, in one band


def excess(power: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """Return the log of how far `power` exceeds what is `expected`: over the nearby bands, and over half of all."""
    ratio = np.log(smoothed(power) / smoothed(expected) + 1e-3).clip(-1, 3.5)
    return ratio @ (0.7 * band_blur(8) + 0.3 / BANDS), ratio @ band_blur(BANDS // 2)


@dataclass(frozen=True, eq=False)
class HandmadeMask:
    """What is known of the bleed that the canceller leaves in one channel.

    Attributes
    ----------
    sources, weights
        As `predict` takes them.
    trust : ndarray, shape (BANDS,)
        From 0 to 1: how well the other tracks explain this one's pauses.
    doubt : ndarray, shape (BANDS,)
        The spread of `excess` in those pauses.
    noise, decay : ndarray, shape (BANDS,)
        The steady noise floor, and the factor by which the track's own sound dies away in a frame.
    colour : ndarray, shape (bins,)
        The bleed's power in each bin, against its band's.
    contrast_db : float
        How far the track's loudest moments lie above its pauses.
    sustain : float
        From 0 for a drum to 1 for a voice: how far its own sound can be told from the moments around.
    loudest : ndarray, shape (BANDS,)
        The most bleed that was both heard and explained while the track rested.
    """

    channel: int
    sources: Indices
    weights: Floats
    trust: Floats
    doubt: Floats
    noise: Floats
    decay: Floats
    colour: Floats
    contrast_db: float
    sustain: float = 0.0
    loudest: Floats | None = None

    def check(self, channels: int, basis_size: int, bins: int) -> None:
        require(0 <= self.channel < channels, "a mask's channel")
        require_indices(self.sources, len(self.sources), channels, "a mask's sources")
        require_floats(self.weights, (len(self.sources) + 1, basis_size, BANDS), "a mask's weights")
        require_floats(self.colour, (bins,), "a mask's colour")
        for values in (self.trust, self.doubt, self.noise, self.decay, self.loudest):
            if values is not None:
                require_floats(values, (BANDS,), "a mask's bands")
        require(0 <= self.sustain <= 1, "a mask's sustain")

    def apply(self, spectra: Complexes, power: Floats, bleed: Floats, edges: Indices, strength: float) -> None:
        """Turn `spectra` in place into the part that is bleed. `power` and `bleed` are band arrays."""
        playing_above, clear_above = (
            float(np.interp(self.contrast_db, CONTRAST_DB, ends)) for ends in (PLAYING_ABOVE, CLEAR_ABOVE)
        )
        expected = bleed + self.noise
        near, wide = excess(power, expected)
        present = np.clip((near - self.doubt - 0.3) / (2 * self.doubt + 0.7), 0, 1)
        playing = np.clip(wide.max(axis=1, keepdims=True) - self.doubt.mean() - playing_above, 0, 1)

        # What was clearly the track's own sound is let ring, even once it has sunk into the bleed.
        steady = smoothed(power, 2)
        clear = steady * playing * np.clip(steady / (clear_above * smoothed(expected, 2)) - 0.5, 0, 1)
        ring = lingering(np.asarray(clear, np.float32), steady, self.decay, RING_FRAMES)
        if self.loudest is not None:
            # A source far louder than it ever was in a pause is only extrapolated, which must not cost the ring.
            limit = SURE_SHARE * self.loudest
            bleed = np.minimum(bleed, limit * (1 + limit / (ring + 1e-6 * limit + 1e-30)))
        ring_share = ring / (ring + bleed + self.noise)

        bleed = bleed * (self.trust * np.float32(strength)) + np.float32(1e-20)
        sustained = sustain.held(np.repeat(playing, LANES, axis=1), PLAYING_FRAMES)[:, 0] * np.float32(self.sustain)
        covered = COVER * bleed / sustain.own_power(power, COVER * bleed) if sustained.any() else bleed

        bleed = smoothed(bleed)
        threshold = bleed * _between(OVERSUBTRACTION, np.maximum(present, ring_share @ band_blur(3)))
        threshold *= _between(AT_REST, np.maximum(playing, ring_share))
        least = np.maximum(ring / (ring + bleed + 1e-30), GAIN_FLOOR)
        keep_bleed(spectra, threshold, covered, sustained, least, self.noise, self.colour, band_of_bin(edges))


def suppress(
    masks: tuple[HandmadeMask, ...],
    basis_version: int,
    powers: BandPowers,
    strength: Floats,
    bleed: Floats,
) -> None:
    """Add to `bleed` what the masks take."""
    basis = np.array([power_basis(rows[Row.KEPT], basis_version) for rows in powers.rows])

    def apply(mask: HandmadeMask) -> None:
        m = mask.channel
        removed_basis = power_basis(powers.rows[m, Row.REMOVED], basis_version)
        expected = predict(basis, mask.sources, mask.weights[None], removed_basis)[0] + np.float32(1e-20)
        left = powers.spectra(m).kept
        mask.apply(left, basis[m, 0], expected, powers.bands.edges, float(strength[m]))
        bleed[m] += powers.bands.stft.synthesise(left, bleed.shape[1])

    in_parallel(apply, [mask for mask in masks if strength[mask.channel] > 0])


def _between(ends: tuple[float, float], share: Floats) -> Floats:
    return np.asarray(ends[0] * np.exp(np.float32(np.log(ends[1] / ends[0])) * share), np.float32)


@kernel
def keep_bleed(
    spectra: Complexes,
    threshold: Floats,
    covered: Floats,
    sustained: Floats,
    least: Floats,
    noise: Floats,
    colour: Floats,
    band: Indices,
) -> None:
    """Multiply `spectra` by 1 - gain. Bins past the last of `band` become zero.

    The gain is 1 - threshold / local power or, as far as a frame is `sustained`, Wiener's for bleed that is `covered`
    times the own sound. It is at least `least`, and enough to leave the noise floor as loud as it was.
    """
    frames, bins = len(spectra), len(band)
    power = np.empty((frames, bins), np.float32)
    for t in range(frames):
        for f in range(bins):
            power[t, f] = (spectra[t, f].real ** 2 + spectra[t, f].imag ** 2) / colour[f]
    summed = np.empty(bins + 2, np.float32)
    for t in range(frames):
        before, after = max(t - 1, 0), min(t + 1, frames - 1)
        for f in range(bins):
            summed[f + 1] = power[before, f] + power[after, f] + np.float32(2) * power[t, f]
        summed[0], summed[bins + 1] = summed[1], summed[bins]
        for f in range(bins):
            inverse = np.float32(16) / (summed[f] + summed[f + 2] + np.float32(2) * summed[f + 1] + np.float32(1e-18))
            b = np.uintp(band[f])
            gain = max(np.float32(1) - threshold[t, b] * inverse, np.float32(0))
            gain += sustained[t] * (np.float32(1) / (np.float32(1) + covered[t, b] * colour[f]) - gain)
            gain = max(gain, least[t, b], np.sqrt(noise[b] * inverse))
            spectra[t, f] *= max(np.float32(1) - gain, np.float32(0))
        for f in range(bins, spectra.shape[1]):
            spectra[t, f] = 0
