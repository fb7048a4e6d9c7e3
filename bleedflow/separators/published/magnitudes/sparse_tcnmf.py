"""Time-channel NMF with an L0.5 penalty on the sources.

    cost = KL(X | A S) + mu * sum over the frames of (sum over n of sqrt(s[n]))^2

Togami et al. 2010, as restated by Mizobuchi et al. 2025 in their eqs. 19 to 23.

As printed, the updates dodge the penalty by growing A and shrinking S, so mu has little effect. A given mu is taken in
that sense, which is the paper's. Self-tuning holds each column of A to a sum of 1 instead, so that mu counts. The best
A under that constraint is eq. 20 with its columns divided by their sums, so the cost still never rises.
"""

from dataclasses import replace
from functools import partial
from typing import ClassVar

from pydantic import Field

from bleedflow.dsp.recording import Recording
from bleedflow.progress import Progress
from bleedflow.separators.base import Fit, Method, Routing
from bleedflow.separators.published.excerpt import take_excerpt
from bleedflow.separators.published.magnitudes.time_channel import Penalties, TimeChannelModel
from bleedflow.separators.published.magnitudes.tuning import fit_time_channel
from bleedflow.separators.published.parameters import Presets, PublishedParameters, studio_experiment

GRID = {"mu": (-4.0, -3.0, -2.0, -1.0, 0.0)}  # powers of ten, from which self-tuning starts


class SparseParameters(PublishedParameters):
    PRESETS: ClassVar[Presets] = {
        "simulated": studio_experiment(mu=0.56),
        "slakh": studio_experiment(mu=0.78),
        "studio": studio_experiment(mu=0.0749),
    }

    mu: float | None = Field(None, ge=1e-6, le=1e4, description="Weight of the L0.5 penalty; self-tuned unless given")
    unit_columns: bool | None = Field(None, description="Hold each column of A to a sum of 1; on if mu is self-tuned")


def fit(recording: Recording, routing: Routing, parameters: SparseParameters, progress: Progress) -> Fit:
    excerpt = take_excerpt(recording, routing, parameters)
    unit_columns = parameters.mu is None if parameters.unit_columns is None else parameters.unit_columns
    penalties = partial(Penalties.of, excerpt.routing, unit_columns=unit_columns)
    model = fit_time_channel(excerpt, parameters, GRID, penalties, progress)
    if model.tuned and unit_columns:
        model = replace(model, tuned=f"{model.tuned}, unit_columns=true")
    return model.throughout(recording)


METHOD = Method(
    name="sparse-tcnmf",
    use="A mask from levels alone, for sources that seldom sound together, such as speech.",
    version=1,
    parameters=SparseParameters,
    fit=fit,
    model=TimeChannelModel,
    warning="sparse-tcnmf harms tracks with faint bleed unless mu is self-tuned. Listen before you keep the result.",
)
