"""From roles to what may be taken out of what."""

from collections.abc import Sequence

import numpy as np

from bleedflow.dsp.recording import Recording
from bleedflow.roles import Role
from bleedflow.separators.base import Routing
from bleedflow.separators.excerpts import survey
from bleedflow.settings import Settings, matches
from bleedflow.song.evidence.listening import Excerpts, why_empty
from bleedflow.song.evidence.pairs import Pairs
from bleedflow.song.names import role_hints
from bleedflow.song.roles.assign import cast
from bleedflow.song.roles.decision import Candidate, Verdict
from bleedflow.song.roles.playback import with_playback


def route(
    recording: Recording,
    names: Sequence[str] | None = None,
    roles: Sequence[Role | None] | None = None,
    same_source: Sequence[Sequence[int]] = (),
) -> Routing:
    """Find the role of each channel of an aligned recording, and return the routing over all of them.

    `roles` settles the role of those channels for which it is not None. `same_source` lists groups of channels.
    """
    labels = list(names or (f"Channel {row + 1}" for row in range(recording.channels)))
    powers = survey(recording)
    candidates = [
        Candidate(name, (row,), hint, settled(role, why_empty(powers[[row]])))
        for row, (name, hint, role) in enumerate(
            zip(labels, role_hints(labels), roles or [None] * len(labels), strict=True)
        )
    ]
    excerpts = Excerpts.of(recording, powers)
    pairs = Pairs.of(excerpts)
    verdicts = with_playback(
        pairs, [track.rows for track in candidates], cast(excerpts, pairs, candidates, same_source)
    )
    return routing_of(labels, verdicts, range(len(labels)), Settings())


def settled(role: Role | None, why_empty: str) -> Verdict | None:
    """Return the verdict on a track whose role the user has set, or that is empty."""
    if role is not None:
        return Verdict(role, "Its role is set.")
    return Verdict(Role.EMPTY, why_empty) if why_empty else None


def routing_of(names: Sequence[str], verdicts: Sequence[Verdict], owners: Sequence[int], settings: Settings) -> Routing:
    """Return the routing of channels, given each track's name and verdict, and each channel's track."""
    names, verdicts = [names[owner] for owner in owners], [verdicts[owner] for owner in owners]
    source = np.array([verdict.source for verdict in verdicts], np.intp)
    helps = np.array([verdict.role.is_reference and not verdict.idle for verdict in verdicts], bool)
    may_leak = helps & (source[:, None] != source)
    for row, verdict in enumerate(verdicts):
        may_leak[:, row] |= np.isin(owners, verdict.leaks_into)
    for row, (name, verdict) in enumerate(zip(names, verdicts, strict=True)):
        may_leak[row] &= is_cleaned(name, verdict.role, settings)
        if (patterns := settings.for_track(name).clean_from) is not None:
            may_leak[row] &= [any(matches(pattern, other) for pattern in patterns) for other in names]
    ambient = np.array([verdict.role.is_ambient for verdict in verdicts], bool)
    return Routing(source, ambient, may_leak, tuple(names))


def is_cleaned(name: str, role: Role, settings: Settings) -> bool:
    """Whether bleed is taken out of a track. An overhead or a DI is cleaned only when it is picked out for that."""
    if role.is_cleaned:
        return settings.for_track(name).clean is not False
    return role.is_reference and is_picked(name, settings)


def is_picked(name: str, settings: Settings) -> bool:
    """Whether `clean` is on for this track, and not just for all."""
    return bool(settings.for_track(name).clean and not settings.for_track(None).clean)
