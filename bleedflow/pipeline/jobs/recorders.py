"""Find the songs whose recorders were each copied into a folder of their own. Only the sound can tell."""

from collections import Counter
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from bleedflow.audio import probe
from bleedflow.errors import BleedflowError
from bleedflow.progress import no_progress
from bleedflow.settings.layers import settings_file_in
from bleedflow.song import SongSource, Track
from bleedflow.song.alignment.offsets import sharing_sound
from bleedflow.song.discovery.tracks import tracks_from_files
from bleedflow.song.evidence.arrangement import Arrangement, survey_tracks
from bleedflow.song.names import listed
from bleedflow.song.timeline import open_files

_MOST_FOLDERS = 16  # of one track each. More are an archive, which would take long to listen to
_VERSIONS = 0.9  # a similarity. Folders with more hold versions of one recording, and no second microphone
_SETS_REMEMBERED = 1024  # more than a watched folder is likely to hold


def with_folders_joined(sources: list[SongSource]) -> list[SongSource]:
    """Make one song of the folders that lie side by side, hold one track each, and share their sound."""
    songs_in = Counter(source.folder for source in sources)
    beside: dict[Path, list[SongSource]] = {}
    for source in sources:
        if songs_in[source.folder] == 1:
            beside.setdefault(source.folder.parent, []).append(source)
    joined: dict[SongSource, SongSource] = {}
    for parent, folders in beside.items():
        groups = _recorded_together(folders) if len(folders) > 1 else []
        for group in groups:
            take = listed([each.folder.name for each in group]) if groups[1:] or songs_in[parent] else ""
            files = tuple(path for each in group for path in each.files)
            passed_over = tuple(path for each in group for path in each.passed_over)
            song = SongSource(f"{parent.name} {take}".strip(), parent, take, files, passed_over=passed_over)
            joined |= dict.fromkeys(group, song)
    return list(dict.fromkeys(joined.get(source, source) for source in sources))


def _recorded_together(folders: list[SongSource]) -> list[list[SongSource]]:
    """Return the sets of folders that hear one another. A stereo file may be a song by itself, so one must be mono."""
    tracks = {source: track for source in folders if (track := _only_track(source))}
    if not 1 < len(tracks) <= _MOST_FOLDERS or all(track.width > 1 for track in tracks.values()):
        return []
    try:
        groups = [[list(tracks)[number] for number in group] for group in _listen(tuple(tracks.values()))]
    except BleedflowError as error:  # it is reported when its song is loaded
        readable = [source for source in tracks if error.path not in source.files]
        return _recorded_together(readable) if len(readable) < len(tracks) else []
    return [group for group in groups if group[1:] and any(tracks[source].width == 1 for source in group)]


def _only_track(source: SongSource) -> Track | None:
    """Return the folder's track, if it has only one. Settings of its own show that it is meant as a song."""
    with suppress(BleedflowError, OSError):  # it is reported when its song is loaded
        tracks = tracks_from_files([probe(path) for path in source.files])
        if len(tracks) == 1 and tracks[0].width <= 2 and not settings_file_in(source.folder):
            return tracks[0]
    return None


@lru_cache(_SETS_REMEMBERED)
def _listen(tracks: tuple[Track, ...]) -> list[list[int]]:
    """Group the tracks that share their sound. `watch` asks at every round, and they are read only when they change."""
    with open_files(tracks) as files:
        powers = tuple(survey_tracks(tracks, files, no_progress))
        arrangement = Arrangement(tracks, powers, tracks[0].files[0].sample_rate, files)
        groups = [(group, arrangement.rows_of(group)) for group in sharing_sound(arrangement)]
        similarity = arrangement.table.pairs.similarity
        return [group for group, rows in groups if similarity[rows][:, rows].min() < _VERSIONS]
