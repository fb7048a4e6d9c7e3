"""Give every track its role and its source.

The tracks that a machine made are set aside first. The rest are grouped by source, and each is then compared with the
other sources, to see what kind of microphone it is. Last, the clicks, mixes and returns are checked for leaks.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from bleedflow.roles import Role
from bleedflow.song.evidence.envelopes import band_powers, envelope_correlation, treble_sustain
from bleedflow.song.evidence.excerpts import Excerpts
from bleedflow.song.evidence.own_sound import OwnSound
from bleedflow.song.evidence.pairs import Pairs
from bleedflow.song.groups import Groups
from bleedflow.song.names import listed
from bleedflow.song.roles.decision import Candidate, Decision
from bleedflow.song.roles.microphones import microphone_role
from bleedflow.song.roles.playback import with_playback
from bleedflow.song.roles.same_source import Measures, find_sources
from bleedflow.song.roles.traits import Traits
from bleedflow.song.roles.wired import possible_references, wired_roles

UNUSED_SIDE_DB = 60.0  # a channel so far below the rest of its track holds only an open input's noise
_NOTHING_DB = -200.0  # the excerpts of a track that is digitally silent in all of them

_UNHEARD = Decision(Role.CLOSE, "Too little of it was heard to say more.")


def assign_roles(
    excerpts: Excerpts,
    pairs: Pairs,
    candidates: Sequence[Candidate],
    same_source: Sequence[Sequence[int]] = (),
    apart: Collection[int] = (),
) -> list[Decision]:
    """Return a decision for each of the `candidates`.

    `same_source` lists tracks, by number, that are known to share a source. No two of those in `apart` do.
    """
    tracks = [replace(track, rows=_rows_in_use(excerpts, track.rows)) for track in candidates]
    decided = wired_roles(excerpts, pairs, tracks)
    playing = [number for number in possible_references(tracks, decided) if not decided.get(number, _UNHEARD).idle]
    bands = band_powers(excerpts.samples)
    measures = Measures(excerpts, pairs, envelope_correlation(bands), treble_sustain(bands))
    sources = find_sources(measures, tracks, playing, apart)
    for group in filter(None, same_source):
        sources.join(*group)
    source = np.full(excerpts.channels, -1)
    for number in playing:
        source[list(tracks[number].rows)] = sources.label[number]
    sound = OwnSound.of(excerpts, bands, (source >= 0) & (source[:, None] != source))
    names = [track.name for track in tracks]
    for number in set(playing) - decided.keys():
        traits = Traits.of(list(tracks[number].rows), measures, sound, source, names)
        decided[number] = microphone_role(traits, tracks[number].hint)
    decisions = [decided.get(number, _UNHEARD) for number in range(len(tracks))]
    decisions = [_with_source(number, decisions, names, sources) for number in range(len(tracks))]
    return with_playback(pairs, [track.rows for track in candidates], decisions)


def _rows_in_use(excerpts: Excerpts, rows: tuple[int, ...]) -> tuple[int, ...]:
    floor_db = max([_NOTHING_DB, *(excerpts.level_db[list(rows)] - UNUSED_SIDE_DB)])
    return tuple(row for row in rows if excerpts.level_db[row] > floor_db)


def _with_source(number: int, decisions: list[Decision], names: Sequence[str], sources: Groups) -> Decision:
    """Return a track's decision with its source, and with the tracks that share it named in the reason."""
    decision = decisions[number]
    if not decision.role.is_reference:
        return replace(decision, source=number)
    group = [other for other in sources.of(number) if decisions[other].role.is_reference]
    partners = [names[other] for other in group if other != number]
    reason = f"{decision.reason} It hears the same source as {listed(partners)}." if partners else decision.reason
    return replace(decision, reason=reason, source=group[0])
