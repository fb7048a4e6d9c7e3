"""Between the page's controls and the settings. Only the keys that are named here can be changed from the page."""

import json
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

from bleedflow.errors import UsageError
from bleedflow.report import SongReport
from bleedflow.settings import Listed, Rule, Settings, matches, settings_from
from bleedflow.settings.model import UNTITLED
from bleedflow.settings.template import quoted
from bleedflow.song import Song, Track
from bleedflow.song.roles.routing import is_picked

AMOUNT_KEYS = ("clean", "suppress", "max_reduction_db", "decay_ms")
KEYS = (*AMOUNT_KEYS, "passages", "clean_from", "role", "source")
"""All are settings of a track but `source`, a number that the tracks on one source share."""

WHOLE, SETLIST = "", "setlist"
"""No track has that name. Its one control holds the songs of a show."""

Edits = Mapping[str, Mapping[str, Any]]
"""The controls that were changed, by the name of the track."""

Groups = list[list[str]]


def controls_of(track: Track, song: Song, settings: Settings) -> dict[str, Any]:
    """Return where each of a track's controls stands, as JSON values."""
    given, wish = settings.given_for(track.name), settings.for_track(track.name)
    depth, role = wish.depth(), wish.role or track.role
    amounts = Rule(suppress=depth.suppress, max_reduction_db=depth.max_reduction_db, decay_ms=depth.decay_ms)
    names = [other.name for other in song.tracks]
    return amounts.model_dump(mode="json", exclude_defaults=True) | {
        "clean": given.get("clean") is not False if role.is_cleaned else is_picked(track.name, settings),
        "passages": [
            each.model_dump(mode="json", by_alias=True, exclude_none=True) for each in given.get("passages", ())
        ],
        "clean_from": _named(wish.clean_from, names) if wish.clean_from is not None else names,
        "role": role,
        "source": track.source,
    }


def setlist_of(songs: Sequence[SongReport], settings: Settings) -> list[dict[str, Any]]:
    """Return a show's songs as a set list with all its times. One that was saved may not have been rendered yet."""
    listed = settings.setlist if all(None not in (each.start_s, each.stop_s) for each in settings.setlist) else ()
    known: Sequence[Listed | SongReport] = listed if songs and listed else songs
    return [{"title": each.title, "from": each.start_s, "to": each.stop_s} for each in known]


def checked(edits: object) -> Edits:
    """Return what the page sent, or raise a UsageError if it would set anything else than a track's controls."""
    if not isinstance(edits, dict) or not all(isinstance(rule, dict) for rule in edits.values()):
        raise UsageError("these are no corrections", fix="Load the page again.")
    if others := {key for name, rule in edits.items() for key in rule if key not in (KEYS if name else [SETLIST])}:
        raise UsageError(f"the page cannot set {min(others)}", fix="Write it in a settings file.")
    return edits


def values_of(edits: Edits, song: Song, settings: Settings) -> dict[str, Any]:
    """Return the keys that a settings file needs, on top of `settings`, to hold `edits`. Raises a UsageError."""
    names = [track.name for track in song.tracks]
    rules = {_written(name): rule for name in names if (rule := _rule(edits.get(name, {}), names))}
    values: dict[str, Any] = _sources(edits, song, settings) | ({"tracks": rules} if rules else {})
    if isinstance(songs := edits.get(WHOLE, {}).get(SETLIST), list):
        values |= {"split": True, SETLIST: [_titled(each) if isinstance(each, dict) else each for each in songs]}
    settings_from(values)
    return values


def _titled(song: dict[str, Any]) -> dict[str, Any]:
    return song | {"title": _written(str(song.get("title", ""))) or UNTITLED}


def _rule(controls: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
    rule = {key: controls[key] for key in KEYS if controls.get(key) is not None and key != "source"}
    if isinstance(passages := rule.get("passages"), list):  # one that was only just drawn sets nothing yet
        rule["passages"] = [each for each in passages if not isinstance(each, dict) or each.keys() & AMOUNT_KEYS]
    if isinstance(sources := rule.get("clean_from"), list):
        kept = [_written(name) for name in names if name in sources]
        rule["clean_from"] = ["*"] if len(kept) == len(names) else kept
    return rule


def _sources(edits: Edits, song: Song, settings: Settings) -> dict[str, Groups]:
    """Change only the groups that stand against a pair which was joined or parted."""
    names = [track.name for track in song.tracks]
    before = {key: [list(group) for group in getattr(settings, key)] for key in ("same_source", "different_sources")}
    groups = dict(before)
    for one, other in combinations(song.tracks, 2):
        sources = [edits.get(track.name, {}).get("source", track.source) for track in (one, other)]
        if (is_joined := sources[0] == sources[1]) != (one.source == other.source):
            key, opposite = before if is_joined else reversed(before)
            pair = [_written(one.name), _written(other.name)]
            groups[opposite] = [part for group in groups[opposite] for part in _without(group, pair, names)]
            groups[key] = groups[key] + [pair] * (pair not in groups[key])
    return {key: value for key, value in groups.items() if value != before[key]}


def _without(group: list[str], pair: list[str], names: Sequence[str]) -> Groups:
    """Return groups that tie the same tracks as `group` does, but for this pair."""
    members = [_written(name) for name in _named(group, names)]
    if not set(pair) <= set(members):
        return [group]
    return [[name for name in members if name != left_out] for left_out in pair if len(members) > 2]


def _named(patterns: Sequence[str], names: Sequence[str]) -> list[str]:
    return [name for name in names if any(matches(pattern, name) for pattern in patterns)]


def _written(name: str) -> str:
    """Return a track's name as it is read back from a settings file."""
    return str(json.loads(quoted(name)))
