"""Tell the takes in one folder apart."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from difflib import SequenceMatcher
from itertools import chain, combinations
from pathlib import Path

from bleedflow.audio import AudioFile, probe
from bleedflow.errors import BleedflowError
from bleedflow.song.discovery.spanning import Spanned, join_spanned

Takes = dict[str, list[Spanned]]

SAME_LENGTH_S = 0.1  # the files of one take may end a buffer or two apart
_MOSTLY = 2 / 3  # of the files must fit a rule, which allows for a bounce or a click beside each take

# These number a take and nothing else: "Take 2", S01T01, Scene001-T001, ZOOM0001, TASCAM_0001, REAPER's date and time.
_TAKE_MARK = re.compile(
    r"(?<![a-z])take[ _-]?\d+|^s\d+t\d+|^.*[_-]t\d{3}(?!\d)|^(?:zoom|tascam_)\d{4}|(?<!\d)\d{6}_\d{3,6}(?:-\d\d$)?",
    re.IGNORECASE,
)
# These may as well number a track: Kick_01, Kick#01, Kick(2), Kick-1; or name the song: "Blues - Kick".
_COUNTER = re.compile(r"\d+(?=\)?(?:[.%][LR])?$)")
_WEAK_MARKS = (_COUNTER, re.compile(r"^.+(?=_| - )"), re.compile(r"^[^_ -]+"))


def split_takes(paths: Sequence[Path]) -> dict[str, list[Path]]:
    """Return the files of each take, by its name. A folder that holds one song has one take, named ""."""
    files = []
    for path in paths:
        with suppress(BleedflowError):  # it is reported when its song is loaded
            files.append(probe(path))
    recordings = join_spanned(files)
    takes = next((takes for takes in _proposals(recordings) if len(takes) > 1), None)
    if takes is None:
        return {"": list(paths)}
    take_of = {file.path: name for name, members in takes.items() for recording in members for file in recording}
    grouped: dict[str, list[Path]] = {}
    for path in paths:
        kin = path if path in take_of else max(take_of, key=lambda known: _kinship(path, known, take_of[known]))
        grouped.setdefault(take_of[kin], []).append(path)
    return grouped


def _proposals(recordings: list[Spanned]) -> Iterator[Takes]:
    """Yield the ways to split `recordings` that the evidence bears out, the surest first."""
    logged = _group(recordings, lambda file: file.take and f"{file.scene} {file.take}".strip())
    # A DAW's exports keep the scene and take of whatever was edited into them, but then all have one length.
    if _mostly_covered(logged, recordings) and (_are_apart(logged) or all(map(_is_whole, logged.values()))):
        yield _with_strays(logged, recordings)
    for mark in (_TAKE_MARK, *_WEAK_MARKS):
        named = _group(recordings, lambda file, mark=mark: (found := mark.search(file.path.stem)) and found[0])  # type: ignore[misc]
        whole = all(map(_is_whole, named.values()))
        repeats = _tracks_repeat(named, mark)
        if mark is _TAKE_MARK:
            sure = (whole and repeats) or (_are_apart(named) and (whole or repeats))
        else:
            sure = repeats and all(len(take) > 1 and _is_even(take) for take in named.values()) and _are_apart(named)
        if sure and _mostly_covered(named, recordings):
            yield _with_strays(named, recordings)
    yield _by_pass(recordings)
    timed = _by_time(recordings)
    if all(_is_whole(take) and _is_even(take) for take in timed.values()) and _differ_in_length(timed):
        yield _with_strays(timed, recordings)
    polyphonic = {recording[0].path.name: [recording] for recording in recordings if recording[0].channels > 2}
    widths = {recording[0].channels for recording in recordings}
    if len(polyphonic) == len(recordings) and len(widths) == 1 and _are_apart(polyphonic):
        yield {Path(name).stem: take for name, take in polyphonic.items()}


def _group(recordings: list[Spanned], key: Callable[[AudioFile], str | None]) -> Takes:
    takes: Takes = {}
    for recording in recordings:
        if name := key(recording[0]):
            takes.setdefault(name, []).append(recording)
    return takes


def _by_pass(recordings: list[Spanned]) -> Takes:
    """Group a DAW's files, whose tracks each count their own. Those of one pass start and end on the same sample."""
    spans = _group(recordings, lambda file: _COUNTER.search(file.path.stem) and f"{file.time_reference} {file.seconds}")
    passes = [each for each in spans.values() if len(_track_names(each, _COUNTER)) > 1]
    takes = {f"take {number}": each for number, each in enumerate(passes, 1)}
    tracks = _track_names(chain(*passes), _COUNTER)
    of_tracks = {"": [recording for recording in recordings if _track_names([recording], _COUNTER) <= tracks]}
    if not (_tracks_repeat(takes, _COUNTER) and _mostly_covered(of_tracks, recordings)):
        return {}
    return _with_strays(takes, recordings, of_tracks[""])  # a punch-in joins no take


def _by_time(recordings: list[Spanned]) -> Takes:
    """Group the recordings whose stamped times overlap."""
    groups: list[list[Spanned]] = []
    # A camera's clock is seldom the recorder's.
    recorded = [recording for recording in recordings if not recording[0].has_picture] or recordings
    for recording in sorted(filter(_start_s, recorded), key=_start_s):
        if not groups or not any(_overlap(recording, other) for other in groups[-1]):
            groups.append([])
        groups[-1].append(recording)
    return {f"take {number}": group for number, group in enumerate(groups, 1)}


def _with_strays(takes: Takes, recordings: list[Spanned], alone: Sequence[Spanned] = ()) -> Takes:
    """Put each recording that is in no take with the one that it overlaps or is as long as, and the rest in "other"."""
    placed = {recording[0].path for take in takes.values() for recording in take}
    result = {name: list(take) for name, take in takes.items()}
    for recording in recordings if len(takes) > 1 else ():
        if recording[0].path not in placed:
            fits = [
                name for name, take in takes.items() if _overlap(recording, take[0]) or _is_even([recording, take[0]])
            ]
            result.setdefault(fits[0] if len(fits) == 1 and recording not in alone else "other", []).append(recording)
    return result


def _mostly_covered(takes: Takes, recordings: list[Spanned]) -> bool:
    return sum(map(len, takes.values())) / _MOSTLY >= len(recordings)


def _is_whole(take: list[Spanned]) -> bool:
    """Whether it could be a multitrack recording by itself."""
    return sum(recording[0].channels for recording in take) > 1


def _is_even(take: list[Spanned]) -> bool:
    lengths_s = [_length_s(recording) for recording in take]
    return max(lengths_s) - min(lengths_s) <= SAME_LENGTH_S


def _differ_in_length(takes: Takes) -> bool:
    return not _is_even([take[0] for take in takes.values()]) if takes else False


def _are_apart(takes: Takes) -> bool:
    """Whether they were recorded at different times: by their stamps if all have one, or else by their lengths."""
    firsts = [take[0] for take in takes.values()]
    if all(map(_start_s, firsts)) and len(set(map(_start_s, firsts))) > 1:
        return not any(_overlap(*pair) for pair in combinations(firsts, 2))
    return _differ_in_length(takes)


def _tracks_repeat(takes: Takes, mark: re.Pattern[str]) -> bool:
    """Whether each take has mostly tracks that another take has too."""
    names = [_track_names(take, mark) for take in takes.values()]
    return all(any(2 * len(ours & theirs) > len(ours) for theirs in names if theirs is not ours) for ours in names)


def _track_names(recordings: Iterable[Spanned], mark: re.Pattern[str]) -> set[str]:
    return {mark.sub("", recording[0].path.stem, count=1) for recording in recordings}


def _start_s(recording: Spanned) -> float:
    return (recording[0].time_reference or 0) / recording[0].sample_rate


def _length_s(recording: Spanned) -> float:
    return sum(file.n_samples for file in recording) / recording[0].sample_rate


def _overlap(one: Spanned, other: Spanned) -> bool:
    """Whether both are stamped, with times that overlap."""
    early, late = sorted((one, other), key=_start_s)
    return 0 < _start_s(early) <= _start_s(late) < _start_s(early) + _length_s(early)


def _kinship(unread: Path, known: Path, take: str) -> tuple[bool, float]:
    """How likely it is, by its name alone, that a file belongs to the take of another."""
    return take in unread.stem, SequenceMatcher(None, unread.name, known.name).ratio()
