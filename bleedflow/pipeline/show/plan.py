"""What is known of a show before it is fitted: its tracks, its songs, and the parts that are each fitted alone."""

import json
import shutil
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bleedflow import __version__
from bleedflow.errors import BleedflowError
from bleedflow.pipeline.jobs.fingerprints import digest_of, fit_fingerprint, signature
from bleedflow.pipeline.jobs.job import Job
from bleedflow.pipeline.last_run.layout import layout_digest, pack_song, unpack_song, with_notes, without_notes
from bleedflow.pipeline.stored.archive import DAMAGE, read_header, write_archive
from bleedflow.pipeline.stored.kept_fit import show_folder
from bleedflow.progress import Progress, part_of
from bleedflow.report import SongReport
from bleedflow.settings import Settings
from bleedflow.shows import Number, Span, Stem, find_music, find_numbers, music, read_markers, stems_of
from bleedflow.song import Song, open_timeline

FORMAT_VERSION = 1
HEADER, NAME = "show.json", "show.zip"
SONGS_FOLDER = "songs"
LONG_GAP_S = 60.0  # a shorter one is cleaned with the song before it
MARGIN_S = 5.0  # at each end of a song, which holds its count-in or the first applause
SHORTEST_PART_S, LONGEST_PART_S = 10.0, 480.0  # a set without a pause is cut too, since its players come and go


class Part(NamedTuple):
    """Samples that share a fit, and those of them that it learns from. Talk and applause would mislead its masks."""

    span: range
    played: range


@dataclass(frozen=True)
class Show:
    """A recording that is split.

    Attributes
    ----------
    numbers, stems, folder
        Its songs, each of which gets a file for each stem, in a folder of its own below `folder`.
    parts : tuple of Part
        They cover the timeline.
    digest, kept
        What decides the fit of any stretch, and the hidden folder in which those fits lie.
    """

    numbers: tuple[Number, ...]
    stems: tuple[Stem, ...]
    folder: str
    parts: tuple[Part, ...]
    notes: tuple[str, ...]
    digest: str
    kept: Path

    @property
    def fit_fingerprint(self) -> str:
        return f"{self.digest} in parts {digest_of(list(map(self.fit_digest, self.parts)))}"

    @property
    def outline_file(self) -> Path:
        return self.kept / f"outline-{self.digest[:16]}.fit"

    def fit_digest(self, part: Part) -> str:
        return digest_of(self.digest, [(span.start, span.stop) for span in part])

    def fit_file(self, part: Part) -> Path:
        return self.kept / f"part-{self.fit_digest(part)[:16]}.fit"

    def names(self, number: Number) -> list[str]:
        """Return the names of one song's files within the output folder."""
        return [f"{self.folder}/{number.folder}/{stem.name}" for stem in self.stems]

    def reported(self) -> tuple[SongReport, ...]:
        return tuple(
            SongReport(title=n.title, start_s=n.start_s, stop_s=n.stop_s, folder=f"{self.folder}/{n.folder}")
            for n in self.numbers
        )


def is_split(job: Job, settings: Settings) -> bool:
    """A project's items are in their places already."""
    return bool(settings.split) and job.project is None


def split_notes(job: Job, settings: Settings, show: Show | None) -> Iterator[str]:
    """Say what was wrong with a show's songs, or why there are none though the settings speak of them."""
    if show is not None:
        yield from show.notes
    elif job.project is not None and settings.split:
        yield "A project is not split into songs, since its items lie in place. Split the folder of its recording."
    elif settings.setlist:
        yield "The setlist was not used, since the show is not split. Add --split, or split: true to the settings."


def folder_if_song(name: str) -> str:
    """Return the name of a result, or that of its folder if it is one of a song's many files."""
    return name.rpartition("/")[0] if name.startswith(SONGS_FOLDER) and name.count("/") == 2 else name


def hear_show(
    job: Job, settings: Settings, load: Callable[[Progress], Song], progress: Progress, anew: bool
) -> tuple[Song, list[Span]]:
    """Return the song that `load` gives and its music. Both take a pass over all the audio, so they are kept."""
    path, profile = show_folder(job) / NAME, job.options.profile
    digest = [
        __version__,
        music.VERSION,
        layout_digest(job, settings),
        profile and signature(profile),
        job.options.fixed_profile,
    ]
    if job.options.redo and job.share in (None, "outline"):
        tidy_show(job, None)
    with suppress(DAMAGE), zipfile.ZipFile(path) as archive:
        header = read_header(archive, HEADER)
        if (header["format_version"], header["digest"]) == (FORMAT_VERSION, digest) and not anew:
            heard = [(float(start_s), float(stop_s)) for start_s, stop_s in header["music"]]
            return with_notes(unpack_song(header["song"], job.source), settings), heard
    song = load(part_of(progress, 0, 0.6))
    with open_timeline(song) as timeline:
        heard = find_music(timeline, part_of(progress, 0.6, 1))
    if not song.problems:
        packed = json.loads(json.dumps(pack_song(without_notes(song, settings), job.source), default=np.generic.item))
        with suppress(OSError, BleedflowError):
            path.parent.mkdir(exist_ok=True)
            write_archive(
                path, HEADER, {"format_version": FORMAT_VERSION, "digest": digest, "song": packed, "music": heard}, []
            )
    return song, heard


def plan_show(job: Job, settings: Settings, song: Song, heard: Sequence[Span], names: dict[Path, str]) -> Show:
    """`names` are those of the cleaned copies."""
    numbers, notes = find_numbers(settings.setlist, read_markers(song), heard, song.n_samples / song.sample_rate)
    folder = SONGS_FOLDER + job.report_path("").name.removeprefix("report")
    stems, digest = tuple(stems_of(song, names)), fit_fingerprint(job, song, settings)
    return Show(tuple(numbers), stems, folder, _parts(numbers, song), tuple(notes), digest, show_folder(job))


def tidy_show(job: Job, show: Show | None) -> None:
    """Remove what is kept of a show, but for what was heard in this one, and its fits."""
    keep = set() if show is None else {show.kept / NAME, show.outline_file, *map(show.fit_file, show.parts)}
    with suppress(OSError):
        for path in set(show_folder(job).iterdir()) - keep:
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()
        show_folder(job).rmdir()


def _parts(numbers: Sequence[Number], song: Song) -> tuple[Part, ...]:
    length_s, edges_s, done_s = song.n_samples / song.sample_rate, [0.0], 0.0
    for start_s, stop_s in (*((each.start_s, each.stop_s) for each in numbers), (length_s, length_s)):
        is_long = start_s - done_s > LONG_GAP_S
        for edge_s in [done_s] * is_long + [start_s] * (is_long or done_s > 0):
            if edges_s[-1] + SHORTEST_PART_S <= edge_s <= length_s - SHORTEST_PART_S:
                edges_s.append(edge_s)
        done_s = max(done_s, stop_s)
    starts = [
        round(start_s * song.sample_rate)
        for first_s, last_s in pairwise([*edges_s, length_s])
        for start_s in np.linspace(first_s, last_s, 1 + int((last_s - first_s) // LONGEST_PART_S), False).tolist()
    ]
    return tuple(_part(range(*ends), numbers, song.sample_rate) for ends in pairwise([*starts, song.n_samples]))


def _part(span: range, numbers: Sequence[Number], rate: int) -> Part:
    ends = [(max(round(n.start_s * rate), span.start), min(round(n.stop_s * rate), span.stop)) for n in numbers]
    within = [at for start, stop in ends if start < stop for at in (start, stop)]
    songs = range(min(within, default=0), max(within, default=0))
    if len(songs) < min(len(span) / 2, LONG_GAP_S * rate):
        return Part(span, span)
    margin = min(round(MARGIN_S * rate), len(songs) // 8)
    return Part(span, songs[margin : len(songs) - margin])
