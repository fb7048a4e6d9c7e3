"""Work out which rows, stretches and files a change of settings affects."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bleedflow.audio import AudioFile
from bleedflow.pipeline.last_run.record import LastRun
from bleedflow.pipeline.separation.amounts import amounts_of, differing, joined
from bleedflow.pipeline.separation.rendering import APART_S
from bleedflow.settings import Settings
from bleedflow.song import Song

WHOLE_FROM_SHARE = 0.5  # of the song. With more to render than that, patching the old result saves little


@dataclass(frozen=True)
class Changes:
    """The `rows` that are rendered again, and the `files` that are written again, with all the rows that each plays.

    With `spans` of None, the rows are rendered from start to end.
    """

    rows: tuple[int, ...]
    spans: tuple[range, ...] | None
    files: Mapping[Path, frozenset[int]]


def changes_since(last: LastRun, song: Song, settings: Settings) -> Changes | None:
    """Return what must be done again with the fit of the `last` run, or None if that is everything."""
    before, rate, n_samples = last.settings, song.sample_rate, song.n_samples
    # The hits and the delays are measured on all the bleed that was found, which the files do not tell.
    if before.align or settings.align or "midi" in settings.export or before.keep_bleed != settings.keep_bleed:
        return None
    if [track.safety_of for track in last.song.tracks] != [track.safety_of for track in song.tracks]:
        return None
    if any(file.path not in last.names for track in song.tracks for file in track.files):  # only listened to
        return None
    spans: list[range] = []
    rows = set(np.flatnonzero((last.song.routing.may_leak != song.routing.may_leak).any(axis=1)).tolist())
    with_effects, is_whole = set[Path](), bool(rows)
    for track in song.tracks:
        old, new = before.for_track(track.name), settings.for_track(track.name)
        if old.post or new.post:  # its file does not tell what was removed
            rows, is_whole = rows | {row for row, _ in track.bleed_rows}, True
            with_effects |= {file.path for file in track.files}
        elif song.routing.may_leak[list(track.channels)].any():
            parts = differing(amounts_of(old, rate, n_samples), amounts_of(new, rate, n_samples))
            if parts or old.suppress != new.suppress:
                rows, spans = rows | {*track.channels}, spans + parts
                is_whole |= old.suppress != new.suppress  # who plays when is measured at that strength

    rows_of = {file.path: _rows_of(song, file) for file in song.files}
    inexact = [rows_of[file.path] for file in song.files if not _gives_its_bleed_back(last, file)]
    for _ in inexact:  # each round takes in at least one more file, if any is left
        if touched := [own for own in inexact if own & rows]:
            rows, is_whole = rows.union(*touched), True
    spans = joined(spans, apart := round(APART_S * rate))
    is_whole |= sum(len(span) + apart for span in spans) > WHOLE_FROM_SHARE * n_samples
    files = {path: own for path, own in rows_of.items() if own & rows or path in with_effects}
    return Changes(tuple(sorted(rows)), None if is_whole else tuple(spans), files)


def _rows_of(song: Song, file: AudioFile) -> frozenset[int]:
    return frozenset(row for track in song.tracks_of(file) for row, _ in track.bleed_rows)


def _gives_its_bleed_back(last: LastRun, file: AudioFile) -> bool:
    """Whether the difference of a file and its cleaned copy, taken out once more, gives that copy again."""
    clipped = file.path in last.written and last.written[file.path].clipped_samples
    has_effects = any(last.settings.for_track(track.name).post for track in last.song.tracks_of(file))
    is_moved = any(
        track.drift_ppm or track.safety_of or len({piece.origin_s for piece in track.pieces}) > 1
        for track in last.song.tracks_of(file)
    )
    return file.sample_rate == last.song.sample_rate and not (clipped or has_effects or is_moved)
