"""Render and measure only what has changed, and take the rest from the last run's results."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bleedflow.analysis import Envelopes
from bleedflow.audio import Reader, probe
from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.channels import ChannelsOf
from bleedflow.dsp.recording import Altered, Recording
from bleedflow.pipeline.last_run.changes import Changes
from bleedflow.pipeline.last_run.record import LastRun
from bleedflow.pipeline.separation.passes import Pass, with_leaks
from bleedflow.pipeline.separation.rendering import render
from bleedflow.pipeline.separation.scratch import Run, Scratch, write_scratch
from bleedflow.progress import Progress, shared_out
from bleedflow.report import Readings, take_readings
from bleedflow.settings import TrackSettings
from bleedflow.song import open_timeline

BLOCK_SAMPLES = 1 << 19  # the result does not depend on it


@dataclass(frozen=True, eq=False)
class Patch:
    """The `changes` to make to the `last` run's results, which lie at `outputs` and have these `envelopes`."""

    last: LastRun
    changes: Changes
    outputs: Mapping[Path, Path]
    envelopes: Floats

    @contextmanager
    def open_bleed(self, timeline: Recording, fresh: Recording | None = None) -> Iterator[Recording]:
        """Give what the results lack of `timeline`. The rows that are rendered again come from `fresh`, if given."""
        with open_timeline(self.last.song, lambda file: Reader(probe(self.outputs[file.path]))) as cleaned:
            earlier = _Difference(timeline, cleaned)
            yield earlier if fresh is None else _Patched(earlier, self.changes.rows, {range(fresh.n_samples): fresh})

    def render(
        self,
        passes: Sequence[Pass],
        timeline: Recording,
        shown: Recording,
        wishes: Sequence[TrackSettings],
        folder: Path,
        progress: Progress,
    ) -> tuple[Scratch | None, Scratch]:
        """As `render`, for the rows of the files that are written again. What was found is None if it is as before."""
        rows, whole = self.changes.rows, range(timeline.n_samples)
        spans = [whole] if self.changes.spans is None else self.changes.spans
        leaks = np.zeros((timeline.channels,) * 2, bool)
        leaks[list(rows)] = True
        narrowed = with_leaks(passes, leaks)
        shares = shared_out(progress, [len(span) for span in spans]) if spans else []
        parts = {
            span: render(narrowed, shown, wishes, span, folder / str(span.start), share)
            for span, share in zip(spans, shares, strict=True)
        }
        found = parts[whole][0] if self.changes.spans is None else None
        needed = sorted(set(rows).union(*self.changes.files.values()))
        if found is not None and needed == list(rows):
            return found, parts[whole][1]
        with self.open_bleed(timeline) as earlier:
            patched = _Patched(earlier, rows, {span: removed for span, (_, removed) in parts.items()})
            shape = timeline.sample_rate, timeline.channels, timeline.n_samples
            return found, write_scratch(folder / "patched", _runs(patched, needed), *shape)

    def measure(
        self, timeline: Recording, found: Recording | None, bleed: Recording, progress: Progress
    ) -> tuple[Readings, Envelopes]:
        """Return the last run's measurements, with new ones for the rows that were rendered again."""
        rows, whole, old = self.changes.rows, range(timeline.n_samples), self.last.readings
        recorded, powers = ChannelsOf(timeline, rows), self.envelopes.copy()
        removed = ChannelsOf(bleed, rows)
        followed = Envelopes.blank(recorded, removed if found is None else ChannelsOf(found, rows), whole)
        if found is None:
            new = take_readings(recorded, removed, whole, progress)
        else:
            new = take_readings(recorded, removed, whole, progress, alongside=followed.follow)
            powers[:, list(rows)] = followed.powers

        def merged(name: str, axis: int) -> np.ndarray:
            values: np.ndarray = getattr(old, name).copy()
            np.moveaxis(values, axis, 0)[list(rows)] = np.moveaxis(getattr(new, name), axis, 0)
            return values

        readings = replace(
            old,
            over_time=merged("over_time", 1),
            by_frequency=merged("by_frequency", 1),
            overlap=merged("overlap", 0),
            doubt=merged("doubt", 1),
        )
        return readings, Envelopes(timeline, bleed, whole, followed.step_samples, *powers)


def _runs(bleed: "_Patched", rows: Sequence[int]) -> Iterator[Run]:
    for start in range(0, bleed.n_samples if rows else 0, BLOCK_SAMPLES):
        block = bleed.read_rows(rows, start, min(start + BLOCK_SAMPLES, bleed.n_samples))
        yield from ((row, start, samples) for row, samples in zip(rows, block, strict=True))


@dataclass(frozen=True, eq=False)
class _Difference(Altered):
    """A recording less its `cleaned` copy."""

    cleaned: Recording

    def read(self, start: int, stop: int) -> Floats:
        return self.read_rows(range(self.channels), start, stop)

    def read_rows(self, rows: Sequence[int], start: int, stop: int) -> Floats:
        whole, kept = (ChannelsOf(each, tuple(rows)).read(start, stop) for each in (self.recording, self.cleaned))
        return whole - kept


@dataclass(frozen=True, eq=False)
class _Patched(Altered):
    """A recording in which some `rows` come from other recordings, each within its span."""

    rows: tuple[int, ...]
    parts: Mapping[range, Recording]

    def read(self, start: int, stop: int) -> Floats:
        return self.read_rows(range(self.channels), start, stop)

    def read_rows(self, rows: Sequence[int], start: int, stop: int) -> Floats:
        block = ChannelsOf(self.recording, tuple(rows)).read(start, stop)
        places = [at for at, row in enumerate(rows) if row in self.rows]
        for span, part in self.parts.items():
            first, last = max(start, span.start), min(stop, span.stop)
            if places and first < last:
                patched = ChannelsOf(part, tuple(rows[at] for at in places))
                block[places, first - start : last - start] = patched.read(first, last)
        return block
