"""The roles of tracks that are no microphones: click, timecode, duplicate and mix."""

from collections.abc import Sequence

import numpy as np

from bleedflow.roles import Role
from bleedflow.song.evidence.copies import Copy, as_copy, as_sum
from bleedflow.song.evidence.generated import is_click, is_timecode
from bleedflow.song.evidence.listening import Excerpts
from bleedflow.song.evidence.pairs import Pairs
from bleedflow.song.names import listed
from bleedflow.song.roles.decision import Candidate, Verdict

SURE_MIX, LIKELY_MIX, NAMED_MIX = 0.65, 0.5, 0.25  # scores of a `Sum`
ECHO_S = 0.02  # no converter or plug-in leaves a copy as late as this
BLEED_DB = -12.0


def wired_roles(excerpts: Excerpts, pairs: Pairs, tracks: Sequence[Candidate]) -> dict[int, Verdict]:
    """Return the verdicts that were given, and those for tracks that a machine made, by each track's number."""
    verdicts = {number: track.given for number, track in enumerate(tracks) if track.given}
    for number, track in enumerate(tracks):
        if number not in verdicts and track.rows:
            if all(is_timecode(excerpts.samples[:, row]) for row in track.rows):
                verdicts[number] = Verdict(Role.TIMECODE, "It carries linear timecode.")
            elif all(is_click(excerpts.samples[:, row]) for row in track.rows):
                verdicts[number] = Verdict(Role.CLICK, "It repeats one short tick on a beat, with silence between.")
    _find_copies(excerpts, pairs, tracks, verdicts)
    _find_mixes(pairs, tracks, verdicts)
    return verdicts


def in_play(tracks: Sequence[Candidate], verdicts: dict[int, Verdict]) -> list[int]:
    """Return the numbers of the tracks that have sound, and may yet be references."""
    return [
        number
        for number, track in enumerate(tracks)
        if track.rows and (number not in verdicts or verdicts[number].role.is_reference)
    ]


def _find_copies(excerpts: Excerpts, pairs: Pairs, tracks: Sequence[Candidate], verdicts: dict[int, Verdict]) -> None:
    def claim(number: int) -> tuple[bool, bool, int, int, int]:
        """The original is the one that was given a role, is not named as a copy, is mono, is louder, comes first."""
        track, row = tracks[number], tracks[number].rows[0]
        alike = (pairs.likeness[row] > 0.1) & (pairs.height[row] > 0.4)
        quieter_than = np.count_nonzero(alike & (excerpts.level_db > excerpts.level_db[row] + 1))
        later_than = np.count_nonzero(alike & (pairs.lag[row] > 1))
        named = track.filmed or track.hint in (Role.DUPLICATE, Role.MIX, Role.RETURN)
        return number not in verdicts, named, len(track.rows), int(quieter_than), int(later_than)

    playing = in_play(tracks, verdicts)
    kept: list[int] = []
    for number in sorted(playing, key=claim):
        track = tracks[number]
        least = 0.8 if track.hint is Role.DUPLICATE else 0.97  # a safety track is made for when its twin clips
        found: list[tuple[str, int, Copy]] = []
        for row in () if number in verdicts else track.rows:
            tries = ((n, at, as_copy(excerpts, pairs, row, at, least)) for n in kept for at in tracks[n].rows)
            named = ((tracks[n].side_of or tracks[n].name, at, copy) for n, at, copy in tries if copy)
            if not (match := next(named, None)):
                break
            found.append(match)
        if len(found) < len(track.rows):
            kept.append(number)
        else:
            verdicts[number] = _copy_verdict(track, found, alone=len(playing) == 2)


def _copy_verdict(track: Candidate, found: list[tuple[str, int, Copy]], alone: bool) -> Verdict:
    names, (name, _, copy) = list(dict.fromkeys(name for name, _, _ in found)), found[0]
    if len(names) > 1 or track.hint is Role.MIX:
        return Verdict(Role.MIX, f"Its channels are copies of {listed(names)}.")
    changes = [
        f"{abs(copy.gain_db):.0f} dB {'quieter' if copy.gain_db < 0 else 'louder'}" * (abs(copy.gain_db) >= 0.5),
        f"{1000 * abs(copy.lag_s):.1f} ms {'later' if copy.lag_s > 0 else 'earlier'}" * (abs(copy.lag_s) >= 1e-4),
        "with its polarity flipped" * copy.inverted,
    ]
    what = ", ".join([name, *filter(None, changes)])
    if copy.lag_s < ECHO_S:
        return Verdict(Role.DUPLICATE, f"It is a copy of {what}.", copies=tuple((row, how) for _, row, how in found))
    if alone and copy.gain_db <= BLEED_DB and track.hint is not Role.RETURN:
        return Verdict(Role.CLOSE, f"It holds nothing but {what}, which is taken for bleed.", doubtful=True, idle=True)
    return Verdict(Role.RETURN, f"It is an echo of {what}.")


def _find_mixes(pairs: Pairs, tracks: Sequence[Candidate], verdicts: dict[int, Verdict]) -> None:
    """Take out the clearest mix first: its parts can look like mixes of it."""
    owner = np.zeros(len(pairs.lag), np.intp)
    for number, track in enumerate(tracks):
        owner[list(track.rows)] = number
    suspects = [number for number in in_play(tracks, verdicts) if number not in verdicts]
    while suspects:
        rows = np.array([row for number in in_play(tracks, verdicts) for row in tracks[number].rows])
        sums = {
            number: [as_sum(pairs, row, owner, rows[owner[rows] != number]) for row in tracks[number].rows]
            for number in suspects
        }
        scores = {number: max(found.score for found in sums[number]) for number in suspects}
        named = {number for number in suspects if tracks[number].hint is Role.MIX or tracks[number].filmed}
        suspects = [number for number in suspects if scores[number] >= (NAMED_MIX if number in named else LIKELY_MIX)]
        if suspects:
            mix = max(suspects, key=lambda number: scores[number] + 0.1 * (number in named))
            parts = sorted({int(owner[part]) for found in sums[mix] for part in found.parts})
            reason = f"It is a sum of {listed([tracks[part].name for part in parts])}, with no air between."
            verdicts[mix] = Verdict(Role.MIX, reason, doubtful=scores[mix] < SURE_MIX and mix not in named)
            suspects.remove(mix)
