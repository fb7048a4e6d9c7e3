"""Run the default method on arrays, and measure what it did."""

from dataclasses import dataclass, replace

import numpy as np

from bleedflow.dsp.recording import ArrayRecording
from bleedflow.progress import no_progress
from bleedflow.separators import get_method
from bleedflow.separators.base import Routing
from bleedflow.separators.blocks import bleed_blocks
from tests.support.band import gain_db

RATE = 16000


def during(start_s, stop_s):
    return slice(round(start_s * RATE), round(stop_s * RATE))


def fit_auto(recorded, routing=None, rate=RATE, **parameters):
    method = get_method("auto")
    routing = routing or Routing.close_microphones(len(recorded))
    return method.fit(ArrayRecording(np.float32(recorded), rate), routing, method.parameters(**parameters), no_progress)


def bleed_of(fit, recorded, rate=RATE, **blocks):
    return np.concatenate(list(bleed_blocks(fit, ArrayRecording(np.float32(recorded), rate), **blocks)), axis=1)


def with_suppression(fit, strength):
    strengths = np.full(len(fit[0].model.leak_db), strength, np.float32)
    return tuple(replace(stretch, model=stretch.model.with_suppression(strengths)) for stretch in fit)


@dataclass(frozen=True)
class Take:
    """A recording, its tracks without bleed, its fit and what that takes out."""

    recorded: np.ndarray
    truth: np.ndarray
    fit: tuple
    bleed: np.ndarray

    @property
    def cleaned(self):
        return self.recorded - self.bleed

    def gain_db(self, n_samples=slice(None)):
        return gain_db(self.truth[:, n_samples], self.recorded[:, n_samples], self.cleaned[:, n_samples])

    def kept_db(self, track, n_samples):
        """Return the level at which the track's own sound is still there: 0 if all of it is."""
        own = np.float64(self.truth[track, n_samples])
        return 20 * np.log10(max(self.cleaned[track, n_samples] @ own / (own @ own), 1e-6))

    def with_suppression(self, strength):
        fit = with_suppression(self.fit, strength)
        return replace(self, fit=fit, bleed=bleed_of(fit, self.recorded))


def clean(recorded, truth, routing=None, **parameters):
    recorded = np.float32(recorded)
    fit = fit_auto(recorded, routing, **parameters)
    return Take(recorded, np.float32(truth), fit, bleed_of(fit, recorded))


def level_db(samples):
    """Return the power along the last axis."""
    return 10 * np.log10(np.mean(np.float64(samples) ** 2, axis=-1) + 1e-30)


def levels_db(samples, step_s):
    """Return one track's power in steps of `step_s`."""
    step = round(step_s * RATE)
    return level_db(samples[: len(samples) // step * step].reshape(-1, step))


def harm_percent(take, track):
    """Return the share of the 50 ms stretches of own sound whose error rose by 3 dB, to within 20 dB of it."""
    truth = take.truth[track]
    own, before, after = (
        levels_db(x, 0.05) for x in (truth, take.recorded[track] - truth, take.cleaned[track] - truth)
    )
    return 100 * ((after > before + 3) & (after > own - 20))[own > own.max() - 40].mean()
