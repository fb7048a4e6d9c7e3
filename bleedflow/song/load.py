"""Work out what a song's files hold: its tracks, their places, their clocks and their roles."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bleedflow.audio import AudioFile, explaining, probe
from bleedflow.errors import BleedflowError, InputError
from bleedflow.progress import Progress, no_progress, part_of
from bleedflow.roles import Role
from bleedflow.settings import Settings, matches
from bleedflow.song.casting import cast
from bleedflow.song.drift import follow_drift
from bleedflow.song.layout import split_polyphonic, tracks_from_clips, tracks_from_files
from bleedflow.song.listening import why_empty
from bleedflow.song.model import Song, SongSource, Track
from bleedflow.song.names import role_hints
from bleedflow.song.notes import notes_on
from bleedflow.song.offsets import align
from bleedflow.song.routing import routing_of, settled
from bleedflow.song.session import Session, survey_tracks
from bleedflow.song.stamps import placed_by_stamps
from bleedflow.song.timeline import open_files, timeline_frames
from bleedflow.song.verdict import Candidate, Verdict

MAX_CHANNELS = 256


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
    problems = list(unreadable)
    files: dict[Path, AudioFile] = {}
    for path in dict.fromkeys([*source.files, *(clip.path for clip in source.clips)]):
        try:
            if not any(str(problem.path) == str(path) for problem in unreadable):
                files[path] = probe(path)
        except InputError as error:
            problems.append(error)
    while tracks := _lay_out(source, files, whole=not problems):
        try:
            tracks, verdicts, rate = _judge(tracks, settings, progress, trust_places=bool(source.clips))
        except InputError as error:
            if error.path is None or files.pop(Path(error.path), None) is None:
                raise
            problems.append(error)
        else:
            return _song(source.name, tracks, verdicts, rate, settings, tuple(files.values()), tuple(problems))
    if problems:
        raise problems[0]
    with explaining(source.folder, reading=True):
        next(source.folder.iterdir(), None)
    raise InputError("it holds no audio", source.folder, "Export the tracks again, with the song's range selected.")


def _lay_out(source: SongSource, files: dict[Path, AudioFile], whole: bool) -> list[Track]:
    if source.clips:
        tracks = tracks_from_clips(source.clips, files)
    else:
        tracks = placed_by_stamps(tracks_from_files(list(files.values())))
    # A stereo file is not an interview just because the tracks beside it cannot be read.
    tracks = split_polyphonic(tracks, alone=whole and len(tracks) == 1)
    if (channels := sum(track.width for track in tracks)) > MAX_CHANNELS:
        cause = f"it holds {channels} channels of audio, and a song may have {MAX_CHANNELS} at most"
        raise InputError(cause, source.folder, "Put each song in a folder of its own.")
    return tracks


def _judge(
    tracks: list[Track], settings: Settings, progress: Progress, trust_places: bool
) -> tuple[list[Track], list[Verdict], int]:
    """Return the tracks in their true places, the verdict on each, and the timeline's rate."""
    names = [track.name for track in tracks]
    hints = role_hints(names)
    same_source = [
        [number for number, name in enumerate(names) if any(matches(pattern, name) for pattern in group)]
        for group in settings.same_source
    ]
    lone = len(tracks) == 2 and tracks[0].whole == tracks[1].whole != ""
    with open_files(tracks) as files:
        powers = survey_tracks(tracks, files, part_of(progress, 0, 0.5))
        given = [_given(track, settings, why_empty(own)) for track, own in zip(tracks, powers, strict=True)]
        sounding = [
            track for track, verdict in zip(tracks, given, strict=True) if not verdict or verdict.role.is_reference
        ]
        rates = sorted(track.files[0].sample_rate for track in sounding or tracks)
        session = Session(tuple(tracks), tuple(powers), rates[len(rates) // 2], files)
        # An echo is late on purpose, and a click fits the music at every beat.
        kept_in_place = [
            number
            for number, (verdict, hint) in enumerate(zip(given, hints, strict=True))
            if trust_places or (not verdict.role.is_reference if verdict else hint in (Role.RETURN, Role.CLICK))
        ]

        def verdicts_in(session: Session) -> list[Verdict]:
            candidates = list(map(Candidate, names, session.rows, hints, given))
            return cast(session.excerpts, session.pairs, candidates, same_source, one_stereo_file=lone)

        progress("Lining the tracks up", 0.5)
        session = align(session, kept_in_place)
        progress("Finding each track's role", 0.75)
        verdicts = verdicts_in(session)
        references = [number for number, verdict in enumerate(verdicts) if verdict.role.is_reference]
        if (followed := follow_drift(session, references)) is not session:
            progress("Following a drifting clock", 0.9)
            session = align(followed, kept_in_place)
            verdicts = verdicts_in(session)
    return list(session.tracks), verdicts, session.sample_rate


def _given(track: Track, settings: Settings, why_empty: str) -> Verdict | None:
    surround = Verdict(Role.MIX, "By its name or its channels' names, it is one surround signal.")
    return settled(settings.for_track(track.name).role, why_empty) or (surround if track.width > 2 else None)


def _song(
    name: str,
    tracks: list[Track],
    verdicts: list[Verdict],
    sample_rate: int,
    settings: Settings,
    files: tuple[AudioFile, ...],
    problems: tuple[BleedflowError, ...],
) -> Song:
    cast_tracks: list[Track] = []
    owners: list[int] = []  # of each row of the timeline
    for number, (track, verdict) in enumerate(zip(tracks, verdicts, strict=True)):
        rows = tuple(range(len(owners), len(owners) + track.width * verdict.role.is_reference))
        owners += [number] * len(rows)
        role, reason, doubtful, source = verdict.role, verdict.reason, verdict.doubtful, verdict.source
        cast_tracks.append(replace(track, role=role, reason=reason, doubtful=doubtful, source=source, channels=rows))
    routing = routing_of([tracks[owner].name for owner in owners], [verdicts[owner] for owner in owners], settings)
    frames = timeline_frames([track for track in cast_tracks if track.channels] or tracks, sample_rate)
    song = Song(name, sample_rate, frames, tuple(cast_tracks), files, problems, (), routing)
    return replace(song, notes=tuple(notes_on(song, settings)))
