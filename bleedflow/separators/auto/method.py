"""The default method: choose excerpts, fit the canceller, split the song where the set-up changed, fit the masks."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from bleedflow.dsp.recording import Recording
from bleedflow.progress import Progress, part_of
from bleedflow.separators.auto.adapt.joins import find_join, recorder_edge
from bleedflow.separators.auto.excerpts import Excerpts, take_excerpts, take_unseen
from bleedflow.separators.auto.harm_check import back_offs
from bleedflow.separators.auto.learner import Learner
from bleedflow.separators.auto.long_excerpts import LongExcerpts
from bleedflow.separators.auto.model import AutoModel
from bleedflow.separators.auto.suppress.basis import BASIS_VERSION
from bleedflow.separators.auto.suppress.fit import fit_masks
from bleedflow.separators.base import Fit, Method, Parameters, Routing, Stretch

MASK_WORK = "Learning what no filter reaches"
FAINTEST_LEAK_DB = -60.0  # a track with no more than this is left bit for bit: paths found by chance are fainter
APART_S = 90.0  # a stretch this long has enough to learn from by itself. Shorter ones share what did not change


class AutoParameters(Parameters):
    """Whether to follow microphones that sway, to start a new stretch where the set-up changed, and to guard each
    track's own sound. The guards are turned off only to measure what they do.
    """

    follow_movement: bool = True
    find_changes: bool = True
    guards: bool = True


def fit(recording: Recording, routing: Routing, parameters: AutoParameters, progress: Progress) -> Fit:
    """Fit the whole of `recording`, in as many stretches as it has set-ups."""
    return _fit_span(recording, range(recording.n_samples), routing, parameters, progress)


def _fit_span(
    recording: Recording, span: range, routing: Routing, parameters: AutoParameters, progress: Progress
) -> Fit:
    rate = recording.sample_rate
    excerpts = take_excerpts(recording, span)
    learner = Learner(
        excerpts, LongExcerpts(recording, excerpts.long_spans, excerpts.scale), routing, gated=parameters.guards
    )
    change = learner.begin(part_of(progress, 0, 0.2))
    if change is None or not parameters.find_changes:
        unseen = partial(take_unseen, recording, span, excerpts)
        (model,) = _finish(learner, excerpts, routing, parameters, progress, unseen)
        return (Stretch(span.start / rate, span.stop / rate, model),)

    within = excerpts.samples_around(change)
    if (edge := recorder_edge(recording, span, within)) is not None:  # what is learnt without a reference is no help
        del learner, excerpts
        early = _fit_span(recording, range(span.start, edge), routing, parameters, part_of(progress, 0.2, 0.6))
        return (*early, *_fit_span(recording, range(edge, span.stop), routing, parameters, part_of(progress, 0.6, 1)))

    sides = range(span.start, within.start), range(within.stop, span.stop)
    if min(map(len, sides)) > APART_S * rate:
        del learner, excerpts
        early = _fit_span(recording, sides[0], routing, parameters, part_of(progress, 0.2, 0.6))
        late = _fit_span(recording, sides[1], routing, parameters, part_of(progress, 0.6, 1))
    else:
        learner.split(change)
        models = _finish(learner, excerpts, routing, parameters, progress)
        early, late = (
            (Stretch(side.start / rate, side.stop / rate, model),) for side, model in zip(sides, models, strict=True)
        )
    join_s = find_join(early[-1], late[0], recording, within) / rate
    return (*early[:-1], replace(early[-1], stop_s=join_s), replace(late[0], start_s=join_s), *late[1:])


def _finish(
    learner: Learner,
    excerpts: Excerpts,
    routing: Routing,
    parameters: AutoParameters,
    progress: Progress,
    unseen: Callable[[], Excerpts | None] = lambda: None,
) -> list[AutoModel]:
    """Return a model for each of the learner's set-ups. It is checked on what is `unseen`, or else on the excerpts."""
    learnt = learner.finish(parameters.follow_movement, part_of(progress, 0.2, 0.7))
    progress(MASK_WORK, 0.7)
    cleans = np.asarray((routing.may_leak & (learnt.leak_db > FAINTEST_LEAK_DB)).any(axis=1))
    leak_db = np.where(routing.may_leak & cleans[:, None], learnt.leak_db, np.float32(-np.inf))
    models = [
        AutoModel(excerpts.scale, cleans, canceller, (), np.ones(len(cleans), np.float32), leak_db, BASIS_VERSION)
        for canceller in learnt.cancellers
    ]
    if not cleans.any():
        return models
    heard = models[0].hear(excerpts.levelled, np.ones_like(excerpts.scale), learnt.bleed)
    usable = [excerpts.usable(models[0].bands.stft, span) for span in learner.set_ups]
    masked, lateness_db = cleans & ~excerpts.clipped(), learnt.lateness_db
    del learnt
    progress(MASK_WORK, 0.75)
    models = [
        replace(model, learned=fit_masks(heard, masked, routing, lateness_db, frames))
        for model, frames in zip(models, usable, strict=True)
    ]
    if not parameters.guards:
        return models
    progress("Checking the result", 0.9)
    if other := unseen():
        del heard
        heard, usable = models[0].listen_to(other.levelled / other.scale[:, None]), [other.usable(models[0].bands.stft)]
    return [
        replace(model, held_back=back_offs(heard, model.learned, frames))
        for model, frames in zip(models, usable, strict=True)
    ]


METHOD = Method("auto", "Almost always: it removes the most and harms the least.", 5, AutoParameters, fit, AutoModel)
