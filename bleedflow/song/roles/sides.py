"""Decide whether each stereo file stays one track, or is split into two microphones."""

from collections.abc import Sequence
from dataclasses import dataclass

from bleedflow.settings import Settings, matches
from bleedflow.song.discovery.tracks import lanes_of, with_unique_names
from bleedflow.song.evidence.arrangement import Arrangement
from bleedflow.song.evidence.stereo import Sides, classify_sides
from bleedflow.song.model import Track
from bleedflow.song.roles.decision import Candidate
from bleedflow.song.roles.wired import possible_references, wired_roles


@dataclass(frozen=True)
class Split:
    """An arrangement whose stereo tracks are split where they hold two microphones.

    Attributes
    ----------
    pair, mix : tuple of int
        The tracks that are the sides of a lone file, if that is one stereo sound or a mix.
    apart : tuple of int
        The sides that the settings keep apart.
    """

    arrangement: Arrangement
    pair: tuple[int, ...] = ()
    mix: tuple[int, ...] = ()
    apart: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()


def split_sides(arrangement: Arrangement, candidates: Sequence[Candidate], settings: Settings) -> Split:
    """Split each stereo track that holds two microphones. Mixes and copies stay whole.

    A file that is alone is always shown as two tracks, unless it is set to be a pair.
    """
    if not any(track.width == 2 for track in arrangement.tracks):
        return Split(arrangement)
    playing = possible_references(candidates, wired_roles(arrangement.table, candidates))
    tracks, notes = list[Track](), list[str]()
    pair, mix, apart = list[int](), list[int](), list[int]()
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
            apart += both
        elif alone and found is not Sides.APART:
            (mix if found is Sides.MIX else pair).extend(both)
        if wish is None and found is Sides.UNSURE:
            notes.append(
                f"{track.name} may hold two microphones, but was kept as a stereo pair. If its sides should be taken "
                "out of each other, set sides: apart for it in bleedflow.yaml."
            )
        tracks += lanes if wish == "apart" or alone or found is Sides.APART else [track]
    return Split(arrangement.regrouped(with_unique_names(tracks)), tuple(pair), tuple(mix), tuple(apart), tuple(notes))


def _is_named_whole(track: Track, lanes: Sequence[Track], settings: Settings) -> bool:
    """Whether some setting names the track, and would no longer find it if it were split."""
    patterns = [
        *settings.tracks,
        *(name for group in (*settings.same_source, *settings.different_sources) for name in group),
    ]
    patterns += [name for _, rule in settings.rules() for name in rule.clean_from or ()]
    return any(matches(name, track.name) and not all(matches(name, lane.name) for lane in lanes) for name in patterns)
