"""Join the files that one recording spans, as it does when a recorder starts a new file at a size limit.

The time stamps and the names say which file continues which. Where they leave doubt, the waveforms at the seam decide.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise, permutations
from operator import ne

from bleedflow.audio import AudioFile
from bleedflow.song.discovery.seams import SEAMLESS, seam_evidence

Spanned = list[AudioFile]
"""The files of one recording, in order and with no gap. Most recordings have only one."""
Seam = tuple[AudioFile, AudioFile]

SCRAP_S = 10.0  # a file so short is too little to learn from, and is unlikely to be a take
_SIZE_LIMITS_BYTES = (2 << 30, 4 << 30)  # those of WAV and of FAT32
_NEARLY_FULL = 0.9  # recorders start the next file somewhat before the limit
_COUNTER_DIGITS = 18  # keeps a very long number in a name cheap to convert
_DECIMAL, _HEXADECIMAL = 10, 16  # X-Live counts in either
_MOST_UNORDERED = 24  # polyphonic files that are tried in every order. The time grows with the square
_X_LIVE = re.compile(r"[0-9a-f]{8}", re.IGNORECASE)
_COUNTER = re.compile(r"\d+|(?<![^\W\d_])[a-z](?![^\W\d_])")  # a number, or a letter by itself
_TIME_OF_DAY = re.compile(r"(?=([01]\d|2[0-3])[ _.:h-]?([0-5]\d)[ _.:m-]?([0-5]\d)(?!\d))")  # a date may fit too
_DAY_S, _CLOCK_SLACK_S = 86400, 1.5  # a name's time is cut to whole seconds, and the file is opened a little late
_COUNTS_TAKES = re.compile(r"(?:take[ _-]?|(?<![a-z])t|zoom|tascam_)$")


def join_spanned(files: Sequence[AudioFile]) -> list[Spanned]:
    """Group the files that are consecutive pieces of one recording, each group in order. All lie in one folder."""
    ordered = sorted(files, key=lambda file: (file.time_reference or 0, file.path.name.casefold()))
    stated = ((earlier, later) for earlier, later in permutations(ordered, 2) if _continues(earlier, later))
    starting = {file.path: [file] for file in files}
    ending = dict(starting)
    for earlier, later in (*stated, *_seams_by_clock(files), *_seams_in_series(files), *_seams_in_any_order(ordered)):
        if earlier.path in ending and later.path in starting and ending[earlier.path] is not starting[later.path]:
            recording = ending.pop(earlier.path)
            recording += starting.pop(later.path)
            ending[recording[-1].path] = recording
    return list(starting.values())


def _continues(earlier: AudioFile, later: AudioFile) -> bool:
    if (earlier.channels, earlier.sample_rate) != (later.channels, later.sample_rate):
        return False
    if earlier.channels > 1 and all(_X_LIVE.fullmatch(file.path.stem) for file in (earlier, later)):
        first, second = earlier.path.stem, later.path.stem
        bases = (_DECIMAL, _HEXADECIMAL) if (first + second).isdecimal() else (_HEXADECIMAL,)
        return any(int(second, base) == int(first, base) + 1 for base in bases)
    if earlier.time_reference is None or later.time_reference != earlier.time_reference + earlier.n_samples:
        return False
    # The stamps meet to the sample, and the names differ by one number, or by a suffix.
    suffix = later.path.stem.removeprefix(earlier.path.stem)
    return _changed_numbers(earlier, later) == 1 or (suffix != later.path.stem and bool(re.match(r"\D+\d", suffix)))


def _may_continue(earlier: AudioFile, later: AudioFile) -> bool:
    """Whether the headers leave it open: they are alike, and tell of no other time or take."""
    ours, theirs = (
        (file.channels, file.sample_rate, file.encoding, file.time_reference or 0, file.scene, file.take)
        for file in (earlier, later)
    )
    return ours == theirs


def _seams_by_clock(files: Sequence[AudioFile]) -> list[Seam]:
    """Return the seams at which a name holds the time of day when another file ends, those of the likest names first.

    Two transmitters that were started together each offer a file to both.
    """
    timed = [
        (found.start(), 3600 * int(found[1]) + 60 * int(found[2]) + int(found[3]), file)
        for file in files
        for found in _TIME_OF_DAY.finditer(file.path.stem)
    ]
    ranks: dict[Seam, tuple[int, float]] = {}
    for (place, start_s, earlier), (same_place, next_s, later) in permutations(timed, 2):
        seam, apart_s = (earlier, later), (next_s - start_s) % _DAY_S
        is_due = abs(apart_s - earlier.seconds) < _CLOCK_SLACK_S < apart_s  # a counter's step is no time
        if is_due and place == same_place and (changed := _changed_numbers(*seam)) and _may_continue(*seam):
            evidence = seam_evidence([seam])
            ranks |= {} if evidence is None else {seam: (changed, -evidence)}
    return sorted(ranks, key=ranks.__getitem__)


def _changed_numbers(one: AudioFile, other: AudioFile) -> int:
    """Return how many numbers differ between two names, or 0 if anything else does."""
    ours, theirs = (re.split(r"(\d+)", file.path.stem) for file in (one, other))
    return sum(map(ne, ours, theirs)) if ours[::2] == theirs[::2] else 0


def _seams_in_series(files: Sequence[AudioFile]) -> Iterator[Seam]:
    """Yield the seams between files whose names count up. Tracks that were cut alike are weighed together."""
    cut_alike: dict[tuple[bool, tuple[int, ...]], list[Spanned]] = {}
    for counts_takes, series in _series(files):
        cut_alike.setdefault((counts_takes, tuple(file.n_samples for file in series)), []).append(series)
    for (counts_takes, _), tracks in cut_alike.items():
        # Numbers in the names of mono or stereo files mostly count tracks, and one seam in thousands fits by chance.
        if len(tracks) == 1 and tracks[0][0].channels <= 2:
            continue
        by_size = not counts_takes and _is_cut_by_size(tracks[0])
        for seams in zip(*map(pairwise, tracks), strict=True):
            evidence = seam_evidence(seams)
            if evidence is not None and (evidence >= SEAMLESS or by_size or _is_full(seams[0][0])):
                yield from seams


def _seams_in_any_order(files: Sequence[AudioFile]) -> Iterator[Seam]:
    polyphonic = [file for file in files if file.channels > 2]
    for seam in permutations(polyphonic, 2) if len(polyphonic) <= _MOST_UNORDERED else ():
        if _may_continue(*seam) and (seam_evidence([seam]) or 0) >= SEAMLESS:
            yield seam


def _series(files: Sequence[AudioFile]) -> Iterator[tuple[bool, Spanned]]:
    """Yield the sets of like files whose names differ in one counter, and whether that is a take's number."""
    by_stem = {file.path.stem.casefold(): file for file in files}
    families: dict[tuple[str, str], dict[int, AudioFile]] = {}
    for stem, file in by_stem.items():
        for found in _COUNTER.finditer(stem):
            count = int(found[0][-_COUNTER_DIGITS:]) if found[0].isdecimal() else ord(found[0])
            families.setdefault((stem[: found.start()], stem[found.end() :]), {})[count] = file
    for (before, after), members in families.items():
        if first := by_stem.get(before.rstrip(" _-.(") + after.lstrip(")")):  # Gig, Gig_0001, Gig_0002
            members[min(members) - 1] = first
        series: list[Spanned] = []
        for count, file in sorted(members.items()):
            if count - 1 not in members or not _may_continue(members[count - 1], file):
                series.append([])
            series[-1].append(file)
        yield from ((bool(_COUNTS_TAKES.search(before)), recording) for recording in series if len(recording) > 1)


def _is_cut_by_size(series: Spanned) -> bool:
    """Whether all the files have one length but for a shorter last one, which after a single file is only a scrap."""
    *full, last = series
    is_shorter = last.n_samples < full[0].n_samples if len(full) > 1 else last.seconds < SCRAP_S <= full[0].seconds
    return is_shorter and len({file.n_samples for file in full}) == 1


def _is_full(file: AudioFile) -> bool:
    return any(_NEARLY_FULL * limit < file.stamp[0] <= limit for limit in _SIZE_LIMITS_BYTES)
