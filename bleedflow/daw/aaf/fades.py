"""Pro Tools renders each fade and each cut between two frames as a sound of its own. It is too short to learn from.

But it was made from the handles of the clips beside it, so it holds their bleed at their gains:

    fade(t) = sum over its parents p of gain[p](t) * handle[p](t)

The gains are found by least squares over a few milliseconds. A fade with no handles under it is instead cleaned as a
part of the clip beside it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from bleedflow.audio import AudioFile, Reader, probe
from bleedflow.clips import Moment
from bleedflow.daw.items import Item
from bleedflow.dsp.arrays import Doubles
from bleedflow.song import Clip

LONGEST_S, SLACK_S = 30.0, 0.1  # a rendered sound outlasts what is played of it by two frames at most
SHORT_S = 2.0  # a clip with no handles that is longer, and has none under it, is a clip of its own
GAIN_S, MOST_GAIN = 0.003, 2.0
SLIP_SAMPLES = 2  # where a frame is no whole number of samples, each program rounds in its own way
_ABUTS_S = 1e-6


@dataclass(frozen=True)
class Fade:
    """A rendered `item`, the items beside it whose handles reach under it, and the longest of those beside it."""

    item: Item
    parents: tuple[Item, ...]
    neighbour: Item


def find_fades(items: Sequence[Item], files: Mapping[Path, AudioFile]) -> list[Fade]:
    def is_bare(item: Item, longest_s: float) -> bool:
        return files[item.path].seconds < min(item.length_s + SLACK_S, longest_s)

    def beside(row: Sequence[Item], number: int, longest_s: float) -> Iterator[Item]:
        """Yield on each side the first item that is not bare, if nothing but bare ones join the two."""
        for side in (row[number::-1], row[number:]):
            for near, far in pairwise(side):
                if min(abs(near.position_s - far.stop_s), abs(far.position_s - near.stop_s)) > _ABUTS_S:
                    break
                if not is_bare(far, longest_s):
                    yield far
                    break

    def reaches_under(parent: Item, item: Item) -> bool:
        ours, theirs = files[item.path], files[parent.path]
        shared_s = min(item.stop_s, parent.origin_s + theirs.seconds) - max(item.position_s, parent.origin_s)
        return (ours.sample_rate, ours.channels) == (
            theirs.sample_rate,
            theirs.channels,
        ) and 2 * shared_s > item.length_s

    rows: dict[tuple[str, int], list[Item]] = defaultdict(list)
    for item in sorted(items, key=lambda item: item.position_s):
        rows[item.track_id, item.side].append(item)
    fades = []
    for row in rows.values():
        for number, item in ((number, item) for number, item in enumerate(row) if is_bare(item, LONGEST_S)):
            parents = tuple(each for each in beside(row, number, LONGEST_S) if reaches_under(each, item))
            if neighbours := parents or list(beside(row, number, SHORT_S) if is_bare(item, SHORT_S) else ()):
                fades.append(Fade(item, parents, max(neighbours, key=lambda each: each.length_s)))
    return fades


def with_bare_fades(moments: Iterable[Moment], fades: Iterable[Fade]) -> Iterator[Moment]:
    """Yield `moments`, with each fade that has no parents beside its neighbour's clip."""
    bare: dict[Path, dict[Path, Fade]] = defaultdict(dict)
    for fade in (fade for fade in fades if not fade.parents):
        bare[fade.neighbour.path].setdefault(fade.item.path, fade)
    for moment in moments:
        more = (
            Clip(path, clip.track, round(clip.position_s + fade.item.origin_s - fade.neighbour.origin_s, 9))
            for clip in {clip.path: clip for clip in moment.clips}.values()
            for path, fade in bare[clip.path].items()
        )
        yield replace(moment, clips=(*moment.clips, *more))


def cleaned_fade(fade: Fade, cleaned: Mapping[Path, Path]) -> Doubles:
    """Return the fade's whole sound, less the bleed that its parents' `cleaned` copies have lost."""
    from scipy import ndimage

    with Reader(probe(fade.item.path)) as reader:
        sound, rate = reader.read_exact(0, reader.n_samples), reader.sample_rate
    handles, removed = np.zeros((2, len(fade.parents), *sound.shape))
    for number, parent in enumerate(fade.parents):
        near, length = round((fade.item.origin_s - parent.origin_s) * rate), sound.shape[1]
        with Reader(probe(parent.path)) as original:
            tried = {
                at: original.read_exact(at, at + length) for at in range(near - SLIP_SAMPLES, near + SLIP_SAMPLES + 1)
            }
        start = max(tried, key=lambda at: np.vdot(np.diff(tried[at]), np.diff(sound)))
        handles[number] = tried[start]
        if parent.path in cleaned:
            with Reader(probe(cleaned[parent.path])) as copy:
                removed[number] = tried[start] - copy.read_exact(start, start + length)

    def local(products: Doubles) -> Doubles:
        size = round(GAIN_S * rate) | 1
        return np.asarray(ndimage.uniform_filter1d(ndimage.uniform_filter1d(products, size, 0), size, 0))

    gram, cross = local(np.einsum("pct,qct->tpq", handles, handles)), local(np.einsum("pct,ct->tp", handles, sound))
    ridge = (1e-6 * np.abs(gram).max(axis=(1, 2), keepdims=True) + 1e-14) * np.eye(len(handles))
    gains = np.linalg.solve(gram + ridge, cross[..., None])[..., 0].clip(0, MOST_GAIN)
    # A short clip that only looks like a fade is not explained by the handles, and stays as it is.
    if np.square(sound - np.einsum("tp,pct->ct", gains, handles)).sum() > 0.05 * np.square(sound).sum():
        return sound
    return np.asarray(sound - np.einsum("tp,pct->ct", gains * (sound != 0).any(axis=0)[:, None], removed))
