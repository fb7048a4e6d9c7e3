"""Who plays when: a noise gate with hysteresis and hold, which also asks that a track stand above its bleed.

    it opens where       own > max(loud * OPEN, noise, recent bleed * opening margin)
    it stays open while  own > max(loud * CLOSE, noise, bleed * staying margin)

`own` and `bleed` are the powers of the cleaned track and of what was taken from it, and `loud` is the power of its loud
moments. The terms for the bleed are bleedflow's own. The constants are judgements: lower thresholds keep more soft
notes, and take more of a neighbour's sound for the player's.
"""

import numpy as np

from bleedflow.analysis.envelopes import Envelopes, windows
from bleedflow.dsp.arrays import Floats, Indices
from bleedflow.dsp.levels import db_to_power
from bleedflow.dsp.silence import runs_of
from bleedflow.roles import Role
from bleedflow.song import Song, Track

Spans = tuple[tuple[float, float], ...]
"""Starts and stops on the song's timeline, in seconds."""

OPEN_DB, CLOSE_DB = -28.0, -42.0  # against the track's loud moments
# The opening and the staying margin. Cleaning leaves far less than it takes out, so these may lie below the bleed.
OVER_REMOVED_DB = (-6.0, -16.0)
OVER_LEFT_DB = (9.0, 4.0)  # the same for a track that was not cleaned, whose bleed is all still there
OVER_NOISE_DB = 8.0  # clear of the swings of steady noise
HOLD_S = 0.5  # a breath, or the rest between two beats, does not end a phrase
SMOOTH_STEPS = 2  # on either side, so that a period of a bass note does not show as a ripple
RING_STEPS = 20  # for how long bleed rings on in a room
LOUD_STEPS = 20  # a loud level is held for a fifth of a second in all, so that one click does not set it
# Noise is steady if the power at these percentiles lies within 3 dB, and far under the loud moments.
NOISE_PERCENTILES, STEADY_RATIO, NOISE_BELOW_DB = (5, 20), 2.0, -12.0
PLAYING_SHARE = 0.1  # of its loud power, above which a track counts as playing
LEAK_PERCENTILE = 30  # of a track's power against a neighbour's: low, so that it falls in the track's own rests
RING_SHARE = 0.1  # of a sound's power, which the room is taken to keep for `RING_STEPS`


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


def _loud(power: Floats) -> float:
    return float(np.sort(power)[-min(LOUD_STEPS, len(power))])


def _gate(own: Floats, bleed: Floats, margins_db: tuple[float, float], hold_steps: int) -> Indices:
    """Return the first step of each span, and the step after it, as (spans, 2)."""
    loud = _loud(own + bleed)
    noise = _steady_floor(own, loud) * db_to_power(OVER_NOISE_DB)
    ringing = windows(bleed, RING_STEPS, SMOOTH_STEPS).max(axis=1)
    opens = own > np.maximum(max(loud * db_to_power(OPEN_DB), noise), ringing * db_to_power(margins_db[0]))
    stays = own > np.maximum(max(loud * db_to_power(CLOSE_DB), noise), bleed * db_to_power(margins_db[1]))
    runs, opened = runs_of(stays), np.concatenate([[0], np.cumsum(opens)])
    runs = runs[opened[runs[:, 1]] > opened[runs[:, 0]]]
    if not len(runs):
        return runs
    apart = runs[1:, 0] - runs[:-1, 1] > hold_steps
    return np.column_stack([runs[np.append(True, apart), 0], runs[np.append(apart, True), 1]])


def _steady_floor(power: Floats, loud: float) -> float:
    """Return the power of the track's hiss or hum, or 0 if its quietest moments vary, as soft playing does."""
    sounding = power[power > 0]
    if not sounding.size:
        return 0.0
    lowest, low = np.percentile(sounding, NOISE_PERCENTILES)
    return float(low) if low < STEADY_RATIO * lowest and low < loud * db_to_power(NOISE_BELOW_DB) else 0.0


def _bleed_left_in(own: Floats, others: list[Floats]) -> Floats:
    """Estimate the bleed in a track that was not cleaned, from how low it falls while each other track is loud."""
    bleed, loud = np.zeros_like(own), _loud(own)
    for other in others:
        if (playing := other > PLAYING_SHARE * (other_loud := _loud(other))).any():
            leak = float(np.percentile(own[playing] / other[playing], LEAK_PERCENTILE))
            if leak * other_loud < PLAYING_SHARE * loud:  # or else the two always play together, which tells nothing
                bleed += leak * np.maximum(other, RING_SHARE * windows(other, RING_STEPS, 0).max(axis=1))
    return bleed
