"""What an engineer should know of how a song's files were made."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from bleedflow.audio import Written
from bleedflow.clips.layout import AROUND_S
from bleedflow.dsp.levels import amplitude_to_db
from bleedflow.pipeline.jobs.job import Job
from bleedflow.separators.feeds import Span
from bleedflow.song import Song
from bleedflow.times import minutes_and_seconds

NEAR_EDGE_S = 1.0  # a change so near to a track's start or end is put down to that


def clipping_notes(written: Mapping[Path, Written], names: Mapping[Path, str]) -> Iterator[str]:
    """Yield a note for each cleaned file that passed full scale."""
    for path, how in written.items():
        if how.clipped_samples:
            over_db = max(0.1, math.ceil(10 * amplitude_to_db(how.peak)) / 10)
            yield (
                f"{names[path]} clips: {how.clipped_samples:,} cleaned samples lie up to {over_db:.1f} dB above full "
                "scale, and were held there. Export the track as float, or lower."
            )


def feed_notes(feeds_s: Sequence[Span]) -> Iterator[str]:
    """Yield one note that names the stretches which were kept as feeds, if there are any."""
    if feeds_s:
        times = [f"from {minutes_and_seconds(start_s)} to {minutes_and_seconds(stop_s)}" for start_s, stop_s in feeds_s]
        named = f"{', '.join(times[:-1])} and {times[-1]}" if len(times) > 1 else times[0]
        yield (
            f"The tracks carry one signal by wire {named}, as with a line-up tone, a slate or a 2-pop. That is no "
            "bleed, so nothing was removed there."
        )


def change_notes(song: Song, changes_s: Sequence[float]) -> Iterator[str]:
    """Yield a note for each change of set-up. A second recorder that starts or stops is not one."""
    edges_s = [edge_s for track in song.tracks if track.channels for edge_s in (track.offset_s, track.stop_s)]
    for time_s in changes_s:
        if all(abs(time_s - edge_s) > NEAR_EDGE_S for edge_s in edges_s):
            yield (
                f"The set-up changed at about {minutes_and_seconds(time_s)}, as when a microphone is moved or a gain "
                "is turned. The stretches before and after were fitted apart. Listen to the join."
            )


def clip_notes(job: Job) -> Iterator[str]:
    """Say which clips had no original, and where a long recording was cleaned only in part."""
    clips = [clip for clip in job.source.clips if clip.path in job.source.files]
    if job.options.originals is not None and not any(clip.overlays for clip in clips):
        yield (
            f"No recording in {job.options.originals.name} holds the samples of these files, so they were cleaned "
            "from themselves alone. An original is looked for by its time stamp, or by its scene and take."
        )
    if any(clip.length_s is not None and not clip.overlays for clip in clips):
        yield f"Little of this long recording is used, so it was cleaned only up to {AROUND_S:.0f} s around its items."
