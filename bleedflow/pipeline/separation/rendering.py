"""Apply a fit to a song, and leave the bleed on disk: all that is found, and what the settings take out of it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from bleedflow.dsp.recording import Recording
from bleedflow.pipeline.separation.amounts import (
    Removed,
    amounts_of,
    joined,
    other_strengths,
    shaped_parts,
    takes_all,
)
from bleedflow.pipeline.separation.passes import Pass, find_bleed
from bleedflow.pipeline.separation.scratch import Scratch, write_scratch
from bleedflow.pipeline.separation.shaping import Shape, Shaping, shaped_runs
from bleedflow.progress import Progress, shared_out
from bleedflow.settings import TrackSettings

APART_S = 10.0  # a model reads seconds on either side of a stretch, so nearer passages are quicker as one
SHAPING_TIME = 0.3  # a guess, against one pass of the model. Only the progress bar follows it


def render(
    passes: Sequence[Pass],
    timeline: Recording,
    wishes: Sequence[TrackSettings],
    span: range,
    folder: Path,
    progress: Progress,
    found: Scratch | None = None,
) -> tuple[Scratch, Scratch]:
    """Return all the bleed in the samples of `span`, and what is to be taken out. `wishes` has one for each row.

    Who plays when is read from the first, so that it does not depend on limits and passages. It may have been
    `found` already.
    """
    rate, channels, n_samples = timeline.sample_rate, timeline.channels, timeline.n_samples
    keep = partial(write_scratch, sample_rate=rate, channels=channels, n_samples=n_samples)
    unlimited = [replace(wish, max_reduction_db=None) for wish in wishes]
    cleaned = {row for each in passes for row in each.rows().values()}
    amounts = [amounts_of(wish, rate, n_samples) for wish in wishes]
    wanted = other_strengths(amounts, wishes, span, rate, n_samples)
    shapes = {key: parts for key, parts in shaped_parts(amounts, span).items() if key[0] in cleaned}
    first_share, *shares, last_share = shared_out(
        progress, [1e-9 if found else 1] + [1] * len(wanted) + [SHAPING_TIME * bool(shapes)]
    )
    (heard,) = joined([span, *(shape.heard(span, rate, n_samples) for _, shape in shapes)], 0)
    found = found or keep(folder / "found", find_bleed(passes, timeline, unlimited, heard, first_share))
    if all(takes_all(amounts[row], n_samples) for row in found.spans) and not wanted:
        return found, found  # the usual case, in which the two need not be read apart

    # One row's strength can bear on another's bleed, so a preview asks for the same strengths as the whole song does.
    anywhere = other_strengths(amounts, wishes, range(n_samples), rate, n_samples)
    others: dict[tuple[int, float | Shape], tuple[Scratch, int]] = {}
    for (strength, spans_of), share in zip(wanted.items(), shares, strict=True):
        asked = [
            replace(
                wish,
                suppress=strength if row in anywhere[strength] else wish.suppress,
                max_reduction_db=None if row in spans_of else 0.0,
            )
            for row, wish in enumerate(wishes)
        ]
        parts = joined((part for spans in spans_of.values() for part in spans), round(APART_S * rate))
        runs = (
            run
            for part, told in zip(parts, shared_out(share, [len(part) for part in parts]), strict=True)
            for run in find_bleed(passes, timeline, asked, part, told)
        )
        scratch = keep(folder / f"suppress {strength!r}", runs)
        others |= {(row, strength): (scratch, row) for row in spans_of}
    if shapes:
        shapings = [
            Shaping(row, shape, parts, {need: others.get((row, need), (found, row))[0] for need in shape.needs})
            for (row, shape), parts in shapes.items()
        ]
        scratch = keep(folder / "shaped", shaped_runs(shapings, timeline, span, last_share), channels=len(shapings))
        others |= {key: (scratch, number) for number, key in enumerate(shapes)}
    rows = {*found.spans, *(row for (row, _), (scratch, at) in others.items() if at in scratch.spans)}
    spans = {row: found.spans.get(row, range(0)) for row in rows if amounts[row]}  # other files are only copied
    return found, Removed(found.folder, rate, channels, n_samples, spans, amounts, others, parts=found.parts)
