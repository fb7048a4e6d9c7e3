"""The default method: choose excerpts, fit the canceller, split the song where the set-up changed, fit the masks."""

from dataclasses import replace

import numpy as np

from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.recording import Recording
from bleedflow.progress import Progress, part_of
from bleedflow.separators.auto.fit_suppressor import fit_mask
from bleedflow.separators.auto.joins import find_join
from bleedflow.separators.auto.learner import Learner
from bleedflow.separators.auto.long_sample import LongSample
from bleedflow.separators.auto.model import AutoModel
from bleedflow.separators.auto.sample import Sample, take_sample
from bleedflow.separators.auto.terms import TERMS_VERSION
from bleedflow.separators.base import Fit, Method, Parameters, Routing, Stretch

FAINTEST_LEAK_DB = -60.0  # a track with no more than this is left bit for bit: paths found by chance are fainter
APART_S = 90.0  # a stretch this long has enough to learn from by itself. Shorter ones share what did not change


class AutoParameters(Parameters):
    """Whether to follow microphones that sway, and whether to start a new stretch where the set-up changed."""

    follow_movement: bool = True
    find_changes: bool = True


def fit(recording: Recording, routing: Routing, parameters: AutoParameters, progress: Progress) -> Fit:
    """Fit the whole of `recording`, in as many stretches as it has set-ups."""
    return _fit_span(recording, range(recording.frames), routing, parameters, progress)


def _fit_span(
    recording: Recording, span: range, routing: Routing, parameters: AutoParameters, progress: Progress
) -> Fit:
    rate = recording.sample_rate
    sample = take_sample(recording, span)
    learner = Learner(sample, LongSample(recording, sample.long_spans, sample.scale), routing)
    change = learner.begin(part_of(progress, 0, 0.25))
    if change is None or not parameters.find_changes:
        (model,) = _finish(learner, sample, routing, parameters, progress)
        return (Stretch(span.start / rate, span.stop / rate, model),)

    within = sample.frames_around(change)
    sides = range(span.start, within.start), range(within.stop, span.stop)
    if min(map(len, sides)) > APART_S * rate:
        del learner, sample
        early = _fit_span(recording, sides[0], routing, parameters, part_of(progress, 0.25, 0.6))
        late = _fit_span(recording, sides[1], routing, parameters, part_of(progress, 0.6, 1))
    else:
        learner.split(change)
        models = _finish(learner, sample, routing, parameters, progress)
        early, late = (
            (Stretch(side.start / rate, side.stop / rate, model),) for side, model in zip(sides, models, strict=True)
        )
    join_s = find_join(early[-1], late[0], recording, within) / rate
    return (*early[:-1], replace(early[-1], stop_s=join_s), replace(late[0], start_s=join_s), *late[1:])


def _finish(
    learner: Learner, sample: Sample, routing: Routing, parameters: AutoParameters, progress: Progress
) -> list[AutoModel]:
    """Return a model for each of the learner's set-ups."""
    learnt = learner.finish(parameters.follow_movement, part_of(progress, 0.25, 0.9))
    progress("Learning what is left in the pauses", 0.9)
    cleans = np.asarray((routing.may_leak & (learnt.leak_db > FAINTEST_LEAK_DB)).any(axis=1))
    leak_db = np.where(routing.may_leak & cleans[:, None], learnt.leak_db, np.float32(-np.inf))
    models = [
        AutoModel(sample.scale, cleans, canceller, (), np.ones(len(cleans), np.float32), leak_db, TERMS_VERSION)
        for canceller in learnt.cancellers
    ]
    stft, edges = models[0].short_stft, models[0].edges
    terms, removed, left = models[0].hear(sample.levelled, learnt.bleed)

    def with_masks(model: AutoModel, frames: range) -> AutoModel:
        usable = sample.usable(stft, frames)
        masks = in_parallel(
            lambda m: fit_mask(m, np.flatnonzero(routing.may_leak[m]), terms, removed[m], left[m], edges, usable[m]),
            np.flatnonzero(cleans).tolist(),
        )
        return replace(model, masks=tuple(mask for mask in masks if mask))

    return list(map(with_masks, models, learner.set_ups))


METHOD = Method("auto", "Almost always: it removes the most and harms the least.", 2, AutoParameters, fit, AutoModel)
