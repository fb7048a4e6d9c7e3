"""Decide whether each stereo file stays one track, or is split into two microphones."""

from collections.abc import Sequence
from itertools import chain

from bleedflow.settings import Settings, matches
from bleedflow.song.discovery.tracks import lanes_of, with_unique_names
from bleedflow.song.evidence.arrangement import Arrangement
from bleedflow.song.evidence.stereo import Sides, classify_sides
from bleedflow.song.model import Track
from bleedflow.song.roles.decision import Candidate
from bleedflow.song.roles.wired import possible_references, wired_roles

Settled = dict[int, Sides]
"""By track number: `MIX` or `PAIR` for the sides of a lone file, and `APART` for those that the settings keep apart."""


def split_sides(
    arrangement: Arrangement, candidates: Sequence[Candidate], settings: Settings
) -> tuple[Arrangement, Settled, list[str]]:
    """Split each stereo track that holds two microphones, and note the doubtful. Mixes and copies stay whole.

    A file that is alone is always shown as two tracks, unless it is set to be a pair.
    """
    if not any(track.width == 2 for track in arrangement.tracks):
        return arrangement, {}, []
    playing = possible_references(candidates, wired_roles(arrangement.table, candidates))
    tracks, settled, notes = list[Track](), Settled(), list[str]()
    for number, track in enumerate(arrangement.tracks):
        wish, alone = settings.for_track(track.name).sides, len(arrangement.tracks) == 1
        if track.width != 2 or number not in playing or wish == "pair":
            tracks.append(track)
            continue
        lanes, both = lanes_of(track), [len(tracks), len(tracks) + 1]
        is_named = _is_named_whole(track, lanes, settings)
        found = classify_sides(arrangement.table, arrangement.rows[number], candidates[number].says.is_stereo)
        if found is Sides.APART and is_named and not alone:  # the user's settings are for one track
            found = Sides.UNSURE
        if wish == "apart":
            settled |= dict.fromkeys(both, Sides.APART)
        elif alone and found is not Sides.APART:
            settled |= dict.fromkeys(both, Sides.MIX if found is Sides.MIX else Sides.PAIR)
        if wish is None and found is Sides.UNSURE:
            notes.append(
                f"{track.name} may hold two microphones, but was kept as a stereo pair. If its sides should be taken "
                "out of each other, set sides: apart for it in bleedflow.yaml."
            )
        tracks += lanes if wish == "apart" or alone or found is Sides.APART else [track]
    return arrangement.regrouped(with_unique_names(tracks)), settled, notes


def _is_named_whole(track: Track, lanes: Sequence[Track], settings: Settings) -> bool:
    """Whether some setting names the track, and would no longer find it if it were split."""
    patterns = list(chain(settings.tracks, *settings.same_source, *settings.different_sources))
    patterns += [name for _, rule in settings.rules() for name in rule.clean_from or ()]
    return any(matches(name, track.name) and not all(matches(name, lane.name) for lane in lanes) for name in patterns)
