"""The default method: choose excerpts, fit the canceller, split the song where the set-up changed, fit the masks."""

from dataclasses import dataclass, replace

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.recording import Recording
from bleedflow.dsp.stft import Stft, window_frames
from bleedflow.progress import Progress, part_of
from bleedflow.separators.auto import changes, tracking
from bleedflow.separators.auto.canceller import OVERLAP, Canceller
from bleedflow.separators.auto.fit_canceller import SWEEPS, Fitter, blank_canceller
from bleedflow.separators.auto.fit_suppressor import fit_mask
from bleedflow.separators.auto.joins import find_join
from bleedflow.separators.auto.model import AutoModel, cancel
from bleedflow.separators.auto.sample import Sample, take_sample
from bleedflow.separators.auto.tiles import tile_count, to_tiles
from bleedflow.separators.base import Fit, Method, Parameters, Routing, Stretch

WINDOW_S = 0.186
FEWEST_SLICES = 36  # with fewer, the two halves that check each other share their windows
EXAMINED_AFTER = (4,)  # sweeps
TRACKED_AFTER = (1, 2, 3, 5, 6, 7, 9, 10)
FOLLOW = True


class AutoParameters(Parameters):
    follow_movement: bool = True
    find_changes: bool = True


def fit(recording: Recording, routing: Routing, parameters: AutoParameters, progress: Progress) -> Fit:
    """Fit the whole of `recording`, in as many stretches as it has set-ups."""
    return _fit_span(recording, range(recording.frames), routing, parameters, progress)


def _fit_span(recording: Recording, span: range, routing: Routing, parameters: AutoParameters, progress: Progress) -> Fit:
    rate = recording.sample_rate
    found = _fit_sample(take_sample(recording, span), routing, parameters, progress)
    if isinstance(found, AutoModel):
        return (Stretch(span.start / rate, span.stop / rate, found),)
    early = _fit_span(recording, range(span.start, found.start), routing, parameters, part_of(progress, 0.2, 0.6))
    late = _fit_span(recording, range(found.stop, span.stop), routing, parameters, part_of(progress, 0.6, 1))
    join_s = find_join(early[-1], late[0], recording, found) / rate
    return (*early[:-1], replace(early[-1], stop_s=join_s), replace(late[0], start_s=join_s), *late[1:])


def _fit_sample(sample: Sample, routing: Routing, parameters: AutoParameters, progress: Progress) -> AutoModel | range:
    """Return the model of one set-up, or the frames within which the set-up changed."""
    window = window_frames(WINDOW_S, sample.sample_rate)
    stft = Stft(window, window // OVERLAP)
    tiled = to_tiles(sample.levelled, stft, tile_count(stft, sample.sample_rate))
    usable = sample.usable(stft).astype(np.float32)
    # Overheads are cleaned too, for use as references: what is left of them is what has no microphone of its own.
    heard = routing.may_leak.any(axis=0)
    pairs = routing.may_leak | ((routing.ambient & heard)[:, None] & heard & (routing.source[:, None] != routing.source))
    pairs &= (usable.sum(axis=1) >= FEWEST_SLICES)[:, None] & sample.levelled.any(axis=1)
    fitter = Fitter(blank_canceller(tiled, pairs, routing.source, sample.sample_rate, window), tiled, usable)
    for sweep in range(SWEEPS if pairs.any() else 0):
        progress("learning how the tracks leak", 0.85 * (sweep / SWEEPS) ** 2)
        fitter.sweep(sweep)
        if sweep in EXAMINED_AFTER[:1]:
            findings = changes.examine(fitter.canceller, tiled, fitter.gains, usable)
            if findings.change_slice is not None and parameters.find_changes:
                return sample.frames_around(findings.change_slice * stft.hop)
            for channel, course in findings.movements if parameters.follow_movement else ():
                fitter.add_movement(channel, course)
        elif sweep in TRACKED_AFTER and FOLLOW:
            fitter.gains = tracking.better_gains(fitter.canceller, tiled, fitter.gains)
            if sweep < EXAMINED_AFTER[0]:
                fitter.gains = fitter.gains.clip(0, 1)

    progress("learning what is left in the pauses", 0.85)
    canceller = fitter.result()
    gains = fitter.gains
    leak_db = _leak_db(canceller, tiled, gains, routing)
    bleed = cancel(canceller, tiled, gains, sample.levelled.shape[1])
    del tiled, fitter
    cleans = np.isfinite(leak_db).any(axis=1)
    model = AutoModel(sample.scale, cleans, canceller, (), np.ones(len(cleans), np.float32), leak_db)
    terms, removed, left = model.hear(sample.levelled, bleed)
    live = sample.usable(model.short_stft)
    masks = in_parallel(
        lambda m: fit_mask(m, np.flatnonzero(routing.may_leak[m]), terms, removed[m], left[m], model.edges, live[m]),
        np.flatnonzero(cleans).tolist(),
    )
    return replace(model, masks=tuple(mask for mask in masks if mask))


def _leak_db(canceller: Canceller, tiled: Floats, gains: Floats, routing: Routing) -> Floats:
    """Return the power that each fixed path carries, against its target's. Microphones on one source share theirs."""
    leak = np.zeros(routing.may_leak.shape)
    if canceller.controls:
        low = np.flatnonzero(canceller.tile_hz < 1400).tolist()
        high = list(range(len(low), len(tiled), 8))
        carried = sum(share * tracking.control_sums(canceller, tiled, gains, tiles)[:, 2] for share, tiles in ((1, low), (8, high)))
        for paths, energy in zip(canceller.controls, carried, strict=True):
            if not canceller.moves[paths.start]:
                sources = canceller.source[paths]
                leak[canceller.target[paths.start], sources] = energy @ gains[paths.start] ** 2 / len(sources)
    with np.errstate(divide="ignore"):
        ratio = leak * routing.may_leak / (np.einsum("fctpl,fctpl->c", tiled, tiled)[:, None] + 1e-20)
        return np.asarray(10 * np.log10(ratio), np.float32)


METHOD = Method("auto", "Almost always: it removes the most and harms the least.", 1, AutoParameters, fit, AutoModel)
