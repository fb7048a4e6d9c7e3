"""Write each file as `original - bleed`, at its own rate and full precision."""

import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bleedflow.audio import AudioFile, Reader, Written, copy_unchanged, probe, write_copy, write_wav
from bleedflow.audio.reader import PIECE_SAMPLES
from bleedflow.dsp.arrays import Doubles, Floats
from bleedflow.dsp.compiled import thread_count
from bleedflow.dsp.silence import SILENT_RUN_SAMPLES, spare_silence
from bleedflow.pipeline.separation.chains import Processed, ReadFile
from bleedflow.pipeline.separation.scratch import Scratch
from bleedflow.progress import Progress
from bleedflow.song import Song, file_bleed

BLOCK_SAMPLES = PIECE_SAMPLES - 2 * SILENT_RUN_SAMPLES  # over all channels. With its margins, a mono block is one read
SHORTEST_BLOCK_SAMPLES = 1 << 14  # of one channel, so that a file of many is not written in crumbs
PROGRESS_EVERY_S = 0.2  # often enough for a bar to move smoothly


@dataclass(frozen=True)
class Cleaned:
    """The sound of a song's files after cleaning."""

    song: Song
    bleed: Scratch
    pre: Processed
    post: Processed = field(default_factory=Processed)

    def has_effects(self, file: AudioFile) -> bool:
        return self.pre.touches(file) or self.post.touches(file)

    def differs(self, file: AudioFile) -> bool:
        """Whether `file` may have changed."""
        rows = {row for track in self.song.tracks_of(file) for row, _ in track.bleed_rows}
        return self.has_effects(file) or not rows.isdisjoint(self.bleed.spans)

    @contextmanager
    def open(self, file: AudioFile, *, removed: bool = False) -> Iterator[ReadFile]:
        """Give what reads the cleaned `file`, or what was `removed` from it."""
        with self.pre.open(file) as reader:

            def read(start: int, stop: int) -> Doubles:
                samples, bleed = self._with_bleed(file, reader.read_exact, start, stop)
                if removed:
                    samples[...] = bleed
                else:
                    samples -= bleed
                    self.post.patch(file, samples, start)
                return samples

            yield read

    def _with_bleed(self, file: AudioFile, read: ReadFile, start: int, stop: int) -> tuple[Doubles, Floats]:
        first, last = start - SILENT_RUN_SAMPLES, stop + SILENT_RUN_SAMPLES
        samples, bleed = read(first, last), file_bleed(self.song, file, self.bleed, first, last)
        # Bleed that came through the resampler rings on into what is silent at the file's own rate.
        within = slice(max(0, -first), max(0, file.n_samples - first))
        spare_silence(bleed[:, within], samples[:, within].astype(np.float32))
        wanted = slice(SILENT_RUN_SAMPLES, -SILENT_RUN_SAMPLES)
        return samples[:, wanted], bleed[:, wanted]


@dataclass(frozen=True)
class Target:
    """Where one file's results go. `span` holds the samples of a preview, which may reach past the file's ends."""

    file: AudioFile
    cleaned: Path
    removed: Path | None = None
    span: range | None = None

    @property
    def covered(self) -> range:
        """The samples of the file that are written."""
        return range(self.file.n_samples) if self.span is None else self.span


def write_files(cleaned: Cleaned, targets: list[Target], progress: Progress) -> Mapping[Path, Written]:
    """Write all `targets`, several at once. Returns what became of the samples of each file that changed."""
    writer, pool = _Writer(cleaned), ThreadPoolExecutor(thread_count())
    total = max(1, sum(len(target.covered) * target.file.channels for target in targets))
    try:
        futures = {target.file.path: pool.submit(writer.write, target) for target in targets}
        while True:
            progress("Writing the tracks", sum(writer.samples_done.copy().values()) / total)
            done, waiting = wait(futures.values(), PROGRESS_EVERY_S, FIRST_EXCEPTION)
            for future in done:
                future.result()
            if not waiting:
                return {path: written for path, future in futures.items() if (written := future.result())}
    finally:
        writer.stopping.set()
        pool.shutdown(cancel_futures=True)


class _Writer:
    def __init__(self, cleaned: Cleaned) -> None:
        self._cleaned = cleaned
        self.stopping = threading.Event()
        self.samples_done: dict[Path, int] = {}

    def write(self, target: Target) -> Written | None:
        file, written = target.file, None
        if target.span is None and not self._cleaned.differs(file):
            copy_unchanged(file, target.cleaned)
        else:
            with self._cleaned.open(file) as read:
                written = self._write(target, target.cleaned, read)
        if target.removed is not None:
            with self._open_removed(target) as read:
                self._write(target, target.removed, read)
        self.samples_done[file.path] = len(target.covered) * file.channels
        return written

    @contextmanager
    def _open_removed(self, target: Target) -> Iterator[ReadFile]:
        """Take the difference from the file as it was written, dither and all, so that the two add up again."""
        if self._cleaned.has_effects(target.file):
            with self._cleaned.open(target.file, removed=True) as read:
                yield read
            return
        shift = target.covered.start
        with Reader(target.file) as original, Reader(probe(target.cleaned)) as cleaned:
            yield lambda start, stop: original.read_exact(start, stop) - cleaned.read_exact(start - shift, stop - shift)

    def _write(self, target: Target, destination: Path, read: ReadFile) -> Written:
        file, blocks = target.file, self._blocks(target, read)
        if target.span is None:
            return write_copy(file, destination, blocks)
        return write_wav(destination, blocks, file.sample_rate, file.channels, file.sample_format)

    def _blocks(self, target: Target, read: ReadFile) -> Iterator[Doubles]:
        file, covered = target.file, target.covered
        step = max(BLOCK_SAMPLES // file.channels, SHORTEST_BLOCK_SAMPLES)
        for start in covered[::step]:
            if self.stopping.is_set():
                raise CancelledError
            yield read(start, min(start + step, covered.stop))
            done = (start - covered.start) * file.channels
            self.samples_done[file.path] = max(done, self.samples_done.get(file.path, 0))
