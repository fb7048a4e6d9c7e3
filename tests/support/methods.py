"""Run a published method on arrays."""

import numpy as np

from bleedflow.dsp.recording import ArrayRecording
from bleedflow.progress import no_progress
from bleedflow.separators import METHOD_NAMES, get_method
from bleedflow.separators.base import Routing
from bleedflow.separators.blocks import bleed_blocks

RATE = 16000
PUBLISHED = [name for name in METHOD_NAMES if name != "auto"]
QUICK = {  # few iterations, and nothing that calls on `auto`
    "gamma-tcnmf": {"preset": "simulated", "iterations": 20},
    "sparse-tcnmf": {"preset": "simulated", "iterations": 20},
    "dmnmf": {"iterations": 8, "bases": 4},
    "auxiva": {"iterations": 8},
    "ilrma": {"iterations": 8},
    "semiblind-ilrma": {"iterations": 8, "targets": "all"},
    "mnmf": {"iterations": 4, "warm_up": 2, "bases": 4, "window_ms": 32},
    "t-mnmf": {"iterations": 4, "warm_up": 2, "bases": 4, "window_ms": 32},
}


def fit(name, samples, routing=None, rate=RATE, progress=no_progress, **parameters):
    method = get_method(name)
    routing = routing or Routing.close_microphones(len(samples))
    return method.fit(ArrayRecording(np.float32(samples), rate), routing, method.parameters(**parameters), progress)


def apply(fitted, samples, rate=RATE, **options):
    """Return the bleed."""
    return np.concatenate(list(bleed_blocks(fitted, ArrayRecording(np.float32(samples), rate), **options)), axis=1)


def clean(name, samples, routing=None, rate=RATE, **parameters):
    return samples - apply(fit(name, samples, routing, rate, **parameters), samples, rate)


def mixed_spectra(seed=0, bins=9, channels=3, frames=128):
    """Return (bins, channels, frames): sources whose level varies in time, mixed by a random matrix in each bin."""
    rng = np.random.default_rng(seed)

    def noise(*shape):
        return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)

    sources = noise(bins, channels, frames) * rng.gamma(1.0, 0.5, (channels, frames))
    mixing = np.eye(channels) + 0.25 * noise(bins, channels, channels)
    return (mixing @ sources + 0.05 * noise(bins, channels, frames)).astype(np.complex64)
