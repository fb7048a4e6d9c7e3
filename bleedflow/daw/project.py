"""A REAPER project, a job file or an AAF, as songs to clean."""

import hashlib
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, count
from pathlib import Path
from typing import Any

from bleedflow.audio import AudioFile, explaining, is_audio, probe, was_written_by_bleedflow
from bleedflow.clips import Originals, only_around, pooled_recordings, slate_of
from bleedflow.daw import rpp
from bleedflow.daw.aaf.songs import Edit, read_edit
from bleedflow.daw.alignment import as_moment, find_recordings
from bleedflow.daw.items import Item, LeftAlone
from bleedflow.daw.job_file import parse_job
from bleedflow.daw.media import MediaFinder, absolute
from bleedflow.daw.reaper_items import file_of, read_item, walk_items
from bleedflow.errors import InputError, UsageError
from bleedflow.file_names import checksum, loose, safe_name, safe_part
from bleedflow.song import SongSource, walk_folders

CLEANED_MARK = ".cleaned"
_LARGEST_MB = 500  # a project is read into memory whole


@dataclass(frozen=True)
class Project:
    """What a REAPER project, a job file or an AAF asks to have cleaned.

    Attributes
    ----------
    digest : str
        Of the file as it was read.
    out : Path
        The usual output folder, which its songs share.
    items : tuple of Item
        Those that its songs clean.
    media : frozenset of Path
        Every file that it plays, in any take, and `media_folders` those of its own folders that hold them.
    is_idle : bool
        Whether it has no use for cleaning, being empty, MIDI only, or cleaned already. A search passes over it.
    flags : mapping
        The settings that a job file gives. They win over files, and yield to the command line.
    edit : Edit, optional
        What only an AAF has.
    """

    path: Path
    digest: str
    out: Path
    songs: tuple[SongSource, ...]
    items: tuple[Item, ...]
    left_alone: tuple[LeftAlone, ...]
    output_names: Mapping[Path, str]
    media: frozenset[Path] = frozenset()
    media_folders: frozenset[Path] = frozenset()
    is_idle: bool = False
    wants_progress: bool = False
    flags: Mapping[str, Any] = field(default_factory=dict)
    edit: Edit | None = None

    @property
    def is_job(self) -> bool:
        return not _is_reaper(self.path) and self.edit is None

    def output_name(self, file: AudioFile) -> str:
        """Return the name of a file's cleaned copy, which no other file of the project shares."""
        return self.output_names.get(file.path, file.output_name)

    def holds(self, source: SongSource) -> bool:
        """Whether what looks like a song in a plain folder is only this project's media."""
        return source.folder in self.media_folders or 2 * len(self.media.intersection(source.files)) > len(source.files)

    def notes_for(self, source: SongSource) -> list[str]:
        """Return a line for each item that is left alone. An AAF has many songs, so only its last names them."""
        return list(map(str, self.left_alone)) if self.edit is None or source == self.songs[-1] else []

    def nothing_to_clean(self) -> InputError:
        """Return the error for a project with no songs."""
        named = [f"\n  {item}" for item in self.left_alone]
        shown = "".join(named[:12]) + (f"\n  and {len(named) - 12} more" if len(named) > 12 else "")
        fix = "Bleed is found by comparing audio items that play together on two or more tracks."
        return InputError("no item can be cleaned", self.path, fix + shown)


def is_project(path: Path) -> bool:
    """Whether a path that the user gave is meant as a REAPER project, a job file or an edit."""
    return path.suffix.casefold() in (".rpp", ".json", ".aaf", ".omf", ".omfi") and not path.is_dir()


def find_projects(root: Path) -> list[Path]:
    """Return the REAPER projects, the AAFs, and the job files named `*.bleedflow.json`, in `root` and below it."""
    return [path for _, files in walk_folders(absolute(root)) for path in files or () if _is_searched_for(path)]


def read_project(path: Path, originals: Originals | None = None) -> Project:
    """Read a REAPER project, a job file or an AAF, and the headers of its audio."""
    path = absolute(path)
    suffix = path.suffix.casefold()
    if suffix.startswith(".omf"):
        raise UsageError("this is an OMF, which bleedflow cannot read", path, "Export the edit again as an AAF.")
    if suffix != ".json" and loose(path.stem).endswith(CLEANED_MARK):
        fix = "Give the project that it was made from, or save it under another name."
        raise UsageError("this is a project that bleedflow wrote", path, fix)
    with explaining(path, reading=True):
        if suffix == ".aaf":
            return _read_aaf(path, originals)
        return (_read_reaper if _is_reaper(path) else _read_job)(path, originals)


def stamp_of(path: Path) -> str:
    """Return what stands for an AAF's digest. With its sound, it is too large to read for that."""
    if not path.is_file():
        raise UsageError("there is no such file", path, "Give an AAF, a REAPER project or a folder of tracks.")
    return f"{path.stat().st_size} {path.stat().st_mtime_ns}"


def read_bytes(path: Path) -> tuple[bytes, str]:
    """Return a project's bytes and their digest."""
    if not path.is_file():
        raise UsageError("there is no such file", path, "Give a REAPER project, a job file or a folder of tracks.")
    if path.stat().st_size > _LARGEST_MB * 1e6:
        raise InputError(f"it is larger than {_LARGEST_MB} MB", path, "Save a copy with only the recorded tracks.")
    data = path.read_bytes()
    return data, hashlib.sha256(data).hexdigest()


def finder_of(document: rpp.Document, path: Path) -> MediaFinder:
    """Return what finds the media of the REAPER project at `path`."""
    return MediaFinder(path.parent, document.root.get("RECORD_PATH"))


def _is_reaper(path: Path) -> bool:
    return path.suffix.casefold() == ".rpp"


def _is_searched_for(path: Path) -> bool:
    name = loose(path.name)
    is_ours = name[0] == "." or name.endswith((f"{CLEANED_MARK}.rpp", f"{CLEANED_MARK}.aaf"))
    return name.endswith((".rpp", ".bleedflow.json", ".aaf")) and not is_ours


def _read_aaf(path: Path, originals: Originals | None) -> Project:
    digest = stamp_of(path)
    edit, songs, items, left_alone = read_edit(path, safe_part(path.stem), originals)
    # Embedded sound has no name but its clip's.
    named = (
        replace(file, path=Path(safe_name(edit.names[file.path].removesuffix(".wav"), ".wav")))
        if file.extents is not None
        else file
        for file in edit.files.values()
    )
    names = _distinct_names(dict(zip(edit.files, named, strict=True)))
    media = frozenset(edit.sources if songs else ())
    folders = frozenset(file.parent for file in media if path.parent in file.parent.parents)
    out = path.parent / "cleaned" / safe_name(path.stem, " AAF" * _has_namesake(path))
    project = Project(path, digest, out, tuple(songs), tuple(items), tuple(left_alone), names, media, folders)
    return replace(project, is_idle=not songs, edit=edit)


def _has_namesake(path: Path) -> bool:
    return any(_is_reaper(other) and loose(other.stem) == loose(path.stem) for other in path.parent.iterdir())


def _read_job(path: Path, originals: Originals | None) -> Project:
    data, digest = read_bytes(path)
    job = parse_job(data, path)
    entries = job.read_items(MediaFinder(path.parent))
    stem = re.sub(r"(?i)\.bleedflow$", "", path.stem)
    name = safe_part(job.name or stem)
    # Another selection goes to another folder, so that it never replaces files that are on the timeline.
    out = path.parent / "cleaned" / safe_name(stem, f" {digest[:8]}")
    project = _plan(path, digest, out, name, absolute(path.parent / job.folder), entries, originals)
    media = frozenset(entry.path for entry in entries if isinstance(entry, Item))
    flags = job.model_dump(include={"export", "align"}, exclude_none=True)
    return replace(project, media=media, wants_progress=job.progress, flags=flags)


def _read_reaper(path: Path, originals: Originals | None) -> Project:
    data, digest = read_bytes(path)
    document = rpp.parse(data, path)
    finder = finder_of(document, path)
    items = list(walk_items(document))
    media = frozenset(file for item in items for take in item.takes if (file := finder.find(file_of(take))))
    folders = {file.parent for file in media}
    ours = {folder for folder in folders if was_written_by_bleedflow(folder)}
    entries = [
        entry.left_alone("it is cleaned already") if isinstance(entry, Item) and entry.path.parent in ours else entry
        for item in items
        if (entry := read_item(item, finder)) is not None
    ]
    out = _reaper_out(path, folders)
    project = _plan(path, digest, out, safe_part(path.stem), path.parent, entries, originals)
    idle = not project.songs and (bool(ours) or not any(file_of(item.active) for item in items))
    own_folders = {folder for folder in folders if folder.is_relative_to(path.parent)}.union(finder.recording_folders)
    return replace(project, media=media, media_folders=frozenset(own_folders if media else ()), is_idle=idle)


def _reaper_out(path: Path, media_folders: set[Path]) -> Path:
    """Return `cleaned/`, or a folder in it if that would be shared with others or holds what the project plays."""
    others = [other for other in path.parent.iterdir() if other != path and not other.is_dir()]
    has_own_audio = path.parent in media_folders
    shared = any(_is_searched_for(other) or (not has_own_audio and is_audio(other)) for other in others)
    cleaned, name = path.parent / "cleaned", safe_name(path.stem)
    if any(_is_reaper(other) and loose(safe_name(other.stem)) == loose(name) for other in others):
        name += f" {checksum(path.name)}"
    choices = chain(
        [] if shared else [cleaned], [cleaned / name], (cleaned / f"{name} {number}" for number in count(2))
    )
    return next(out for out in choices if out not in media_folders)


def _plan(
    path: Path,
    digest: str,
    out: Path,
    name: str,
    folder: Path,
    entries: Sequence[Item | LeftAlone],
    originals: Originals | None,
) -> Project:
    files, unusable = _probe_all(entry.path for entry in entries if isinstance(entry, Item))
    readable = [item for item in entries if isinstance(item, Item) and item.path in files]
    moments = [as_moment(clips, readable, slate_of(files[clips[0].path])) for clips in find_recordings(readable, files)]
    songs = pooled_recordings(name, folder, moments, files, originals)
    pooled = {file for song in songs for file in song.files}
    for number, moment in enumerate(moments, 1):
        if moment.clips[0].path not in pooled:
            # The clips keep their places, so that passages keep their times.
            clips = tuple(chain(*only_around(moment.clips, moment.used, files)))
            take, paths = f"song {number}" * (len(moments) > 1), tuple(dict.fromkeys(clip.path for clip in clips))
            songs.append(SongSource(f"{name} {take}".strip(), folder, take, paths, clips))
    songs = [replace(songs[0], name=name, take="")] if len(songs) == 1 else songs
    names = _distinct_names({file: files[file] for song in songs for file in song.files})
    items = tuple(entry for entry in entries if isinstance(entry, Item) and entry.path in names)
    left_alone = tuple(
        entry.left_alone(unusable.get(entry.path, "no other track plays with it")) if isinstance(entry, Item) else entry
        for entry in entries
        if isinstance(entry, LeftAlone) or entry.path not in names
    )
    return Project(path, digest, out, tuple(songs), items, left_alone, names)


def _probe_all(paths: Iterable[Path]) -> tuple[dict[Path, AudioFile], dict[Path, str]]:
    """Return the files whose cleaned copy can take their place, and what is wrong with each of the others."""
    files, unusable = {}, {}
    for path in dict.fromkeys(paths):
        try:
            file = probe(path)
        except InputError as error:
            unusable[path] = f"its file cannot be used: {error.cause}"
            continue
        if file.has_picture:
            unusable[path] = "it is a video, and its cleaned copy would have no picture"
        else:
            files[path] = file
    return files, unusable


def _distinct_names(files: Mapping[Path, AudioFile]) -> dict[Path, str]:
    names: dict[Path, str] = {}
    taken: set[str] = set()
    for path, file in sorted(files.items()):
        # A project may name any file, and its copy must not pass for a report or a hidden file of ours.
        wanted = Path(file.output_name.lstrip(".") or "audio")
        if wanted.suffix.casefold() in (".json", ".html"):
            wanted = Path(f"{wanted}.wav")
        choices = chain([wanted.name], (f"{wanted.stem} ({number}){wanted.suffix}" for number in count(2)))
        names[path] = next(name for name in choices if loose(name) not in taken)
        taken.add(loose(names[path]))
    return names
