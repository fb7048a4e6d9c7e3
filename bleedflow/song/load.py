"""Work out what a song's files hold: its tracks, their places, their clocks and their roles."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bleedflow.audio import AudioFile, NoAudioError, explaining, probe
from bleedflow.errors import BleedflowError, InputError
from bleedflow.progress import Progress, no_progress
from bleedflow.settings import Settings
from bleedflow.song.detect import detect
from bleedflow.song.discovery.tracks import placed_by_stamps, split_polyphonic, tracks_from_clips, tracks_from_files
from bleedflow.song.model import Song, SongSource, Track
from bleedflow.song.notes import notes_on, passed_over_notes

MAX_CHANNELS = 256  # the memory that the pairs take grows with the square of the channels


def load_song(
    source: SongSource,
    settings: Settings,
    progress: Progress = no_progress,
    unreadable: Sequence[BleedflowError] = (),
) -> Song:
    """Return the song's tracks, placed on one timeline, with their roles.

    A file that cannot be read is left out and named in `Song.problems`, as is that of each of `unreadable`. If no
    file can be read, the first one's error is raised.
    """
    problems, soundless = list(unreadable), list[NoAudioError]()
    files: dict[Path, AudioFile] = {}
    for path in dict.fromkeys([*source.files, *(clip.path for clip in source.clips)]):
        try:
            if not any(str(problem.path) == str(path) for problem in unreadable):
                files[path] = probe(path)
        except NoAudioError as error:
            soundless.append(error)
        except InputError as error:
            problems.append(error)
    while tracks := _lay_out(source, files):
        try:
            song = detect(source.name, tracks, settings, progress, trust_places=bool(source.clips))
        except InputError as error:
            if error.path is None or files.pop(Path(error.path), None) is None:
                raise
            problems.append(error)
        else:
            song = replace(song, files=tuple(files.values()), problems=tuple(problems))
            passed_over = passed_over_notes(source.passed_over, [Path(error.path or "") for error in soundless])
            return replace(song, notes=(*notes_on(song, settings), *song.notes, *passed_over))
    if problems or soundless:
        raise [*problems, *soundless][0]
    with explaining(source.folder, reading=True):
        next(source.folder.iterdir(), None)
    raise InputError("it holds no audio", source.folder, "Export the tracks again, with the song's range selected.")


def _lay_out(source: SongSource, files: dict[Path, AudioFile]) -> list[Track]:
    if source.clips:
        tracks = tracks_from_clips(source.clips, files)
    else:
        tracks = placed_by_stamps(tracks_from_files(list(files.values())))
    tracks = split_polyphonic(tracks)
    if (channels := sum(track.width for track in tracks)) > MAX_CHANNELS:
        cause = f"it holds {channels} channels of audio, and a song may have {MAX_CHANNELS} at most"
        raise InputError(cause, source.folder, "Put each song in a folder of its own.")
    return tracks
