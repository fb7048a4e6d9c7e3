"""Semi-blind ILRMA: one microphone is demixed, and the others are taken as clean.

W is the identity but for its first row, w^H. With y = w^H x in each bin, T frames and r = bases @ activations:

    cost = sum over f, t of (|y|^2 / r + log r) - 2 T * sum over f of log |w[f, 0]|

Taninomiya et al., eqs. 14 to 20.
"""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field

from bleedflow.dsp.arrays import Flags
from bleedflow.dsp.levels import TINY_POWER
from bleedflow.dsp.recording import Recording
from bleedflow.dsp.stft import power
from bleedflow.errors import UsageError
from bleedflow.progress import Progress, part_of
from bleedflow.separators.base import Fit, Method, Routing
from bleedflow.separators.published.demixing.ilrma import IlrmaSolver
from bleedflow.separators.published.demixing.matrix import Demixer
from bleedflow.separators.published.descent import descend
from bleedflow.separators.published.excerpt import Excerpt, take_excerpt
from bleedflow.separators.published.model import FilterModel
from bleedflow.separators.published.parameters import (
    Bases,
    Iterations,
    Overlap,
    Presets,
    PublishedParameters,
    Window,
    WindowMs,
    stage_experiment,
)
from bleedflow.separators.published.stand_in import stand_in_bleed

EVERY_TRACK = "all"


def _as_list(value: Any) -> Any:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",")]
    return [value] if isinstance(value, int) else value


class SemiBlindParameters(PublishedParameters):
    PRESETS: ClassVar[Presets] = {
        "stage": stage_experiment(1115, bases=10),
        "stage-pa": stage_experiment(2229, bases=10),
    }

    window_ms: WindowMs = 1115.0
    window: Window = "blackman"
    overlap: Overlap = 4
    iterations: Iterations = 30
    bases: Bases = 10
    targets: Annotated[tuple[int | str, ...], BeforeValidator(_as_list)] = Field(
        (), description="Track names, channel numbers from 0, or all; the track with most bleed unless given"
    )


def fit(recording: Recording, routing: Routing, parameters: SemiBlindParameters, progress: Progress) -> Fit:
    wanted = _named(parameters.targets, routing)
    excerpt = take_excerpt(recording, routing, parameters)
    if not parameters.targets:
        wanted = _most_bleed(excerpt, part_of(progress, 0.0, 0.5))
        progress = part_of(progress, 0.5, 1.0)
    excerpt = excerpt.cleaning_only(wanted)
    may_leak = excerpt.routing.may_leak

    spectra, rng = excerpt.full_rank_spectra(), np.random.default_rng(parameters.seed)
    energies = np.vecdot(spectra, spectra).real
    filters = np.zeros((len(spectra), *may_leak.shape), np.complex64)
    targets, costs = np.flatnonzero(may_leak.any(axis=1)), []
    for done, target in enumerate(targets):
        references = np.flatnonzero(may_leak[target])
        solver = IlrmaSolver(Demixer(spectra[:, [target, *references]], rows=1), parameters.bases, rng)
        share = part_of(progress, done / len(targets), (done + 1) / len(targets))
        costs.append(descend(solver, parameters.iterations, share))
        row = solver.demixer.matrices[:, 0]
        filters[:, target, references] = -row[:, 1:] / row[:, :1]  # projected back, the target's own weight is 1
        del solver  # before the next one is made
    shares = np.einsum("fmn,fn->mn", power(filters), energies) / energies.sum(axis=0)[:, None]
    history = np.sum(costs, axis=0) if costs else np.zeros(0)
    return FilterModel.fitted_on(excerpt, shares, history, filters=filters).throughout(recording)


def _named(targets: tuple[int | str, ...], routing: Routing) -> Flags:
    """Return the channels that `targets` name."""
    channels = len(routing.source)
    names = [name.casefold() for name in routing.names] or [""] * channels
    wanted = np.zeros(channels, bool)
    for target in targets:
        found = [name == str(target).casefold() for name in names]
        if not any(found):
            found = [str(target) in (str(channel), EVERY_TRACK) for channel in range(channels)]
        if not any(found):
            choices = ", ".join(dict.fromkeys(routing.names)) or f"the channels 0 to {channels - 1}"
            raise UsageError(f"the target {target!r} is not a microphone of this song", fix=f"Choose from {choices}.")
        wanted |= found
    return wanted


def _most_bleed(excerpt: Excerpt, progress: Progress) -> Flags:
    """Return the channels of the source in whose microphone bleed makes up the greatest share."""
    routing = excerpt.routing
    cleanable = np.asarray(routing.may_leak.any(axis=1))
    if len(set(routing.source[cleanable])) <= 1:
        return cleanable
    bleed = stand_in_bleed(excerpt, progress)
    shares = np.vecdot(bleed, bleed) / (np.vecdot(excerpt.audio.samples, excerpt.audio.samples) + TINY_POWER)
    most: Flags = (routing.source == routing.source[shares.argmax()]) & (shares > 0)
    return most


METHOD = Method(
    name="semiblind-ilrma",
    use="Linear cancelling for one microphone with heavy bleed, such as a stage vocal, if the others are clean.",
    version=1,
    parameters=SemiBlindParameters,
    fit=fit,
    model=FilterModel,
    warning="semiblind-ilrma harms its target if the other microphones hear much of it. Listen before you keep it.",
)
