"""Give every track its role, and find the tracks that hear one source."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from bleedflow.roles import Role
from bleedflow.song.evidence.drums import STRUCK, are_different_drums
from bleedflow.song.evidence.listening import RATE, Excerpts
from bleedflow.song.evidence.ownership import Ownership, band_powers, treble_sustain
from bleedflow.song.evidence.pairs import CLEAR, LATER_DB, Pairs
from bleedflow.song.evidence.sources import hear_one_source, unison
from bleedflow.song.groups import Groups
from bleedflow.song.names import drum_named, listed, name_one_source
from bleedflow.song.roles.decision import Candidate, Verdict
from bleedflow.song.roles.microphones import LEADS_DB, OWN_SOUND, Evidence, microphone_role
from bleedflow.song.roles.wired import in_play, wired_roles

DEAD_SIDE_DB = 60.0  # a channel so far below the rest of its track is not in use
KIT_S = 0.005  # sound crosses a drum kit in this time
NEIGHBOUR_MS = 1.5  # half a metre


def cast(
    excerpts: Excerpts,
    pairs: Pairs,
    tracks: Sequence[Candidate],
    same_source: Sequence[Sequence[int]] = (),
    apart: Collection[int] = (),
) -> list[Verdict]:
    """Return a verdict on each of `tracks`.

    `same_source` lists tracks by number that are known to share a source. No two of those in `apart` do.
    """
    tracks = [replace(track, rows=_live(excerpts, track.rows)) for track in tracks]
    verdicts = wired_roles(excerpts, pairs, tracks)
    playing = [number for number in in_play(tracks, verdicts) if not (number in verdicts and verdicts[number].idle)]
    bands = band_powers(excerpts)
    together, sustain = unison(bands), treble_sustain(bands)
    sources = _sources(excerpts, pairs, together, sustain, tracks, playing, apart)
    for group in filter(None, same_source):
        sources.join(*group)
    source = np.full(excerpts.channels, -1)
    for number in playing:
        source[list(tracks[number].rows)] = sources.label[number]
    ownership = Ownership.of(excerpts, bands, (source >= 0) & (source[:, None] != source))
    for number in playing:
        if number not in verdicts:
            heard = _evidence(excerpts, pairs, ownership, together, sustain, source, tracks, tracks[number].rows)
            verdicts[number] = microphone_role(heard, tracks[number].hint)
    unheard = Verdict(Role.CLOSE, "Too little of it was heard to say more.")
    found = [verdicts.get(number, unheard) for number in range(len(tracks))]
    return [_in_company(number, found, tracks, sources) for number in range(len(tracks))]


def _live(excerpts: Excerpts, rows: tuple[int, ...]) -> tuple[int, ...]:
    floor_db = max([-200.0, *(excerpts.level_db[list(rows)] - DEAD_SIDE_DB)])
    return tuple(row for row in rows if excerpts.level_db[row] > floor_db)


def _sources(
    excerpts: Excerpts,
    pairs: Pairs,
    together: NDArray[np.float64],
    sustain: NDArray[np.float64],
    tracks: Sequence[Candidate],
    playing: list[int],
    apart: Collection[int],
) -> Groups:
    sources = Groups(len(tracks))
    for first, second in combinations(playing, 2):
        if first in apart and second in apart:
            continue
        one, other = tracks[first], tracks[second]
        roles = [track.given.role if track.given else track.hint for track in (one, other)]
        rows = [(m, n) for m in one.rows for n in other.rows if max(pairs.shared[m, n], pairs.shared[n, m]) > 0.04]
        if len({bool(role and role.is_ambient) for role in roles}) == 2:  # an overhead may be mostly snare
            rows = [(m, n) for m, n in rows if pairs.likeness[m, n] > 0.7]
        named_so = bool(rows) and (Role.DI in roles or name_one_source(one.name, other.name))
        drums = {drum_named(one.name), drum_named(other.name)}
        if len(drums - {""}) == 2:
            rows = [(m, n) for m, n in rows if pairs.likeness[m, n] > 0.85]
        rows = [(m, n) for m, n in rows if hear_one_source(pairs, m, n, together[m, n], named_so)]
        one_drum = named_so or drums in ({"kick"}, {"snare"})
        if any(one_drum or not are_different_drums(excerpts, pairs, sustain, m, n) for m, n in rows):
            sources.join(first, second)
    return sources


def _evidence(
    excerpts: Excerpts,
    pairs: Pairs,
    ownership: Ownership,
    together: NDArray[np.float64],
    sustain: NDArray[np.float64],
    source: NDArray[np.int_],
    tracks: Sequence[Candidate],
    track_rows: tuple[int, ...],
) -> Evidence:
    rows = list(track_rows)
    others = (source >= 0) & (source != source[rows[0]])
    partners = [row for row in np.flatnonzero(source == source[rows[0]]) if row not in rows]
    hearing = np.where(others, pairs.hearing[rows].max(axis=0), 0)
    heard = [row for row in np.argsort(-hearing) if hearing[row] > CLEAR]
    linked, lag = pairs.linked[rows] & others, pairs.lag[rows]
    drums = others & (sustain < STRUCK)
    drum_lags = np.abs(lag[linked & drums])
    later_db = pairs.later_db[rows].mean(axis=0)
    above = (later_db < 0) | (sustain > max(STRUCK, 2 * sustain[rows].max()))
    playing = (ownership.own >= OWN_SOUND) | (ownership.late_db <= LEADS_DB)
    near_ms = np.where(linked, 1000 * np.abs(lag) / RATE, np.inf).min(axis=0)
    return Evidence(
        own=ownership.own[rows].mean(),
        follows=ownership.follows[rows].mean(),
        tail=ownership.tail[rows].mean(),
        late_db=ownership.late_db[rows].mean(),
        bright=ownership.bright[rows].mean(),
        ring=sustain[rows].mean(),
        linked=bool(linked.any()),
        hears=tuple(dict.fromkeys(tracks[source[row]].name for row in heard)),
        hears_most=tracks[source[np.argmax(np.where(others, pairs.shared[rows].max(axis=0) + playing, -1))]].name,
        through_air=bool((linked & (lag > 2)).any()),
        over_drums=len(set(source[drums])) > 1 and 2 * int(np.sum(drum_lags <= KIT_S * RATE)) > len(drum_lags),
        behind=pairs.later_than_all_db(rows, others) >= LATER_DB
        or bool((later_db[others & playing] >= LATER_DB).any()),
        beside_player=bool(((near_ms <= NEIGHBOUR_MS) & playing).any()),
        beside_drum=bool(((near_ms <= NEIGHBOUR_MS) & playing & drums & (later_db > 0)).any()),
        under_overhead=bool((others & above & (ownership.treble >= 2 * ownership.treble[rows].max())).any()),
        fed=bool((linked & (np.abs(lag) <= 1) & (pairs.likeness[rows] > 0.1)).any()),
        sealed=hearing.max() < 0.8 * CLEAR and pairs.hearing[partners][:, others].max(initial=0) > 2 * CLEAR,
        shadows=together[rows][:, others].max(initial=0) >= 0.85,
        quieter_db=float(np.median(excerpts.level_db[heard or rows]) - excerpts.level_db[rows].max()),
    )


def _in_company(number: int, verdicts: list[Verdict], tracks: Sequence[Candidate], sources: Groups) -> Verdict:
    """Return a track's verdict with its source, and with the tracks that share it named in the reason."""
    verdict = verdicts[number]
    if not verdict.role.is_reference:
        return replace(verdict, source=number)
    group = [other for other in sources.of(number) if verdicts[other].role.is_reference]
    company = [tracks[other].name for other in group if other != number]
    reason = f"{verdict.reason} It hears the same source as {listed(company)}." if company else verdict.reason
    return replace(verdict, reason=reason, source=group[0])
