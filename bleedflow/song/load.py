"""Work out what a song's files hold."""

from dataclasses import replace

from bleedflow.audio import probe
from bleedflow.errors import BleedflowError, InputError
from bleedflow.progress import Progress, no_progress
from bleedflow.roles import Role
from bleedflow.settings import Settings
from bleedflow.song.layout import tracks_from_clips, tracks_from_files
from bleedflow.song.model import Song, SongSource
from bleedflow.song.names import role_hints
from bleedflow.song.routing import routing_of
from bleedflow.song.timeline import timeline_frames


def load_song(source: SongSource, settings: Settings, progress: Progress = no_progress) -> Song:
    """Return the song's tracks, placed on one timeline, with their roles."""
    files, problems = {}, []
    for path in dict.fromkeys([*source.files, *(clip.path for clip in source.clips)]):
        try:
            files[path] = probe(path)
        except InputError as error:
            problems.append(error)
    tracks = tracks_from_clips(source.clips, files) if source.clips else tracks_from_files(list(files.values()))
    if not tracks:
        raise problems[0] if problems else BleedflowError("it holds no audio", source.folder)
    rates = sorted(track.files[0].sample_rate for track in tracks)
    rate, roles, sources = rates[len(rates) // 2], [], []
    for number, (track, hint) in enumerate(zip(tracks, role_hints([track.name for track in tracks]), strict=True)):
        role = settings.for_track(track.name).role or hint or Role.CLOSE
        rows = tuple(range(len(roles), len(roles) + track.width)) if role.is_reference else ()
        roles += [role] * len(rows)
        sources += [number] * len(rows)
        tracks[number] = replace(track, role=role, reason="By its name.", source=number, channels=rows)
    frames, routing = timeline_frames(tracks, rate), routing_of(roles, sources)
    return Song(source.name, rate, frames, tuple(tracks), tuple(files.values()), tuple(problems), (), routing)
