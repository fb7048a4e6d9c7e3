"""Find the clips of one recording among a folder's files."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby, pairwise
from pathlib import Path

from bleedflow.audio import AudioFile, probe
from bleedflow.clips.layout import Moment
from bleedflow.clips.originals import Originals
from bleedflow.clips.pooling import FEWEST_CLIPS, SHORT_S, pooled_songs
from bleedflow.clips.slates import SLATE, slate_of
from bleedflow.errors import BleedflowError
from bleedflow.song import Clip, SongSource
from bleedflow.song.discovery.spanning import join_spanned

NEAR_S = 80.0  # with no slate, the clips of one recording start this near to each other
# What a name may hold beside its slate and its track: nothing, or a clip's number at its end or at its start.
_COUNTERS = tuple(map(re.compile, (r"^$", r"[-_.#]\d+(?=(?:\.[LR])?$)", r"^[-_.# ]*\d+")))


def with_clips_pooled(sources: Sequence[SongSource], originals: Originals | None = None) -> list[SongSource]:
    """Return `sources`, with the files that are clips of one recording taken out of them and made one song."""
    return [each for _, beside in groupby(sources, lambda each: each.folder) for each in _pooled([*beside], originals)]


def _pooled(sources: list[SongSource], originals: Originals | None) -> list[SongSource]:
    folder, files = sources[0].folder, dict[Path, AudioFile]()
    for path in (path for source in sources for path in source.files):
        with suppress(BleedflowError):  # it is reported when its song is loaded
            files[path] = probe(path)
    by_slate: dict[str, list[AudioFile]] = {}
    for file in files.values():
        by_slate.setdefault(slate_of(file), []).append(file)
    moments = []
    for slate, some in by_slate.items():
        found = _moments(slate, some)
        if _are_clips(found, some):
            moments += [replace(moment, slate=slate or "clips") for moment in found]
        elif originals:
            moments += [moment for moment in found if originals.around([moment], files)[0]]
    songs = pooled_songs(folder.name, folder, moments, files, originals)
    taken = {path for song in songs for path in song.files}
    rest = [replace(each, files=tuple(path for path in each.files if path not in taken)) for each in sources]
    rest = [each for each, before in zip(rest, sources, strict=True) if each.files or not before.files]
    songs = [replace(song, passed_over=sources[0].passed_over) for song in songs]
    if len(songs) == 1 and not rest:
        return [replace(songs[0], name=folder.name, take="")]
    names = {each.take.casefold() for each in rest}
    apart = (replace(song, take=f"{song.take} clips") if song.take.casefold() in names else song for song in songs)
    return [*apart, *rest]


def _moments(slate: str, files: Sequence[AudioFile]) -> list[Moment]:
    """Group files whose stamps overlap, or else those of one length. No track is twice in a moment."""
    is_stamped = all(file.time_reference for file in files) and len({file.time_reference for file in files}) > 1

    def start_s(file: AudioFile) -> float:
        return (file.time_reference or 0) / file.sample_rate * is_stamped

    def grouped(counter: re.Pattern[str]) -> list[list[tuple[AudioFile, list[Clip]]]]:
        groups: list[list[tuple[AudioFile, list[Clip]]]] = []
        for file in sorted(files, key=start_s):
            clips = list(_clips(file, counter))
            tracks = {clip.track for clip in clips}
            fitting = (
                group
                for group in reversed(groups)
                if any(
                    start_s(file) < start_s(other) + other.seconds if is_stamped else file.seconds == other.seconds
                    for other, _ in group
                )
                and tracks.isdisjoint(clip.track for _, theirs in group for clip in theirs)
            )
            if (group := next(fitting, None)) is None:
                groups.append(group := [])
            group.append((file, clips))
        return groups

    def untidiness(groups: list[list[tuple[AudioFile, list[Clip]]]]) -> int:
        return len(groups) * len({clip.track for group in groups for _, clips in group for clip in clips})

    return [
        Moment(
            tuple(
                replace(clip, position_s=start_s(file) - start_s(group[0][0]))
                for file, clips in group
                for clip in clips
            ),
            slate,
        )
        for group in min(map(grouped, _COUNTERS), key=untidiness)
    ]


def _clips(file: AudioFile, counter: re.Pattern[str]) -> Iterator[Clip]:
    names = [name.strip() for name in file.channel_names]
    if len(set(filter(None, names))) == file.channels:
        yield from (Clip(file.path, name, channels=(channel,)) for channel, name in enumerate(names))
    else:
        yield Clip(file.path, counter.sub("", SLATE.sub("", file.path.stem, count=1)).strip(" _-.") or "Track")


def _are_clips(moments: Sequence[Moment], files: Sequence[AudioFile]) -> bool:
    """Whether `moments` are several, on much the same tracks, and not just the files that a recording spans."""
    tracks = [{clip.track for clip in moment.clips} for moment in moments]
    uses = Counter(track for some in tracks for track in some)
    if len(moments) < 2 or any(2 * sum(uses[track] > 1 for track in some) < len(some) for some in tracks):
        return False
    if max(map(len, tracks)) == 1 and files[0].channels <= 2:  # as likely as not, each is a recorder of its own
        return False
    if not moments[0].slate:
        starts_s = sorted((file.time_reference or 0) / file.sample_rate for file in files)
        gaps_s = [later - earlier for earlier, later in pairwise(starts_s)]
        are_near = starts_s[0] > 0 and 0 < max(gaps_s) < NEAR_S
        if not are_near or len(moments) < FEWEST_CLIPS or max(file.seconds for file in files) > SHORT_S:
            return False
    return len(join_spanned(files)) > max(map(len, tracks))
