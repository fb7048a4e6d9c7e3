"""Fit and clean a show a part at a time. Each starts from the outline of the whole show.

What is done lies in files that are named by a digest of all that decides them. So a run that was stopped goes on where
it was, other machines can each do a part, and moving one song costs only the fit of the parts around it.
"""

import json
import math
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from bleedflow.disk import flush_to_disk
from bleedflow.dsp.recording import Recording, Within
from bleedflow.pipeline.jobs.fingerprints import digest_of
from bleedflow.pipeline.separation import passes
from bleedflow.pipeline.separation.passes import Pass
from bleedflow.pipeline.separation.scratch import Run, Scratch, write_scratch
from bleedflow.pipeline.show.plan import Part, Show
from bleedflow.pipeline.stored import kept_fit
from bleedflow.pipeline.stored.archive import DAMAGE
from bleedflow.progress import Progress, part_of, shared_out
from bleedflow.separators import get_method
from bleedflow.separators.base import Fit, Prior, Routing, Stretch
from bleedflow.separators.blocks import JOIN_S, share_between
from bleedflow.separators.sparing import to_learn
from bleedflow.settings import TrackSettings

OUTLINE_S = 100.0  # the outline takes about as long as a part of this length does
FIT_SHARE = 0.55  # of a part's time
SPANS = "spans.json"


@dataclass(frozen=True, eq=False)
class Parts:
    """The parts of a `show`, whose audio is `shown`. The outline starts from the `profile`, if there is one."""

    show: Show
    shown: Recording
    routing: Routing
    wishes: Sequence[TrackSettings]
    method: str
    profile: Prior | None

    def fit_files(self) -> list[Path]:
        return list(map(self.show.fit_file, self.show.parts))

    def clean(self, progress: Progress) -> tuple[tuple[Pass, ...], Scratch]:
        """Return the fit of all parts, and the bleed that it finds."""
        found = [self.bleed(part, share) for part, share in self._in_turn(self.show.parts, progress)]
        return kept_fit.joined_fit(self.fit_files()), Scratch.joined(found)

    def fit_around(self, wanted: range, progress: Progress) -> tuple[Pass, ...]:
        """Return the fit of only those parts that `wanted` touches."""
        parts = [part for part in self.show.parts if part.span.start < wanted.stop and wanted.start < part.span.stop]
        for part, share in self._in_turn(parts, progress):
            self.fit(part, share)
        return kept_fit.joined_fit(list(map(self.show.fit_file, parts)))

    def outline(self, progress: Progress) -> Fit:
        """Return what the parts start from. It is empty if that is the profile, or nothing."""
        refitting, learnt = get_method(self.method).refitting, self._learnt
        if refitting is None or len(self.show.parts) == 1 or not learnt.may_leak.any():
            return ()
        if not (kept := kept_fit.read_fit(path := self.show.outline_file, self.show.digest)):
            fit = refitting.outline(self.shown, learnt, progress, self.profile)
            kept = (Pass(self.method, fit, tuple(range(self.shown.channels)), ()),)
            kept_fit.save_fit(path, self.show.digest, kept)
        return kept[0].fit

    def fit(self, part: Part, progress: Progress) -> tuple[Pass, ...]:
        """Return the fit of one part, with the times of the whole show."""
        path, digest, rate = self.show.fit_file(part), self.show.fit_digest(part), self.shown.sample_rate

        def in_show(fit: Fit) -> Fit:
            joins_s = [part.played.start / rate + stretch.start_s for stretch in fit[1:]]
            edges_s = pairwise([part.span.start / rate, *joins_s, part.span.stop / rate])
            return tuple(Stretch(*ends_s, stretch.model) for ends_s, stretch in zip(edges_s, fit, strict=True))

        if (kept := kept_fit.read_fit(path, digest)) is None:
            played, prior = Within(self.shown, part.played), self._prior(part, part_of(progress, 0, 0))
            fitted = passes.fit_passes(played, self._learnt, self.wishes, self.method, progress, prior)
            kept = tuple(replace(each, fit=in_show(each.fit)) for each in fitted)
            kept_fit.save_fit(path, digest, kept)
        return kept

    def bleed(self, part: Part, progress: Progress) -> Scratch:
        """Return all the bleed that is found in one part, faded in and out where it meets the others."""
        shape = self.shown.sample_rate, self.shown.channels, self.shown.n_samples
        asked = [wish.suppress for wish in self.wishes], self.routing.unspared.tolist()
        folder = self.show.kept / f"bleed-{digest_of(self.show.fit_digest(part), asked)[:16]}"
        fitted = self.fit(part, part_of(progress, 0, FIT_SHARE))
        with suppress(DAMAGE):
            spans = {int(row): range(*ends) for row, ends in json.loads((folder / SPANS).read_bytes()).items()}
            if (kept := Scratch(folder, *shape, spans)).is_whole():
                return kept
        unfinished = self.show.kept / f"unfinished-{secrets.token_hex(8)}"
        try:
            found = write_scratch(unfinished, self._runs(fitted, part.span, part_of(progress, FIT_SHARE, 1)), *shape)
            (unfinished / SPANS).write_text(json.dumps({row: (at.start, at.stop) for row, at in found.spans.items()}))
            for path in unfinished.iterdir():  # or a power cut could leave a part that only looks done
                with path.open("r+b") as file:
                    flush_to_disk(file.fileno())
            shutil.rmtree(folder, ignore_errors=True)
            unfinished.replace(folder)
        finally:
            shutil.rmtree(unfinished, ignore_errors=True)
        return replace(found, folder=folder)

    def _prior(self, part: Part, progress: Progress) -> Prior | None:
        middle_s = (part.played.start + part.played.stop) / 2 / self.shown.sample_rate
        begun = [stretch for stretch in self.outline(progress) if stretch.start_s <= middle_s]
        return Prior(begun[-1].model, np.arange(self.shown.channels)) if begun else self.profile

    def _runs(self, fitted: Sequence[Pass], span: range, progress: Progress) -> Iterator[Run]:
        rate, n_samples = self.shown.sample_rate, self.shown.n_samples
        fade = math.ceil(JOIN_S * rate)
        edges_s = (
            span.start / rate if span.start else -math.inf,
            span.stop / rate if span.stop < n_samples else math.inf,
        )
        heard = range(max(0, span.start - fade), min(span.stop + fade, n_samples))
        unlimited = [replace(wish, max_reduction_db=None) for wish in self.wishes]
        narrowed = passes.with_leaks(fitted, self.routing.unspared)
        for row, start, samples in passes.find_bleed(narrowed, self.shown, unlimited, heard, progress):
            for edge in (span.start, span.stop):
                if near := range(max(start, edge - fade), min(start + len(samples), edge + fade)):
                    samples[near.start - start : near.stop - start] *= share_between(*edges_s, rate, near)
            yield row, start, samples

    @property
    def _learnt(self) -> Routing:
        return to_learn(self.routing, [wish.method for wish in self.wishes])

    def _in_turn(self, parts: Sequence[Part], progress: Progress) -> Iterator[tuple[Part, Progress]]:
        """Do the outline, and yield each part with its share of `progress`."""
        first, *shares = shared_out(progress, [OUTLINE_S * self.shown.sample_rate, *(len(at.span) for at in parts)])
        self.outline(first)
        for number, (part, share) in enumerate(zip(parts, shares, strict=True), 1):
            yield part, partial(_within, share, f"part {number} of {len(parts)}")


def _within(progress: Progress, part: str, work: str, share: float) -> None:
    progress(f"{work}, {part}", share)
