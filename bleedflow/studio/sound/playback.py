"""A song's tracks on its timeline: as they were recorded, and as some settings would clean them.

Where those settings give what the last run wrote, that is read from its files. Only the rest is rendered.
"""

import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from operator import attrgetter
from pathlib import Path

import numpy as np

from bleedflow.audio import AudioFile, Reader, probe
from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.channels import ChannelsOf
from bleedflow.dsp.recording import Recording
from bleedflow.errors import BleedflowError, PassingError
from bleedflow.pipeline.separation import chains
from bleedflow.pipeline.separation.airborne import airborne, feeds_of
from bleedflow.pipeline.separation.amounts import amounts_of, differing, joined
from bleedflow.pipeline.separation.passes import Pass
from bleedflow.progress import no_progress
from bleedflow.settings import Settings, matches
from bleedflow.song import Song, Track, open_timeline
from bleedflow.song.roles.routing import is_cleaned
from bleedflow.song.timeline import Timeline, open_files, timeline_samples
from bleedflow.studio.sound.live import Live, Wish, overlap

SHOWN_AROUND_S = 20  # on either side of the cursor

ReadTrack = Callable[[range], tuple[Floats, Floats]]
"""Gives a stretch of one track, original and cleaned, each as (channels, samples)."""


class Playback:
    """A `song` whose files were cleaned with the settings `written`, into `outputs`. Any thread may use it.

    `load_fit` gives the fit that was used, if it was kept. The cleaned files are open only while they are read, since
    Windows could not replace them otherwise.
    """

    def __init__(
        self,
        song: Song,
        written: Settings,
        outputs: Mapping[Path, Path],
        load_fit: Callable[[], tuple[Pass, ...] | None],
    ) -> None:
        self.song, self._written, self._load_fit = song, written, load_fit
        self._copies = {file.path: _copy_of(file, outputs[file.path]) for file in song.files}
        self._owners = {row: track for track in song.tracks for row in track.channels}
        self._opened, self._lock = ExitStack(), threading.Lock()
        weakref.finalize(self, self._opened.close)  # not before the last request has finished with it
        self._originals = self._opened.enter_context(open_files(song.tracks))
        self._engine: tuple[Live, Recording] | None = None
        self._is_loaded = False

    def engine(self) -> tuple[Live, Recording] | None:
        """Return what renders, and the rows from which its bleed is subtracted. It is made at first use."""
        with self._lock:
            if not self._is_loaded:
                self._engine, self._is_loaded = self._load(), True
        return self._engine

    def changed(self, track: Track, settings: Settings) -> list[range]:
        """Return the stretches of `track` in which `settings` give another sound than its files have."""
        whole, parts = self._span_of(track), []
        for row, _ in track.bleed_rows:
            old, new = self._wish(row, self._written), self._wish(row, settings)
            parts += [whole] if old.leaks != new.leaks else differing(old.amounts, new.amounts) * any(new.leaks)
        return joined(filter(None, (overlap(part, whole) for part in parts)), 0)

    def rendered(self, track: Track, settings: Settings, span: range, cursor: int) -> tuple[list[range], list[range]]:
        """Return the changed parts of `span` that a picture can show at little cost, and the others.

        The first lie near the sample `cursor`, and have been rendered for the ear.
        """
        rate, wishes = self.song.sample_rate, [self._wish(row, settings) for row, _ in track.bleed_rows]
        middle = min(max(cursor, span.start), span.stop)
        near = range(middle - SHOWN_AROUND_S * rate, middle + SHOWN_AROUND_S * rate)
        known, others = list[range](), list[range]()
        for part in filter(None, (overlap(each, span) for each in self.changed(track, settings))):
            others += filter(
                None, (range(part.start, min(part.stop, near.start)), range(max(part.start, near.stop), part.stop))
            )
            for piece in (overlap(part, range(start, start + rate)) for start in near[::rate]):
                is_known = self._engine is not None and all(self._engine[0].knows(wish, piece) for wish in wishes)
                (known if is_known else others).extend(filter(None, [piece]))
        return joined(known, 0), joined(others, 0)

    def warm(self, track: Track, settings: Settings, places: list[int]) -> None:
        """Do the work that any new amount of `track` would need at these samples."""
        if track.channels and (engine := self.engine()) is not None:
            engine[0].warm(self._wish(track.channels[0], settings), places)

    @contextmanager
    def open(self, track: Track, settings: Settings, live_in: list[range] | None = None) -> Iterator[ReadTrack]:
        """Give what reads `track`. It is rendered in the stretches `live_in`, or else wherever it has changed."""
        original = self._on_timeline(track, self._originals)
        with ExitStack() as stack:
            try:
                written = self._on_timeline(track, stack.enter_context(open_files([track], self._open_copy)))
                changed = self.changed(track, settings)
            except BleedflowError:  # a run has just replaced it, or someone has deleted it
                if track.bleed_rows and self.engine() is None:
                    fix = "Load the page again, and clean the song if it is out of date."
                    raise PassingError("its cleaned copy is missing or was changed", track.name, fix) from None
                written, changed = original, [self._span_of(track)]
            yield partial(self._read, track, settings, original, written, changed if live_in is None else live_in)

    def _read(
        self,
        track: Track,
        settings: Settings,
        original: Recording,
        written: Recording,
        live_in: list[range],
        span: range,
    ) -> tuple[Floats, Floats]:
        recorded, cleaned = original.read(span.start, span.stop), written.read(span.start, span.stop)
        for part in filter(None, (overlap(each, span) for each in live_in if track.bleed_rows)):
            if (engine := self.engine()) is not None:
                (live, processed), within = engine, slice(part.start - span.start, part.stop - span.start)
                rows = ChannelsOf(processed, track.channels)
                cleaned[:, within] = rows.read(part.start, part.stop) if track.channels else recorded[:, within]
                for lane, (row, gain) in enumerate(track.bleed_rows):
                    cleaned[lane, within] -= np.float32(gain) * live.removed(self._wish(row, settings), part)
        return recorded, cleaned

    def _wish(self, row: int, settings: Settings) -> Wish:
        song, track = self.song, self._owners[row]
        wish, leaks = settings.for_track(track.name), song.routing.paths[row]
        leaks = leaks & is_cleaned(track.name, track.role, settings)
        if wish.clean_from is not None:
            leaks &= [any(matches(pattern, name) for pattern in wish.clean_from) for name in song.routing.names]
        return Wish(row, tuple(leaks.tolist()), amounts_of(wish, song.sample_rate, song.n_samples))

    def _load(self) -> tuple[Live, Recording] | None:
        song = self.song
        pre_chains = [self._written.for_track(track.name).pre for track in song.tracks]
        # The server loads no plug-in and no other file that settings name. Only the process that cleans does.
        loads_files = any(effect.plugin or effect.is_convolution for chain in pre_chains for effect in chain)
        if loads_files or (passes := self._load_fit()) is None:
            return None
        pre = chains.Processed()
        if any(pre_chains):
            folder = Path(self._opened.enter_context(tempfile.TemporaryDirectory(prefix="bleedflow-studio-")))
            pre = chains.process(song, pre_chains, chains.open_original, folder, no_progress)
        if pre.patches:
            timeline = self._opened.enter_context(open_timeline(song, pre.open))
        else:  # the same readers, so that a compressed file is decoded once
            tracks = [track for track in song.tracks if track.channels]
            timeline = Timeline(tracks, song.sample_rate, self._originals, song.n_samples)
        return Live(passes, airborne(timeline, feeds_of(song)), song.routing.paths), timeline

    def _span_of(self, track: Track) -> range:
        rate = self.song.sample_rate
        return overlap(range(round(track.offset_s * rate), timeline_samples([track], rate)), range(self.song.n_samples))

    def _on_timeline(self, track: Track, files: dict[Path, Recording]) -> Timeline:
        return Timeline([track], self.song.sample_rate, files, self.song.n_samples)

    def _open_copy(self, file: AudioFile) -> Reader:
        if (copy := self._copies.get(file.path)) is None:
            raise PassingError("it has no cleaned copy", file.path)
        return Reader(copy)


def _copy_of(file: AudioFile, path: Path) -> AudioFile | None:
    """Return the copy, if it can stand in for `file`. bleedflow writes no links, and one could lead anywhere."""
    shape_of = attrgetter("sample_rate", "channels", "n_samples")
    with suppress(BleedflowError):
        if not path.is_symlink() and shape_of(copy := probe(path)) == shape_of(file):
            return copy
    return None
