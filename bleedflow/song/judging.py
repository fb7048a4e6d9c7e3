"""Listen to a song's tracks, to find their places, their clocks and their roles."""

from dataclasses import dataclass

from bleedflow.progress import Progress, part_of
from bleedflow.roles import Role
from bleedflow.settings import Settings, matches
from bleedflow.song.alignment.drift import follow_drift
from bleedflow.song.alignment.offsets import align
from bleedflow.song.evidence.listening import why_empty
from bleedflow.song.evidence.session import Session, survey_tracks
from bleedflow.song.model import Track
from bleedflow.song.names import role_hints
from bleedflow.song.roles.assign import cast
from bleedflow.song.roles.decision import Candidate, Verdict
from bleedflow.song.roles.playback import with_playback
from bleedflow.song.roles.routing import settled
from bleedflow.song.roles.safety import safety_gains
from bleedflow.song.roles.stereo import Split, join_parts, split_sides
from bleedflow.song.timeline import open_files

_MIX_SIDE = Verdict(Role.MIX, "Both of the file's channels carry the same signal, or much of it, as those of a mix do.")
_SET_APART = Verdict(Role.CLOSE, "Its file's sides are set to be apart.")
_SURROUND = Verdict(Role.MIX, "By its name or its channels' names, it is one surround signal.")


@dataclass(frozen=True)
class Judged:
    """The tracks in their true places, the verdict on each, and the timeline's rate.

    Attributes
    ----------
    originals : list of tuple
        For each channel of a safety copy: its original's track, that track's channel, and the gain.
    """

    tracks: tuple[Track, ...]
    verdicts: list[Verdict]
    originals: list[tuple[tuple[int, int, float], ...]]
    sample_rate: int
    notes: tuple[str, ...]


def judge(tracks: list[Track], settings: Settings, progress: Progress, trust_places: bool) -> Judged:
    """Read all of `tracks` once, and excerpts of them again. With `trust_places`, none is moved."""
    with open_files(tracks) as files:
        powers = survey_tracks(tracks, files, part_of(progress, 0, 0.5))
        given = [_given(track, settings, why_empty(own)) for track, own in zip(tracks, powers, strict=True)]
        sounding = [
            track for track, verdict in zip(tracks, given, strict=True) if not verdict or verdict.role.is_reference
        ]
        rates = sorted(track.files[0].sample_rate for track in sounding or tracks)
        session = Session(tuple(tracks), tuple(powers), rates[len(rates) // 2], files)

        progress("Lining the tracks up", 0.5)
        session = session if trust_places else join_parts(session, settings)
        session = align(session, _kept_in_place(session, settings, trust_places))
        progress("Finding each track's role", 0.75)
        split = split_sides(session, _candidates(session, settings), settings)
        session, verdicts = split.session, _verdicts(split.session, split, settings)
        timed = [n for n, verdict in enumerate(verdicts) if verdict.role.is_reference or verdict.role is Role.DUPLICATE]
        kept_in_place = _kept_in_place(session, settings, trust_places)
        if (followed := follow_drift(session, timed, kept_in_place)) is not session:
            progress("Following a drifting clock", 0.9)
            session = align(followed, kept_in_place)
            verdicts = _verdicts(session, split, settings)
    originals = [safety_gains(session, number, verdict) for number, verdict in enumerate(verdicts)]
    return Judged(session.tracks, verdicts, originals, session.sample_rate, split.notes)


def _given(track: Track, settings: Settings, why_empty: str) -> Verdict | None:
    return settled(settings.for_track(track.name).role, why_empty) or (_SURROUND if track.width > 2 else None)


def _candidates(session: Session, settings: Settings, by_sides: dict[int, Verdict] | None = None) -> list[Candidate]:
    hints = role_hints([track.name for track in session.tracks])
    return [
        Candidate(
            track.name,
            session.rows[number],
            hints[number],
            _given(track, settings, why_empty(session.powers[number])) or (by_sides or {}).get(number),
            track.files[0].has_picture,
            track.whole if track.files[0].channels <= 2 else "",
        )
        for number, track in enumerate(session.tracks)
    ]


def _kept_in_place(session: Session, settings: Settings, trust_places: bool) -> list[int]:
    """An echo is late on purpose, and a click fits the music at every beat."""
    return [
        number
        for number, track in enumerate(_candidates(session, settings))
        if trust_places
        or (not track.given.role.is_reference if track.given else track.hint in (Role.RETURN, Role.CLICK))
    ]


def _verdicts(session: Session, split: Split, settings: Settings) -> list[Verdict]:
    candidates = _candidates(
        session, settings, dict.fromkeys(split.mix, _MIX_SIDE) | dict.fromkeys(split.apart, _SET_APART)
    )
    same_source = [
        [number for number, track in enumerate(candidates) if any(matches(pattern, track.name) for pattern in group)]
        for group in settings.same_source
    ]
    verdicts = cast(session.excerpts, session.pairs, candidates, [*same_source, split.pair], split.apart)
    return with_playback(session.pairs, session.rows, verdicts)
