"""Work out what a song's files hold: its tracks, their places, their clocks and their roles."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median_high

from bleedflow.audio import AudioFile, NoAudioError, explaining, probe
from bleedflow.dsp.arrays import Floats
from bleedflow.errors import BleedflowError, InputError
from bleedflow.progress import Progress, no_progress, part_of
from bleedflow.roles import Role
from bleedflow.settings import Settings, matches
from bleedflow.song.alignment.drift import follow_drift
from bleedflow.song.alignment.offsets import align
from bleedflow.song.alignment.parts import join_parts
from bleedflow.song.discovery.tracks import placed_by_stamps, split_polyphonic, tracks_from_clips, tracks_from_files
from bleedflow.song.evidence.arrangement import Arrangement, hide_feeds, survey_tracks
from bleedflow.song.evidence.stereo import Sides
from bleedflow.song.model import Song, SongSource, Track
from bleedflow.song.names import listed
from bleedflow.song.notes import notes_on, passed_over_notes
from bleedflow.song.roles.assign import assign_roles
from bleedflow.song.roles.decision import Candidate, Decision
from bleedflow.song.roles.routing import routing_of, safety_of
from bleedflow.song.roles.sides import Settled, split_sides
from bleedflow.song.roles.wired import given_decision
from bleedflow.song.timeline import open_files, timeline_samples
from bleedflow.track_names import read_names

MAX_CHANNELS = 256  # the memory that the pairs take grows with the square of the channels
_SURVEYED, _ALIGNED, _DECIDED = 0.5, 0.75, 0.9  # about how much of the time has passed, for a long song

_MIX_SIDE = Decision(Role.MIX, "Both of the file's channels carry much the same signal, as those of a mix do.")
_SET_APART = Decision(Role.CLOSE, "Its file's sides are set to be apart.")
_SURROUND = Decision(Role.MIX, "By its name or its channels' names, it is one surround signal.")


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
            song = _detect(source.name, tracks, settings, progress, trust_places=bool(source.clips))
        except InputError as error:
            if error.path is None or files.pop(Path(error.path), None) is None:
                raise
            problems.append(error)
        else:
            written = tuple(file for path, file in files.items() if path in (source.files or files))
            song = replace(song, files=written, problems=tuple(problems))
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


def _detect(name: str, tracks: list[Track], settings: Settings, progress: Progress, trust_places: bool) -> Song:
    """Read all of `tracks` twice, and excerpts of them again. With `trust_places`, none is moved."""
    with open_files(tracks) as files:
        tracks, files = hide_feeds(tracks, files, part_of(progress, 0, _SURVEYED / 2))
        powers = survey_tracks(tracks, files, part_of(progress, _SURVEYED / 2, _SURVEYED))
        arrangement = Arrangement(tuple(tracks), tuple(powers), _common_rate(tracks, powers, settings), files)

        progress("Lining the tracks up", _SURVEYED)
        arrangement = arrangement if trust_places else join_parts(arrangement, settings)
        arrangement = align(arrangement, _kept_in_place(arrangement, settings, trust_places))

        progress("Finding each track's role", _ALIGNED)
        arrangement, sides, notes = split_sides(arrangement, _candidates(arrangement, settings), settings)
        decisions = _decisions(arrangement, sides, settings)

        timed = [n for n, each in enumerate(decisions) if each.role.is_reference or each.role is Role.DUPLICATE]
        kept_in_place = _kept_in_place(arrangement, settings, trust_places)
        if (followed := follow_drift(arrangement, timed, kept_in_place)) is not arrangement:
            progress("Following a drifting clock", _DECIDED)
            arrangement = align(followed, kept_in_place)
            decisions = _decisions(arrangement, sides, settings)
    return _song(name, arrangement, decisions, notes, settings)


def _common_rate(tracks: Sequence[Track], powers: Sequence[Floats], settings: Settings) -> int:
    """Return the median sample rate of the tracks that may be microphones."""
    given = [_given(track, settings, own) for track, own in zip(tracks, powers, strict=True)]
    sounding = [track for track, known in zip(tracks, given, strict=True) if not known or known.role.is_reference]
    return median_high(track.files[0].sample_rate for track in sounding or tracks)


def _given(track: Track, settings: Settings, powers: Floats) -> Decision | None:
    return given_decision(settings.for_track(track.name).role, powers) or (_SURROUND if track.width > 2 else None)


def _candidates(arrangement: Arrangement, settings: Settings) -> list[Candidate]:
    names = read_names([track.name for track in arrangement.tracks])
    return [
        Candidate(
            track.name,
            arrangement.rows[number],
            names[number],
            _given(track, settings, arrangement.powers[number]),
            track.files[0].has_picture,
            track.whole if track.files[0].channels <= 2 else "",
            settings.for_track(track.name).drum,
        )
        for number, track in enumerate(arrangement.tracks)
    ]


def _kept_in_place(arrangement: Arrangement, settings: Settings, trust_places: bool) -> list[int]:
    """Return the tracks that are not to be moved. An echo is late on purpose, and a click fits at every beat."""
    return [
        number
        for number, track in enumerate(_candidates(arrangement, settings))
        if trust_places
        or (not track.given.role.is_reference if track.given else track.hint in (Role.RETURN, Role.CLICK))
    ]


def _decisions(arrangement: Arrangement, sides: Settled, settings: Settings) -> list[Decision]:
    candidates = _candidates(arrangement, settings)
    mix, pair, apart = ([n for n in sides if sides[n] is kind] for kind in (Sides.MIX, Sides.PAIR, Sides.APART))
    for n in mix + apart:
        candidates[n] = replace(candidates[n], given=candidates[n].given or (_MIX_SIDE if n in mix else _SET_APART))

    def members(group: Sequence[str]) -> list[int]:
        return [n for n, track in enumerate(candidates) if any(matches(pattern, track.name) for pattern in group)]

    same, different = ([*map(members, groups)] for groups in (settings.same_source, settings.different_sources))
    return assign_roles(arrangement.table, candidates, [*same, pair], [*different, apart])


def _song(name: str, arrangement: Arrangement, decisions: list[Decision], notes: list[str], settings: Settings) -> Song:
    """Return the song, still without its files and problems."""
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
    return Song(name, arrangement.sample_rate, n_samples, tuple(tracks), (), (), tuple(notes), routing)
