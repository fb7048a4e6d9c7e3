"""Who plays when: a gate with hysteresis and hold, which also asks that a track stand above the bleed taken from it."""

import numpy as np

from bleedflow.analysis.envelopes import Envelopes, windows
from bleedflow.dsp.arrays import Flags, Floats, Indices
from bleedflow.roles import Role
from bleedflow.song import Song, Track

Spans = tuple[tuple[float, float], ...]
"""Starts and stops on the song's timeline, in seconds."""

OPEN_DB, CLOSE_DB = -28.0, -42.0  # against the track's loud moments
# To open and to stay open. Cleaning leaves less than the first pair of what it takes out. The second is for bleed that
# is still there.
OVER_REMOVED_DB, OVER_LEFT_DB = (-6.0, -16.0), (9.0, 4.0)
OVER_NOISE_DB = 8.0
HOLD_S = 0.5  # a breath, or the rest between two beats, does not end a phrase
SMOOTH_STEPS = 2  # on either side
RING_STEPS = 20  # for how long bleed rings on in a room


def has_own_source(track: Track) -> bool:
    """Whether it is a close microphone or a DI. Overheads and rooms hear everyone."""
    return bool(track.channels) and track.role in (Role.CLOSE, Role.DI)


def find_activity(song: Song, envelopes: Envelopes) -> dict[str, Spans]:
    """Return when the source of each track that has its own sounds."""
    tracks = list(filter(has_own_source, song.tracks))
    if not envelopes.cleaned.size:
        return {track.name: () for track in tracks}
    cleaned = [_power(envelopes.cleaned, track) for track in tracks]
    start_s, activity = envelopes.span.start / song.sample_rate, {}
    for track, own in zip(tracks, cleaned, strict=True):
        bleed, margins_db = _power(envelopes.removed, track), OVER_REMOVED_DB
        if track.role is Role.CLOSE and not song.routing.may_leak[list(track.channels)].any():
            others = [power for other, power in zip(tracks, cleaned, strict=True) if other.source != track.source]
            bleed, margins_db = _bleed_left_in(own, others), OVER_LEFT_DB
        steps = _gate(own, bleed, margins_db, round(HOLD_S / envelopes.step_s))
        times_s = np.round(start_s + steps * envelopes.step_s, 3)
        activity[track.name] = tuple((start, stop) for start, stop in times_s.tolist())
    return activity


def _power(powers: Floats, track: Track) -> Floats:
    return np.asarray(windows(powers[list(track.channels)].mean(axis=0), SMOOTH_STEPS, SMOOTH_STEPS).mean(axis=1))


def _ratio(db: float) -> float:
    return float(10 ** (db / 10))


def _loud(power: Floats) -> float:
    """Return the power that is reached for a fifth of a second in all, which one click does not decide."""
    return float(np.sort(power)[-min(20, len(power))])


def _gate(own: Floats, bleed: Floats, margins_db: tuple[float, float], hold_steps: int) -> Indices:
    """Return the first step of each span, and the step after it, as (spans, 2)."""
    loud = _loud(own + bleed)
    noise = _steady_floor(own, loud) * _ratio(OVER_NOISE_DB)
    ringing = windows(bleed, RING_STEPS, SMOOTH_STEPS).max(axis=1)
    opens = own > np.maximum(max(loud * _ratio(OPEN_DB), noise), ringing * _ratio(margins_db[0]))
    stays = own > np.maximum(max(loud * _ratio(CLOSE_DB), noise), bleed * _ratio(margins_db[1]))
    runs, opened = _runs(stays), np.concatenate([[0], np.cumsum(opens)])
    runs = runs[opened[runs[:, 1]] > opened[runs[:, 0]]]
    if not len(runs):
        return runs
    apart = runs[1:, 0] - runs[:-1, 1] > hold_steps
    return np.column_stack([runs[np.append(True, apart), 0], runs[np.append(apart, True), 1]])


def _runs(flags: Flags) -> Indices:
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _steady_floor(power: Floats, loud: float) -> float:
    """Return the power of the track's hiss or hum, or 0 if its quietest moments vary, as soft playing does."""
    sounding = power[power > 0]
    if not sounding.size:
        return 0.0
    lowest, low = np.percentile(sounding, (5, 20))
    return float(low) if low < 2 * lowest and low < loud * _ratio(-12) else 0.0


def _bleed_left_in(own: Floats, others: list[Floats]) -> Floats:
    """Estimate the bleed in a track that was not cleaned, from how low it falls while each other track is loud."""
    bleed, loud = np.zeros_like(own), _loud(own)
    for other in others:
        if (playing := other > 0.1 * (other_loud := _loud(other))).any():
            leak = float(np.percentile(own[playing] / other[playing], 30))
            if leak * other_loud < 0.1 * loud:  # or else the two always play together, and nothing can be told
                bleed += leak * np.maximum(other, 0.1 * windows(other, RING_STEPS, 0).max(axis=1))
    return bleed
