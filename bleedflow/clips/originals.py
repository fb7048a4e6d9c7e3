"""Find clips in the uncut recordings, by time stamp or by slate. A match counts only if the samples are the same."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bleedflow.audio import AudioFile, Reader, is_audio, probe
from bleedflow.clips.layout import Files, Moment, Span
from bleedflow.clips.slates import slate_of
from bleedflow.dsp.arrays import Floats
from bleedflow.errors import BleedflowError, UsageError
from bleedflow.file_names import numbered_apart
from bleedflow.song import Clip, SongSource, walk_folders

SAME = 1e-3  # of a clip's energy may differ: enough for a faint one in 16 bits, and less than a gain of 0.3 dB
SOUGHT_S, BLOCK_S = 0.5, 30.0
_CLIPS_REMEMBERED = 1 << 15  # `watch` asks at every round

Recording = tuple[tuple[AudioFile, float], ...]
"""Files that were recorded together, each with its start."""


class _Found(NamedTuple):
    """A clip's channel is this channel of this original, from `start_s` of its recording on."""

    original: AudioFile
    channel: int
    start_s: float


class Originals:
    """The audio files in and below `folder`."""

    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise UsageError("there is no such folder", folder, "Give --originals the folder of the uncut recordings.")
        self.folder, self.files = folder, dict[Path, AudioFile]()
        for path in (path for _, paths in walk_folders(folder) for path in paths or () if is_audio(path)):
            with suppress(BleedflowError):  # its clips are then said to have no original
                self.files[path] = probe(path)
        if not self.files:
            raise UsageError("no audio was found here or below", folder, "Give --originals the uncut recordings.")
        takes: dict[object, list[AudioFile]] = {}
        for file in self.files.values():
            # A recorder's mono files start together. Without a stamp, they are known by their slate and their length.
            together = file.time_reference or (slate_of(file) and (slate_of(file), file.n_samples))
            takes.setdefault((file.path.parent, together or file.path), []).append(file)
        self._recordings: list[Recording] = [tuple((file, 0.0) for file in take) for take in takes.values()]

    def holds(self, source: SongSource) -> bool:
        """Whether what looks like a song is only some of the originals."""
        return bool(source.files) and all(path in self.files for path in source.files)

    def around(self, moments: Sequence[Moment], files: Files) -> tuple[list[Moment], list[Moment]]:
        """Return one moment for each recording that holds some of `moments` whole, and the moments that are left."""
        held: dict[Recording, list[tuple[Moment, list[tuple[Clip, _Found]]]]] = {}
        left = []
        for moment in moments:
            tried = ((each, _all_in(each, moment, files)) for each in self._likely(moment, files))
            if match := next((match for match in tried if match[1]), None):
                held.setdefault(match[0], []).append((moment, match[1]))
            else:
                left.append(moment)
        return [_as_moment(recording, matches, files) for recording, matches in held.items()], left

    def _likely(self, moment: Moment, files: Files) -> Iterator[Recording]:
        first = files[moment.clips[0].path]
        for recording in self._recordings:
            original = recording[0][0]
            is_named = bool(moment.slate) and slate_of(original) == moment.slate
            if original.path not in files and (is_named or _by_stamp(first, original) is not None):
                yield recording


def _by_stamp(clip: AudioFile, original: AudioFile) -> int | None:
    if clip.time_reference is None or original.time_reference is None:
        return None
    start = clip.time_reference - original.time_reference
    return start if 0 <= start < original.n_samples else None


def _all_in(recording: Recording, moment: Moment, files: Files) -> list[tuple[Clip, _Found]]:
    """Return each channel of the moment's clips with its place in `recording`, or nothing unless all have one."""
    matches: list[tuple[Clip, _Found]] = []
    for clip in moment.clips:
        channels = clip.channels or range(files[clip.path].channels)
        for number, channel in enumerate(channels, 1):
            near_s = matches[0][1].start_s - matches[0][0].position_s + clip.position_s if matches else None
            if (found := _find(files[clip.path], channel, recording, near_s)) is None:
                return []
            track = f"{clip.track} {number}" if len(channels) > 1 else clip.track
            matches.append((replace(clip, track=track, channels=(channel,)), found))
    return matches


@lru_cache(_CLIPS_REMEMBERED)
def _find(file: AudioFile, channel: int, recording: Recording, near_s: float | None) -> _Found | None:
    """Try where the stamps or the moment's other clips put it, and only then search."""
    rate = file.sample_rate
    originals = [(each, at_s) for each, at_s in recording if each.sample_rate == rate and each.n_samples]
    with suppress(BleedflowError), Reader(file) as reader:
        for searching in (False, True):
            for original, at_s in originals:
                with Reader(original) as theirs:
                    near = None if near_s is None else round((near_s - at_s) * rate)
                    starts = _search(reader, channel, theirs) if searching else (_by_stamp(file, original), near)
                    for start in (start for start in starts if start is not None):
                        if (same := _same_channel(reader, channel, theirs, start)) is not None:
                            return _Found(original, same, at_s + start / rate)
    return None


def _blocks(reader: Reader) -> list[range]:
    step = round(BLOCK_S * reader.sample_rate)
    return [range(at, min(at + step, reader.n_samples)) for at in range(0, reader.n_samples, step)]


def _same_channel(clip: Reader, channel: int, original: Reader, start: int) -> int | None:
    energy, errors = 0.0, np.zeros(original.channels)
    for block in _blocks(clip):
        ours = clip.read(block.start, block.stop)[channel]
        energy += float(np.square(ours).sum())
        errors += np.square(original.read(start + block.start, start + block.stop) - ours).sum(axis=1)
    return int(errors.argmin()) if errors.min() <= SAME * energy else None


def _search(clip: Reader, channel: int, original: Reader) -> Iterator[int]:
    """Yield the start at which a loud part of the clip differs least from some channel of the original."""
    from scipy import signal

    heard, size = clip.read(0, _blocks(clip)[0].stop)[channel], min(round(SOUGHT_S * clip.sample_rate), clip.n_samples)
    first = int(np.clip(np.abs(heard).argmax() - size // 2, 0, len(heard) - size))
    sought: Floats = heard[first : first + size]
    best = []
    for block in _blocks(original):
        samples = original.read(block.start, block.stop + size - 1)
        energies = np.pad(np.square(samples, dtype=np.float64).cumsum(axis=1), ((0, 0), (1, 0)))
        errors = energies[:, size:] - energies[:, :-size] - 2 * signal.oaconvolve(samples, sought[None, ::-1], "valid")
        best.append((errors.min(), block.start + int(errors.min(axis=0).argmin())))
    yield min(best)[1] - first


def _as_moment(
    recording: Recording, matches: Sequence[tuple[Moment, Sequence[tuple[Clip, _Found]]]], files: Files
) -> Moment:
    """Return the whole recording with the clips laid over it. Its tracks have the clips' names where they can."""
    placed = [each for _, some in matches for each in some]
    names = {(found.original, found.channel): clip.track for clip, found in reversed(placed)}
    lanes = {(file, channel): at_s for file, at_s in recording for channel in range(file.channels)}
    wanted = (names.get(lane) or track_name(*lane) for lane in lanes)
    tracks = dict(zip(lanes, numbered_apart(wanted, key=str.casefold), strict=True))
    clips = [
        Clip(file.path, tracks[file, channel], at_s, channels=(channel,)) for (file, channel), at_s in lanes.items()
    ]
    used: list[Span] = []
    for clip, found in placed:
        clips.append(replace(clip, track=tracks[found[:2]], position_s=found.start_s, overlays=True))
        used.append((found.start_s, found.start_s + files[clip.path].seconds))
    return Moment(tuple(clips), matches[0][0].slate or slate_of(recording[0][0]), tuple(used))


def track_name(file: AudioFile, channel: int) -> str:
    return file.channel_name(channel) or (f"{file.path.stem} {channel + 1}" if file.channels > 1 else file.path.stem)
