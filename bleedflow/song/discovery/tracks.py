"""Turn files or clips into tracks: split stereo, polyphonic files, consecutive pieces, time stamps, overlaps."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from bleedflow.audio import AudioFile
from bleedflow.errors import InputError
from bleedflow.file_names import numbered_apart
from bleedflow.song.discovery.spanning import Spanned, join_spanned
from bleedflow.song.model import BY_STAMP, Clip, Piece, Track
from bleedflow.song.names import is_surround

_SIDE = re.compile(r"(.+)[.%]([LR])", re.IGNORECASE)


def tracks_from_files(files: Sequence[AudioFile]) -> list[Track]:
    """Return the tracks of a plain folder, each starting at 0."""
    folders = groupby((file for file in files if file.n_samples), lambda file: file.path.parent)
    recordings = [recording for _, beside in folders for recording in join_spanned(list(beside))]
    by_side = {(side[1], side[2].upper()): recording for recording in recordings if (side := _side(recording))}
    tracks = []
    for recording in recordings:
        side = _side(recording)
        pair = [by_side.get((side[1], letter)) for letter in "LR"] if side else []
        if not (side and pair[0] and pair[1] and any(recording is half for half in pair)):
            tracks.append(Track(_name(recording[0]), _pieces(recording, 0)))
        elif recording is pair[0]:
            tracks.append(Track(side[1], _pieces(pair[0], 0) + _pieces(pair[1], 1)))
    return tracks


def placed_by_stamps(tracks: Sequence[Track]) -> list[Track]:
    """Return `tracks`, which start at 0, in the places that their stamps give.

    Stamps count only among tracks that they make overlap. Each such set starts at 0, as does a track with no stamp, or
    with one that is stale or from another recorder's clock.
    """
    stamps_s = {
        number: track.files[0].time_reference / track.files[0].sample_rate
        for number, track in enumerate(tracks)
        if track.files[0].time_reference is not None
    }
    placed = list(tracks)
    start_s = stop_s = -1.0
    for number in sorted(stamps_s, key=stamps_s.__getitem__):
        if stamps_s[number] >= stop_s:
            start_s = stamps_s[number]
        stop_s = max(stop_s, stamps_s[number] + tracks[number].stop_s)
        if stamps_s[number] > start_s:
            placed[number] = tracks[number].moved(stamps_s[number] - start_s, BY_STAMP)
    return placed


def tracks_from_clips(clips: Sequence[Clip], files: Mapping[Path, AudioFile]) -> list[Track]:
    """Return the tracks on which `clips` lie.

    Clips that start together on a track are its channels. Where others overlap, the one that starts later is heard.
    """
    pieces: dict[str, list[Piece]] = {}
    for clip in sorted(
        (clip for clip in clips if clip.path in files), key=lambda clip: (clip.overlays, clip.position_s)
    ):
        file = files[clip.path]
        channels = clip.channels or tuple(range(file.channels))
        if not all(0 <= channel < file.channels for channel in channels):
            cause = f"track {clip.track!r} plays channel {max(channels) + 1}, but the file has {file.channels}"
            raise InputError(cause, file.path, "Check that the project and its media belong together.")
        first = round(clip.offset_s * file.sample_rate)
        stop = file.n_samples if clip.length_s is None else first + round(clip.length_s * file.sample_rate)
        lanes, origin_s = tuple(range(len(channels))), clip.position_s - clip.offset_s
        piece = Piece(file, channels, lanes, max(first, 0), min(stop, file.n_samples), origin_s)
        if piece.first >= piece.stop:
            continue
        earlier = pieces.get(clip.track, [])
        if (beside := [other for other in earlier if other.start_s == piece.start_s]) or clip.overlays:
            free = 0 if clip.overlays else 1 + max(max(other.lanes) for other in beside)
            pieces[clip.track] = [*earlier, replace(piece, lanes=tuple(free + lane for lane in lanes))]
        else:
            pieces[clip.track] = [*(part for other in earlier for part in _outside(other, piece)), piece]
    names = dict.fromkeys(clip.track for clip in clips if clip.track in pieces)
    return [Track(name, tuple(sorted(pieces[name], key=lambda piece: piece.start_s))) for name in names]


def _side(recording: Spanned) -> re.Match[str] | None:
    return _SIDE.fullmatch(recording[0].path.stem) if recording[0].channels == 1 else None


def _name(file: AudioFile) -> str:
    """A recorder names its files after the take, and keeps the track's name inside. A DAW names them after tracks."""
    return (file.channel_name(0) if file.take and file.channels == 1 else "") or file.path.stem


def _pieces(recording: Spanned, first_lane: int) -> tuple[Piece, ...]:
    channels = tuple(range(recording[0].channels))
    pieces, n_samples = [], 0
    for file in recording:
        lanes = tuple(first_lane + channel for channel in channels)
        pieces.append(Piece(file, channels, lanes, 0, file.n_samples, n_samples / file.sample_rate))
        n_samples += file.n_samples
    return tuple(pieces)


def _outside(piece: Piece, cover: Piece) -> list[Piece]:
    """Return what is left of `piece` before and after `cover`."""
    rate = piece.file.sample_rate
    start, stop = (round((time_s - piece.origin_s) * rate) for time_s in (cover.start_s, cover.stop_s))
    parts = replace(piece, stop=min(piece.stop, start)), replace(piece, first=max(piece.first, stop))
    return [part for part in parts if part.first < part.stop]


def split_polyphonic(tracks: list[Track]) -> list[Track]:
    """Make each channel a track where there are more than two, unless they are one surround signal."""
    split = []
    for track in tracks:
        many = track.width > 2 and not is_surround(track.name, track.pieces[0].file.channel_names)
        split += lanes_of(track) if many else [track]
    return with_unique_names(split)


def lanes_of(track: Track) -> list[Track]:
    """Return each of a track's channels as a track of its own."""
    lanes = []
    for lane in range(track.width):
        filling = (piece for piece in track.pieces if lane in piece.lanes)
        pieces = tuple(replace(each, channels=(each.channels[each.lanes.index(lane)],), lanes=(0,)) for each in filling)
        name = pieces[0].file.channel_name(pieces[0].channels[0]) or f"{track.name} {lane + 1}"
        lanes.append(replace(track, name=name, pieces=pieces, whole=track.name))
    return lanes


def with_unique_names(tracks: list[Track]) -> list[Track]:
    """Return `tracks` with a number after each name that has been used before."""
    names = numbered_apart((unicodedata.normalize("NFC", track.name) for track in tracks), key=str.casefold)
    return [replace(track, name=name) for track, name in zip(tracks, names, strict=True)]
