"""Gamma-TCNMF: time-channel NMF with a gamma prior on the leaks, which are the entries a off A's unit diagonal.

    cost = KL(X | A S) + sum over the leaks of (a / theta - (k - 1) log a)

Mizobuchi et al. 2025, eqs. 35 and 36. Their section 5.2 frees the diagonal.
"""

import math
from functools import partial
from typing import ClassVar

import numpy as np
from pydantic import Field

from bleedflow.dsp.recording import Recording
from bleedflow.progress import Progress
from bleedflow.separators.base import Fit, Method, Routing
from bleedflow.separators.published.excerpt import Excerpt, take_excerpt
from bleedflow.separators.published.magnitudes.time_channel import Penalties, TimeChannelModel
from bleedflow.separators.published.magnitudes.tuning import fit_time_channel
from bleedflow.separators.published.parameters import Presets, PublishedParameters, stage_experiment, studio_experiment

# Powers of ten, from which self-tuning starts. k needs no search:
# the cost depends only on (k - 1) * theta and alpha / (k - 1).
GRID = {"alpha": (-4.0, -3.0, -2.0, -1.0, 0.0), "theta": (-1.0, 0.0)}


class GammaParameters(PublishedParameters):
    PRESETS: ClassVar[Presets] = {
        "simulated": studio_experiment(k=1.25, theta=0.6, alpha=0.006),
        "slakh": studio_experiment(k=1.1, theta=1.3, alpha=0.0002),
        "studio": studio_experiment(k=1.02, theta=2.15, alpha=0.0008),
        "stage": stage_experiment(186, k=1.1, theta=21.5, alpha=0.00077),
        "stage-pa": stage_experiment(1858, k=2.0, theta=1.0, alpha=0.0001),
    }

    k: float = Field(1.25, gt=1, le=1e4, description="Shape of the prior on the leaks")
    theta: float | None = Field(None, ge=1e-6, le=1e6, description="Scale of that prior; self-tuned unless given")
    alpha: float | None = Field(None, ge=1e-8, le=1e4, description="Peak to normalise to; self-tuned unless given")
    k_d: float | None = Field(None, gt=1, description="Shape of a prior on the diagonal, which is otherwise held at 1")


def penalties_for(routing: Routing, peak: float, k: float, k_d: float | None, theta: float, alpha: float) -> Penalties:
    """Return the prior for signals that peak at `peak`.

    Scaling the signals to a peak of alpha (eq. 48) is the same as scaling the prior the other way (eq. 47).
    """
    weight = peak / alpha
    diagonal = math.inf if k_d is None else (k_d - 1) * weight
    return Penalties.of(routing, shape=(k - 1) * weight, rate=weight / theta, diagonal=diagonal)


def levelled_peak(excerpt: Excerpt) -> float:
    """Return v of eq. 49."""
    samples = excerpt.audio.samples
    return float(np.max(np.maximum(samples.max(axis=1), -samples.min(axis=1)) * excerpt.gains))


def fit(recording: Recording, routing: Routing, parameters: GammaParameters, progress: Progress) -> Fit:
    excerpt = take_excerpt(recording, routing, parameters)
    penalties = partial(penalties_for, excerpt.routing, levelled_peak(excerpt), parameters.k, parameters.k_d)
    return fit_time_channel(excerpt, parameters, GRID, penalties, progress).throughout(recording)


METHOD = Method(
    name="gamma-tcnmf",
    use="A gentle mask from levels alone: the safest published method, but it gains only about 1 dB in a real room.",
    version=1,
    parameters=GammaParameters,
    fit=fit,
    model=TimeChannelModel,
)
