"""A song's tracks, places and roles as plain values, so that they need not be found in the audio again."""

import json
from collections.abc import Mapping
from dataclasses import astuple, fields, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from bleedflow import __version__
from bleedflow.audio import probe
from bleedflow.pipeline.jobs.fingerprints import fingerprint
from bleedflow.pipeline.jobs.job import Job, Options
from bleedflow.roles import Role
from bleedflow.separators.base import Routing
from bleedflow.settings import Settings, settings_from
from bleedflow.song import Piece, Song, SongSource, Track
from bleedflow.song.estimate import Estimate
from bleedflow.song.notes import notes_on

_USED_LATER = (
    *("suppress", "max_reduction_db", "decay_ms", "passages", "post"),
    *("keep_bleed", "export", "align", "split", "setlist"),
)


def layout_digest(job: Job, settings: Settings) -> str:
    """Return a digest of all that `load_song` goes by."""
    given = settings.as_dict()
    # A passage can switch the cleaning of a track on, if that is off.
    used = {"passages"} if any(rule.clean is False for _, rule in settings.rules()) else set()
    rules = {name: kept for name, rule in given.pop("tracks", {}).items() if (kept := _early(rule, used))}
    early = settings_from(_early(given, used) | {"tracks": rules})
    passed_over = [path.name for path in job.source.passed_over]
    return json.dumps([__version__, fingerprint(replace(job, options=Options()), early), passed_over])


def _early(rule: Mapping[str, Any], used: set[str]) -> dict[str, Any]:
    return {key: value for key, value in rule.items() if key in used or key not in _USED_LATER}


def without_notes(song: Song, settings: Settings) -> Song:
    """Return `song` without the notes that can be made again from it and its `settings`."""
    made = set(notes_on(song, settings))
    return replace(song, notes=tuple(note for note in song.notes if note not in made))


def with_notes(song: Song, settings: Settings) -> Song:
    """Undo `without_notes`, perhaps for other settings."""
    return replace(song, notes=(*notes_on(song, settings), *song.notes))


def pack_song(song: Song, source: SongSource) -> dict[str, Any]:
    """Return `song` as JSON values. Files go by their numbers, so that the folder may be moved."""
    numbers = {path: number for number, path in enumerate(_paths(source))}

    def packed(track: Track) -> dict[str, Any]:
        pieces = [vars(piece) | {"file": numbers[piece.file.path]} for piece in track.pieces]
        evidence = {name: astuple(estimate) for name, estimate in track.evidence.items()}
        return vars(track) | {"pieces": pieces, "evidence": evidence}

    return {
        "sample_rate": song.sample_rate,
        "n_samples": song.n_samples,
        "files": [numbers[file.path] for file in song.files],
        "tracks": list(map(packed, song.tracks)),
        "notes": song.notes,
        "routing": {field.name: _pack_array(getattr(song.routing, field.name)) for field in fields(Routing)},
    }


def unpack_song(packed: Mapping[str, Any], source: SongSource) -> Song:
    """Return the song that `pack_song` was given, but for its problems."""
    paths = _paths(source)
    file_of = cache(lambda number: probe(paths[number]))

    def unpacked(track: Mapping[str, Any]) -> Track:
        pieces = tuple(replace(Piece(**_values(piece)), file=file_of(piece["file"])) for piece in track["pieces"])
        evidence = {name: Estimate(*estimate) for name, estimate in track["evidence"].items()}
        return replace(Track(**_values(track)), pieces=pieces, role=Role(track["role"]), evidence=evidence)

    routing = Routing(**{name: _unpack_array(value) for name, value in packed["routing"].items()})
    tracks, files = tuple(map(unpacked, packed["tracks"])), tuple(map(file_of, packed["files"]))
    notes = tuple(packed["notes"])
    return Song(source.name, packed["sample_rate"], packed["n_samples"], tracks, files, (), notes, routing)


def _paths(source: SongSource) -> list[Path]:
    return list(dict.fromkeys([*source.files, *(clip.path for clip in source.clips)]))


def _values(packed: Mapping[str, Any]) -> dict[str, Any]:
    return {key: _as_tuples(value) for key, value in packed.items()}


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value


def _pack_array(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    return {"type": value.dtype.str, "shape": value.shape, "values": value.ravel().tolist()}


def _unpack_array(value: Any) -> Any:
    if isinstance(value, dict):
        return np.array(value["values"], value["type"]).reshape(value["shape"])
    return _as_tuples(value)
