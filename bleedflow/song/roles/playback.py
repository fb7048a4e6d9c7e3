"""Find the microphones into which a click, a guide mix or an effect return leaked, from headphones or a loudspeaker.

Such a track may also be like a microphone for other reasons: a mix holds the microphone, and a sequenced drum falls on
every click. Taking it out would then take the player's own sound. So it is offered to a microphone only if that hears
it faintly and through the air. The method's own check then decides, as for any path.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bleedflow.roles import Role
from bleedflow.song.evidence.pairs import CLEAR, MAX_LAG, WIRED_LAG, Pairs
from bleedflow.song.roles.decision import Decision

FAINT = 0.25  # -6 dB. A larger share of a microphone's energy is no spill, but the player
_BY_CHANCE = 0.003  # the share that a click predicts of any music
_SAME_COLOUR = 0.35  # a click's leak reaches 0.5 or more, and sampled drums on its beat 0.3 at most
_HELD = 0.3  # of the highest GCC-PHAT peak. A lower one may be a side lobe or a repeated note


def with_playback(pairs: Pairs, rows: Sequence[tuple[int, ...]], decisions: Sequence[Decision]) -> list[Decision]:
    """Return `decisions` with `leaks_into` set for clicks, mixes and returns. `rows` are each track's."""
    references = [row for number, own in enumerate(rows) if decisions[number].role.is_reference for row in own]

    def leaks(played: int, heard: int) -> bool:
        links = [(m, n) for m in rows[heard] for n in rows[played]]
        if any(pairs.coherence[link] > FAINT for link in links):
            return False
        clear = [link for link in links if pairs.peak[link] > 2 * CLEAR * pairs.noise[link]]
        if decisions[played].role is Role.CLICK:
            return any(_has_its_colour(pairs, *link) for link in clear)
        is_in_it = any(_holds(pairs, n, m) for m, n in links)
        return not is_in_it and any(_hears_the_playback(pairs, m, n, references) for m, n in clear)

    close = [number for number, decision in enumerate(decisions) if decision.role.is_cleaned]
    return [
        replace(decision, leaks_into=tuple(heard for heard in close if leaks(played, heard)))
        if decision.role in (Role.CLICK, Role.MIX, Role.RETURN)
        else decision
        for played, decision in enumerate(decisions)
    ]


def _has_its_colour(pairs: Pairs, heard: int, click: int) -> bool:
    """Whether what repeats on the beat has the click's spectrum: similarity over coherence measures that."""
    return bool(pairs.similarity[heard, click] >= _SAME_COLOUR * (pairs.coherence[heard, click] - _BY_CHANCE))


def _holds(pairs: Pairs, played: int, microphone: int) -> bool:
    """Whether the track has some of the microphone's sound, no sooner than the microphone has."""
    size = np.abs(pairs.gcc[played, microphone, MAX_LAG - WIRED_LAG :]).max()
    return bool(size > max(CLEAR * pairs.noise[played, microphone], _HELD * pairs.peak[played, microphone]))


def _hears_the_playback(pairs: Pairs, heard: int, played: int, references: Sequence[int]) -> bool:
    """Whether the microphone hears the track itself, and not just the players who are in it."""
    parts = [row for row in references if row != heard and pairs.linked[played, row]]
    # A mix that was exported early has all its parts early alike.
    is_a_part = any(abs(pairs.lag[played, row] - pairs.lag[played, heard]) <= WIRED_LAG for row in parts)
    lags = pairs.lag[heard, played] + pairs.lag[played, parts]  # at which it would hear each part by the same path
    direct = np.abs(pairs.gcc[heard, parts, MAX_LAG + np.clip(lags, -MAX_LAG, MAX_LAG)])
    return not is_a_part and bool(pairs.peak[heard, played] > direct.max(initial=0))
