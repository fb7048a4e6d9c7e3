"""The default method. Track m is recorded as x[m], cancelled to y[m] and written as out[m].

    (1) y[m] = x[m] - sum over n of g[m, n] * gate[m, n] * (h[m, n] conv y[n])      cancel/canceller.py
    (2) gate[m, n] = 1 - residual[m, n] * |y[m]|^2 / |y[n]|^2                       cancel/gates.py
    (3) h = (Y^H W Y + ridge + 1 / prior)^-1 Y^H W x,                               cancel/fit.py
        W = 1 / (the power of y[m], times the frames for which its sound holds)
        ridge ~ a fixed part + residual[m, n], which is how much of m's sound is left in y[n]
    (4) g[m, n] = 1, but for edits, rides and movement                              adapt/
    (5) |y[m]|^2 ~ own + steady + sum over n and k of a[m, n, k] * shape[k](|y[n]|^2)   suppress/residual.py
    (6) out[m] = y[m] - cut * y[m] + restore * (x[m] - y[m])                        suppress/mask.py

"conv" filters over the frames of each bin. The network chooses (6) from (5), in bins and in bands, and
`suppress/bounds.py` gives back what the recorded levels rule out. Last, `harm_check` holds back a stage that takes a
track's own sound.
"""

from dataclasses import replace

import numpy as np

from bleedflow.dsp.recording import Recording
from bleedflow.progress import Progress, part_of
from bleedflow.separators.auto.adapt.joins import find_join, recorder_edge
from bleedflow.separators.auto.excerpts import Excerpts, Surveyed, take_excerpts, take_witnesses
from bleedflow.separators.auto.harm_check import checked
from bleedflow.separators.auto.learner import Earlier, Learner, stft_at
from bleedflow.separators.auto.long_excerpts import LongExcerpts
from bleedflow.separators.auto.model import AutoModel, worth_cleaning
from bleedflow.separators.auto.precedence import lateness_db
from bleedflow.separators.auto.suppress.fit import fit_masks, sources_of
from bleedflow.separators.base import Fit, Method, Model, Parameters, Prior, Refitting, Routing, Stretch

APART_S = 90.0  # a stretch this long has enough to learn from by itself. Shorter ones share what did not change
SHORTEST_SONG_S = 10.0  # a shorter one shows less of its bleed than a profile's own song did


class AutoParameters(Parameters):
    """Whether to follow microphones that sway, to start a new stretch where the set-up changed, and to use the gates
    and the check. Those are turned off only to measure what they do.
    """

    follow_movement: bool = True
    find_changes: bool = True
    guards: bool = True


def fit(
    recording: Recording, routing: Routing, parameters: AutoParameters, progress: Progress, prior: Prior | None = None
) -> Fit:
    """Fit the whole of `recording`, in as many stretches as it has set-ups."""
    song, rate, stretches = Surveyed(recording), recording.sample_rate, []
    routing, whole = with_lateness(song, routing), range(recording.n_samples)
    cancellers = fit_cancellers(song, whole, routing, parameters, part_of(progress, 0, 0.75), prior)
    for number, stretch in enumerate(cancellers):
        progress("Learning what no filter reaches", 0.75 + 0.25 * number / len(cancellers))
        model = stretch.model
        if isinstance(model, AutoModel) and model.cleans.any():
            span = range(round(stretch.start_s * rate), round(stretch.stop_s * rate))
            sources = tuple(sources_of(m, routing, model.bands) for m in np.flatnonzero(model.cleans).tolist())
            model = with_masks(replace(model, sources=sources), take_witnesses(song, span, model.scale))
        stretches.append(replace(stretch, model=model.with_leaks(routing.may_leak)))
    return tuple(stretches)


def outline(recording: Recording, routing: Routing, progress: Progress, prior: Prior | None) -> Fit:
    """Return fixed filters for each set-up of a show. Those of two set-ups in one would learn to cancel own sound."""
    song, whole = Surveyed(recording), range(recording.n_samples)
    parameters = AutoParameters(follow_movement=False)
    return fit_cancellers(song, whole, with_lateness(song, routing), parameters, progress, prior)


def predicts(recording: Recording, routing: Routing, prior: Prior) -> bool:
    excerpts = take_excerpts(Surveyed(recording), range(recording.n_samples))
    return _learner(recording, excerpts, routing, prior, gated=False).has_centre


def with_lateness(song: Surveyed, routing: Routing) -> Routing:
    """Return `routing` with its `lateness_db`, which a song's table of evidence usually gives."""
    if routing.lateness_db is not None:
        return routing
    levelled, rate = take_excerpts(song, range(song.recording.n_samples)).levelled, song.recording.sample_rate
    return replace(routing, lateness_db=lateness_db(levelled, stft_at(rate), rate))


def refit(model: Model, recording: Recording) -> Model:
    """Return a profile's model for another song. The filters stay, but what they leave is measured and checked anew."""
    if (
        not isinstance(model, AutoModel)
        or not model.sources
        or recording.n_samples < SHORTEST_SONG_S * recording.sample_rate
    ):
        return model
    return with_masks(model, take_witnesses(Surveyed(recording), range(recording.n_samples), model.scale))


def with_masks(model: AutoModel, witnesses: Excerpts) -> AutoModel:
    """Fit a mask for each of the model's `sources`, on what the canceller leaves of the `witnesses`, and check both."""
    levelled = replace(model, scale=np.ones_like(model.scale), strength=np.ones_like(model.strength))
    powers = levelled.measure(witnesses.levelled, levelled.cancelled(witnesses.levelled))
    usable = witnesses.usable(model.bands.stft)
    sources = tuple(each.loudest(model.leak_db[each.channel]) for each in model.sources)
    # The levels of a track that is clipped hard no longer say what is bleed.
    masks = fit_masks(powers, [each for each in sources if not witnesses.is_clipped(each.channel)], usable)
    masks, held_back = checked(powers, masks, sources, usable) if model.canceller.guarded else (masks, ())
    return replace(model, masks=masks, held_back=held_back)


def fit_cancellers(
    song: Surveyed,
    span: range,
    routing: Routing,
    parameters: AutoParameters,
    progress: Progress,
    prior: Prior | None = None,
) -> Fit:
    """Return a model without masks for each set-up within `span`. `routing` comes from `with_lateness`."""
    recording, rate = song.recording, song.recording.sample_rate
    halves = (part_of(progress, 0.25, 0.6), part_of(progress, 0.6, 1))
    excerpts = take_excerpts(song, span)
    learner = _learner(recording, excerpts, routing, prior, gated=parameters.guards)
    change = learner.begin(part_of(progress, 0, 0.25))
    if change is None or not parameters.find_changes:
        del excerpts
        (model,) = _finish(learner, routing, parameters, progress)
        return (Stretch(span.start / rate, span.stop / rate, model),)

    within = excerpts.samples_around(change)
    del excerpts
    edge = recorder_edge(song, span, within)  # what is learnt without a reference is no help
    join = within if edge is None else range(edge, edge)
    sides = range(span.start, join.start), range(join.stop, span.stop)
    if edge is not None or min(map(len, sides)) > APART_S * rate:
        del learner
        early, late = (
            fit_cancellers(song, side, routing, parameters, half, prior)
            for side, half in zip(sides, halves, strict=True)
        )
    else:
        learner.split(change)
        models = _finish(learner, routing, parameters, progress)
        early, late = (
            (Stretch(side.start / rate, side.stop / rate, model),) for side, model in zip(sides, models, strict=True)
        )
    join_s = find_join(early[-1], late[0], recording, join) / rate
    return (*early[:-1], replace(early[-1], stop_s=join_s), replace(late[0], start_s=join_s), *late[1:])


def _learner(
    recording: Recording, excerpts: Excerpts, routing: Routing, prior: Prior | None, *, gated: bool
) -> Learner:
    earlier = None
    if prior and isinstance(prior.model, AutoModel) and prior.model.canceller.sample_rate == recording.sample_rate:
        earlier = Earlier(prior.model.canceller, prior.model.scale, prior.channels)
    long_excerpts = LongExcerpts(recording, excerpts.long_spans, excerpts.scale)
    return Learner(excerpts, long_excerpts, routing, earlier, gated=gated)


def _finish(learner: Learner, routing: Routing, parameters: AutoParameters, progress: Progress) -> list[AutoModel]:
    cancellers, leak_db = learner.finish(parameters.follow_movement, part_of(progress, 0.25, 1))
    leak_db = np.where(routing.paths & routing.may_leak.any(axis=1, keepdims=True), leak_db, np.float32(-np.inf))
    cleans, leak_db = worth_cleaning(leak_db)
    strength = np.ones(len(cleans), np.float32)
    return [
        AutoModel(learner.scale, cleans, each, strength, leak_db, from_prior=learner.has_centre) for each in cancellers
    ]


METHOD = Method(
    "auto",
    "Almost always: it removes the most and harms the least.",
    6,
    AutoParameters,
    fit,
    AutoModel,
    refit=refit,
    narrows=True,
    refitting=Refitting(fit, outline, predicts),
)
