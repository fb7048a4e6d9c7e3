"""A song's tracks in their present places on the timeline, with what is measured there."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, chain, islice
from pathlib import Path
from statistics import median_high
from typing import Self

import numpy as np

from bleedflow.dsp.arrays import Floats, Indices
from bleedflow.dsp.compiled import in_parallel, thread_count
from bleedflow.progress import Progress
from bleedflow.separators.excerpts import STEP_S, survey
from bleedflow.separators.feeds import find_feeds, muted, within
from bleedflow.song.evidence.excerpts import Excerpts
from bleedflow.song.evidence.table import Table
from bleedflow.song.groups import Groups
from bleedflow.song.model import Track
from bleedflow.song.timeline import OpenFiles, Timeline

_FILES_PER_THREAD = 4  # between two reports of progress. With fewer, the threads wait for each other more


@dataclass(frozen=True, eq=False)
class Arrangement:
    """Tracks, and each one's `survey` from its own start. Moving a track makes a new arrangement, with a new table."""

    tracks: tuple[Track, ...]
    powers: tuple[Floats, ...]
    sample_rate: int
    files: OpenFiles

    @cached_property
    def rows(self) -> list[tuple[int, ...]]:
        """Each track's rows of the excerpts."""
        stops = accumulate(track.width for track in self.tracks)
        return [tuple(range(stop - track.width, stop)) for track, stop in zip(self.tracks, stops, strict=True)]

    @cached_property
    def track_of(self) -> Indices:
        """Each row's track."""
        return np.repeat(np.arange(len(self.tracks)), [track.width for track in self.tracks])

    @cached_property
    def table(self) -> Table:
        timeline = Timeline(self.tracks, self.sample_rate, self.files)
        powers = np.zeros((timeline.channels, int(timeline.n_samples / self.sample_rate / STEP_S) + 1), np.float32)
        for track, rows, own in zip(self.tracks, self.rows, self.powers, strict=True):
            place = powers[rows[0] : rows[-1] + 1, round(track.offset_s / STEP_S) :][:, : own.shape[1]]
            place[...] = own[:, : place.shape[1]]
        return Table(Excerpts(timeline, powers))

    def rows_of(self, numbers: Sequence[int]) -> list[int]:
        return [row for number in numbers for row in self.rows[number]]

    def regrouped(self, tracks: Sequence[Track]) -> Self:
        """Return the arrangement with its rows, in the same order and places, shared out among other tracks."""
        rows = chain(*self.powers)
        powers = tuple(np.array(list(islice(rows, track.width))) for track in tracks)
        arrangement = replace(self, tracks=tuple(tracks), powers=powers)
        vars(arrangement).update(table=self.table)  # the measurements still hold
        return arrangement

    def changed(self, tracks: dict[int, Track]) -> Self:
        """Return the arrangement with some tracks replaced, and the earliest at 0."""
        if not tracks:
            return self
        placed = [tracks.get(number, track) for number, track in enumerate(self.tracks)]
        start_s = min(track.offset_s for track in placed)
        return replace(self, tracks=tuple(track.moved(-start_s) for track in placed))


def by_file(tracks: Sequence[Track]) -> Groups:
    """Group the tracks that share a file, and so a start and a clock."""
    groups = Groups(len(tracks))
    first_user: dict[Path, int] = {}
    for number, track in enumerate(tracks):
        groups.join(number, *(first_user.setdefault(file.path, number) for file in track.files))
    return groups


def hide_feeds(tracks: list[Track], files: OpenFiles, progress: Progress) -> tuple[list[Track], OpenFiles]:
    """Return the tracks with their `feeds_s`, and files that are silent there, wherever a track is moved later."""
    feeds_s = find_feeds(Timeline(tracks, median_high(file.sample_rate for file in files.values()), files), progress)
    pieces = [[replace(p, feeds_s=within(feeds_s, p.start_s, p.stop_s, p.origin_s)) for p in t.pieces] for t in tracks]
    for piece in (piece for own in pieces for piece in own):
        files = files | {piece.file.path: muted(files[piece.file.path], piece.feeds_s)}
    return [replace(track, pieces=tuple(own)) for track, own in zip(tracks, pieces, strict=True)], files


def survey_tracks(tracks: Sequence[Track], files: OpenFiles, progress: Progress) -> list[Floats]:
    """Return each track's `survey`, from its own start."""
    powers: dict[int, Floats] = {}

    def measure(numbers: list[int]) -> None:
        group = [tracks[number].moved(-tracks[number].offset_s) for number in numbers]
        found = survey(Timeline(group, group[0].files[0].sample_rate, files))
        powers.update(zip(numbers, np.split(found, np.cumsum([track.width for track in group])[:-1]), strict=True))

    groups, batch = by_file(tracks).all(), _FILES_PER_THREAD * thread_count()
    for first in range(0, len(groups), batch):
        progress("Reading the tracks", first / len(groups))
        in_parallel(measure, groups[first : first + batch])
    return [powers[number] for number in range(len(tracks))]
