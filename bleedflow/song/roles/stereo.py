"""What becomes of a song's stereo files: each stays one track, is split in two, or is a part of a longer recording."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from bleedflow.settings import Settings, matches
from bleedflow.song.discovery.layout import lanes_of, with_unique_names
from bleedflow.song.evidence.pairs import REACH
from bleedflow.song.evidence.session import Session
from bleedflow.song.evidence.sides import Sides, judge_sides
from bleedflow.song.groups import Groups
from bleedflow.song.model import Track
from bleedflow.song.names import names_a_pair
from bleedflow.song.roles.decision import Candidate
from bleedflow.song.roles.wired import in_play, wired_roles

SAME_ROOM = 0.25  # the likeness of the paths between two microphones: 0.6 or more in one set-up, 0.15 at most in two


@dataclass(frozen=True)
class Split:
    """A session whose stereo tracks are split where they hold two microphones.

    Attributes
    ----------
    pair, mix, apart : tuple of int
        The sides of a lone file that are one stereo sound, or those of a mix. The sides that the settings keep apart.
    """

    session: Session
    pair: tuple[int, ...] = ()
    mix: tuple[int, ...] = ()
    apart: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()


def join_parts(session: Session, settings: Settings) -> Session:
    """Return the session with one track, if its stereo files hold the same two microphones at different times.

    The paths between two microphones are the fingerprint of a set-up. The parts follow each other in the order of
    their names, so that a short one gains from what the others teach.
    """
    tracks = session.tracks
    if len(tracks) < 2 or any(track.width != 2 or track.offset_s for track in tracks):
        return session
    if any(settings.for_track(track.name) != settings.for_track(tracks[0].name) for track in tracks):
        return session
    pairs, set_ups = session.pairs, Groups(len(tracks))
    if (pairs.linked & (session.owner[:, None] != session.owner)).any():
        return session
    paths = np.array([pairs.correlation[rows] for rows in session.rows])
    paths[:, REACH - 8 : REACH + 9] = 0  # every stereo mix has its middle in common with every other
    paths /= np.linalg.norm(paths, axis=1, keepdims=True) + 1e-20
    for one, other in combinations(range(len(tracks)), 2):
        if paths[one] @ paths[other] >= SAME_ROOM:
            set_ups.join(one, other)
    sides = (judge_sides(session.excerpts, pairs, rows) for rows in session.rows)
    if len(set_ups.all()) > 1 or Sides.APART not in sides:
        return session
    starts_s = np.cumsum([0, *(track.stop_s for track in tracks[:-1])]).tolist()
    pieces = [piece for track, start_s in zip(tracks, starts_s, strict=True) for piece in track.moved(start_s).pieces]
    whole = replace(tracks[0], pieces=tuple(pieces))
    return replace(session, tracks=(whole,), powers=(np.concatenate(session.powers, axis=1),))


def split_sides(session: Session, candidates: Sequence[Candidate], settings: Settings) -> Split:
    """Split each stereo track that holds two microphones. Mixes and copies stay whole.

    A file that is alone is always shown as two tracks, unless it is set to be a pair.
    """
    stereo = [number for number, track in enumerate(session.tracks) if track.width == 2]
    if not stereo:
        return Split(session)
    playing = in_play(candidates, wired_roles(session.excerpts, session.pairs, candidates))
    tracks, notes = list[Track](), list[str]()
    pair, mix, apart = list[int](), list[int](), list[int]()
    for number, track in enumerate(session.tracks):
        wish, alone = settings.for_track(track.name).sides, len(session.tracks) == 1
        if number not in stereo or number not in playing or wish == "pair":
            tracks.append(track)
            continue
        lanes, both = lanes_of(track), [len(tracks), len(tracks) + 1]
        is_named = _is_named_whole(track, lanes, settings)
        found = judge_sides(session.excerpts, session.pairs, session.rows[number], names_a_pair(track.name))
        if found is Sides.APART and is_named and not alone:  # the user's settings are for one track
            found = Sides.UNSURE
        if wish == "apart":
            apart += both
        elif alone and found is not Sides.APART:
            (mix if found is Sides.MIX else pair).extend(both)
        if wish is None and found is Sides.UNSURE:
            notes.append(
                f"{track.name} may hold two microphones, but was kept as a stereo pair. If its sides should be taken "
                "out of each other, set sides: apart for it in bleedflow.yaml."
            )
        tracks += lanes if wish == "apart" or alone or found is Sides.APART else [track]
    return Split(session.regrouped(with_unique_names(tracks)), tuple(pair), tuple(mix), tuple(apart), tuple(notes))


def _is_named_whole(track: Track, lanes: Sequence[Track], settings: Settings) -> bool:
    """Whether some setting names the track, and would no longer find it if it were split."""
    patterns = [*settings.tracks, *(name for group in settings.same_source for name in group)]
    patterns += [name for _, rule in settings.rules() for name in rule.clean_from or ()]
    return any(matches(name, track.name) and not all(matches(name, lane.name) for lane in lanes) for name in patterns)
