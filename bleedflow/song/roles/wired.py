"""The roles of the tracks that are not microphones: empty, click, timecode, duplicate and mix."""

from collections.abc import Sequence

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.levels import power_to_db
from bleedflow.roles import Role
from bleedflow.separators.excerpts import STEP_S
from bleedflow.song.evidence.copies import Copy, as_copy
from bleedflow.song.evidence.mixes import LEAST_SCORE, Mixes
from bleedflow.song.evidence.pairs import Pairs
from bleedflow.song.evidence.sync_signals import is_click, is_timecode
from bleedflow.song.evidence.table import Table
from bleedflow.song.names import listed
from bleedflow.song.roles.decision import Candidate, Decision

ECHO_S = 0.02  # no converter or plug-in leaves a copy as late as this
BLEED_DB = -12.0  # a late copy that is so quiet, beside a single other track, is more likely bleed than an effect
SURE_MIX, LIKELY_MIX = 0.65, 0.5  # scores of `as_sum`. A track between the two is marked for a look
SILENT_DB = -120.0  # below the noise of any converter
HISS_DB = -66.0  # steady noise below this is an open input or dither
STEADY_DB = 10.0  # any note or word stands further above the noise

_COPY, _NAMED_COPY = 0.97, 0.8  # the least correlation. A safety track is made for when its original clips
_SAME_PATH = 0.4  # a GCC-PHAT peak that only a copy, or nearly one, reaches
_NAMED_FIRST = 0.1  # is added to the score of a track that is named as a mix, to settle which of two is the mix
_SHOWN_LAG_S = 1e-4  # the last digit of a delay in a reason
_NOISE_QUANTILE = 0.1  # passes over a fade or a dropout


def given_decision(role: Role | None, powers: Floats) -> Decision | None:
    """Return the decision for a track whose `role` the user has set, or whose `survey` shows that it is empty."""
    if role is not None:
        return Decision(role, "Its role is set.")
    steps = powers[:, : max(1, powers.shape[1] - 1)].max(axis=0)  # the last step is padded, which turns DC into a jump
    loudest_db = power_to_db(steps.max())
    if loudest_db < SILENT_DB:
        return Decision(Role.EMPTY, "It is silent.")
    sounding = steps[steps > 0]
    noise_db = power_to_db(np.quantile(sounding, _NOISE_QUANTILE))
    if loudest_db < min(HISS_DB, noise_db + STEADY_DB) and len(sounding) * STEP_S > 1:
        return Decision(Role.EMPTY, f"It holds only steady noise, at {noise_db:.0f} dBFS.")
    return None


def wired_roles(table: Table, tracks: Sequence[Candidate]) -> dict[int, Decision]:
    """Return the decisions that were given, and those for tracks that a machine made, by each track's number."""
    decisions = {number: track.given for number, track in enumerate(tracks) if track.given}
    for number, track in enumerate(tracks):
        if number not in decisions and track.rows:
            if all(is_timecode(table.excerpts.samples[:, row]) for row in track.rows):
                decisions[number] = Decision(Role.TIMECODE, "It carries linear timecode.")
            elif all(is_click(table.excerpts.samples[:, row]) for row in track.rows):
                decisions[number] = Decision(Role.CLICK, "It repeats one short tick on a beat, with silence between.")
    _find_copies(table, tracks, decisions)
    _find_mixes(table.pairs, tracks, decisions)
    return decisions


def possible_references(tracks: Sequence[Candidate], decisions: dict[int, Decision]) -> list[int]:
    """Return the numbers of the tracks that have sound, and may yet be references."""
    return [
        number
        for number, track in enumerate(tracks)
        if track.rows and (number not in decisions or decisions[number].role.is_reference)
    ]


def _find_copies(table: Table, tracks: Sequence[Candidate], decisions: dict[int, Decision]) -> None:
    """Add a decision for each track whose channels are all copies of other tracks'."""
    pairs, level_db = table.pairs, table.excerpts.level_db

    def rank(number: int) -> tuple[bool, bool, int, int, int]:
        """Sort originals first: a track that was given a role, is not named as a copy, is mono, louder, or earlier."""
        track, row = tracks[number], tracks[number].rows[0]
        alike = pairs.peak[row] > _SAME_PATH
        quieter_than = np.count_nonzero(alike & (level_db > level_db[row] + 1))
        later_than = np.count_nonzero(alike & (pairs.lag[row] > 1))
        named = track.filmed or track.hint in (Role.DUPLICATE, Role.MIX, Role.RETURN)
        return number not in decisions, named, len(track.rows), int(quieter_than), int(later_than)

    def first_copy(row: int, least: float) -> Copy | None:
        return next((copy for other in originals if (copy := as_copy(table, row, other, least))), None)

    playing, originals = possible_references(tracks, decisions), dict[int, str]()  # each row with its track's name
    for number in sorted(playing, key=rank):
        track = tracks[number]
        least = _NAMED_COPY if track.hint is Role.DUPLICATE else _COPY
        found = [copy for row in track.rows if number not in decisions and (copy := first_copy(row, least))]
        if len(found) == len(track.rows):
            decisions[number] = _copy_decision(track, found, originals, alone=len(playing) == 2)
        else:
            originals |= dict.fromkeys(track.rows, track.side_of or track.name)


def _copy_decision(track: Candidate, found: list[Copy], name_of: dict[int, str], alone: bool) -> Decision:
    names, copy = list(dict.fromkeys(name_of[each.original] for each in found)), found[0]
    if len(names) > 1 or track.hint is Role.MIX:
        return Decision(Role.MIX, f"Its channels are copies of {listed(names)}.")
    changes = [
        f"{abs(copy.gain_db):.0f} dB {'quieter' if copy.gain_db < 0 else 'louder'}" * bool(round(copy.gain_db)),
        f"{1000 * abs(copy.lag_s):.1f} ms {'later' if copy.lag_s > 0 else 'earlier'}"
        * (abs(copy.lag_s) >= _SHOWN_LAG_S),
        "with its polarity flipped" * copy.inverted,
    ]
    what = ", ".join([*names, *filter(None, changes)])
    if copy.lag_s < ECHO_S:
        return Decision(Role.DUPLICATE, f"It is a copy of {what}.", copies=tuple(found))
    if alone and copy.gain_db <= BLEED_DB and track.hint is not Role.RETURN:
        return Decision(Role.CLOSE, f"It holds nothing but {what}, which is taken for bleed.", doubtful=True, idle=True)
    return Decision(Role.RETURN, f"It is an echo of {what}.")


def _find_mixes(pairs: Pairs, tracks: Sequence[Candidate], decisions: dict[int, Decision]) -> None:
    """Add a decision for each mix. The clearest is set aside first, since its parts can look like mixes of it."""
    track_of = np.zeros(len(pairs.lag), np.intp)
    for number, track in enumerate(tracks):
        track_of[list(track.rows)] = number
    mixes = Mixes(pairs, track_of)
    named = {number for number, track in enumerate(tracks) if track.hint is Role.MIX or track.filmed}
    suspects = [number for number in possible_references(tracks, decisions) if number not in decisions]
    while suspects:
        rows = np.array([row for number in possible_references(tracks, decisions) for row in tracks[number].rows])
        sums = {n: [mixes.as_sum(row, rows[track_of[rows] != n]) for row in tracks[n].rows] for n in suspects}
        scores = {number: max(score for score, _ in sums[number]) for number in suspects}
        suspects = [number for number in suspects if scores[number] >= (LEAST_SCORE if number in named else LIKELY_MIX)]
        if suspects:
            mix = max(suspects, key=lambda number: scores[number] + _NAMED_FIRST * (number in named))
            parts = sorted({int(track_of[part]) for _, found in sums[mix] for part in found})
            reason = f"It is a sum of {listed([tracks[part].name for part in parts])}, with no air between."
            decisions[mix] = Decision(Role.MIX, reason, doubtful=scores[mix] < SURE_MIX and mix not in named)
            suspects.remove(mix)
