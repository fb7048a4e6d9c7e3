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
from bleedflow.song.evidence.arrangement import Arrangement
from bleedflow.song.model import Song, SongSource, Track
from bleedflow.song.names import listed
from bleedflow.song.notes import notes_on, passed_over_notes
from bleedflow.song.roles.decision import Decision
from bleedflow.song.roles.routing import routing_of
from bleedflow.song.roles.safety import safety_of
from bleedflow.song.timeline import timeline_samples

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
            arrangement, decisions, notes = detect(tracks, settings, progress, trust_places=bool(source.clips))
        except InputError as error:
            if error.path is None or files.pop(Path(error.path), None) is None:
                raise
            problems.append(error)
        else:
            song = _song(source.name, arrangement, decisions, settings)
            song = replace(song, files=tuple(files.values()), problems=tuple(problems))
            passed_over = passed_over_notes(source.passed_over, [Path(error.path or "") for error in soundless])
            return replace(song, notes=(*notes_on(song, settings), *notes, *passed_over))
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


def _song(name: str, arrangement: Arrangement, decisions: list[Decision], settings: Settings) -> Song:
    """Return the song without its files, problems and notes."""
    tracks: list[Track] = []
    owners: list[int] = []  # of each row of the timeline
    for number, (track, decision) in enumerate(zip(arrangement.tracks, decisions, strict=True)):
        helps = decision.role.is_reference or bool(decision.leaks_into)
        rows = tuple(range(len(owners), len(owners) + track.width * helps))
        owners += [number] * len(rows)
        reason = decision.reason
        if decision.leaks_into:
            reason += f" It leaks into {listed([arrangement.tracks[heard].name for heard in decision.leaks_into])}."
        track = replace(track, role=decision.role, reason=reason, doubtful=decision.doubtful, source=decision.source)
        tracks.append(replace(track, channels=rows, drum=decision.drum, evidence=decision.evidence))
    in_use = [bool(track.channels) for track in tracks for _ in range(track.width)]
    lateness_db = arrangement.table.pairs.lateness_db[:, in_use][:, :, in_use]
    routing = routing_of([track.name for track in tracks], decisions, owners, lateness_db, settings)
    decided = replace(arrangement, tracks=tuple(tracks))
    for number, decision in enumerate(decisions):
        tracks[number] = replace(tracks[number], safety_of=safety_of(decided, number, decision, settings))
    n_samples = timeline_samples([track for track in tracks if track.channels] or tracks, arrangement.sample_rate)
    return Song(name, arrangement.sample_rate, n_samples, tuple(tracks), (), (), (), routing)
