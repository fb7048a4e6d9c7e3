"""From roles to what may be taken out of what."""

from collections.abc import Sequence

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.levels import db_to_amplitude, power_to_db
from bleedflow.dsp.recording import Recording
from bleedflow.roles import Role
from bleedflow.separators.base import Routing
from bleedflow.separators.excerpts import survey
from bleedflow.settings import Settings, matches
from bleedflow.song.evidence.arrangement import Arrangement
from bleedflow.song.evidence.excerpts import Excerpts
from bleedflow.song.evidence.table import Table
from bleedflow.song.model import BleedRows
from bleedflow.song.roles.assign import assign_roles
from bleedflow.song.roles.decision import Candidate, Decision
from bleedflow.song.roles.wired import given_decision
from bleedflow.track_names import read_names

_SAME_MOMENT_S = 3e-6  # a little over one step of a copy's measured lag
_MAY_CLIP, _ROUNDED = 1e-2, 1e-8  # above -20 dBFS and below -80 dBFS, the two need not be in proportion
_EDITED_SHARE = 0.01  # of the survey's steps, which may be more than 1 dB out of proportion


def route(
    recording: Recording,
    names: Sequence[str] | None = None,
    roles: Sequence[Role | None] | None = None,
    same_source: Sequence[Sequence[int]] = (),
    different_sources: Sequence[Sequence[int]] = (),
) -> Routing:
    """Find the role of each channel of an aligned recording, and return the routing over all of them.

    `roles` settles the role of those channels for which it is not None. The last two list groups of channels.
    """
    labels = list(names or (f"Channel {row + 1}" for row in range(recording.channels)))
    powers, roles = survey(recording), roles or [None] * len(labels)
    candidates = [
        Candidate(name, (row,), says, given_decision(role, powers[[row]]))
        for row, (name, says, role) in enumerate(zip(labels, read_names(labels), roles, strict=True))
    ]
    table = Table(Excerpts(recording, powers))
    decisions = assign_roles(table, candidates, same_source, different_sources)
    return routing_of(labels, decisions, range(len(labels)), table.pairs.lateness_db, Settings())


def routing_of(
    names: Sequence[str], decisions: Sequence[Decision], owners: Sequence[int], lateness_db: Floats, settings: Settings
) -> Routing:
    """Return the routing of channels, given each track's name and decision, and each channel's track."""
    names, decisions = [names[owner] for owner in owners], [decisions[owner] for owner in owners]
    source = np.array([decision.source for decision in decisions], np.intp)
    helps = np.array([decision.role.is_reference and not decision.idle for decision in decisions], bool)
    may_leak = helps & (source[:, None] != source)
    for row, decision in enumerate(decisions):
        may_leak[:, row] |= np.isin(owners, decision.leaks_into)
    by_roles = may_leak.copy()
    for row, (name, decision) in enumerate(zip(names, decisions, strict=True)):
        may_leak[row] &= is_cleaned(name, decision.role, settings)
        by_roles[row] &= decision.role.is_cleaned or may_leak[row].any()
        if (patterns := settings.for_track(name).clean_from) is not None:
            may_leak[row] &= [any(matches(pattern, other) for pattern in patterns) for other in names]
    ambient = np.array([decision.role.is_ambient for decision in decisions], bool)
    return Routing(source, ambient, may_leak, tuple(names), lateness_db, by_roles=by_roles)


def is_cleaned(name: str, role: Role, settings: Settings) -> bool:
    """Whether bleed is taken out of a track. An overhead or a DI is cleaned only when it is picked out for that."""
    if role.is_cleaned:
        return settings.for_track(name).clean is not False
    return role.is_reference and is_picked(name, settings)


def is_picked(name: str, settings: Settings) -> bool:
    """Whether `clean` is on for this track, and not just for all."""
    return bool(settings.for_track(name).clean and not settings.for_track(None).clean)


def safety_of(arrangement: Arrangement, number: int, decision: Decision, settings: Settings) -> BleedRows:
    """Return a track's `safety_of`. It has none if the settings spare it, or change its sound or its original's.

    A duplicate is mixed with its original, or stands in for it where that clips, so it must lose the same bleed. It
    must be in proportion to the original all through the song, and not only in the excerpts. At an edit, the bleed
    would otherwise be subtracted from a sound that never had it.
    """
    track, found = arrangement.tracks[number], []
    if len(decision.copies) != track.width or settings.for_track(track.name).clean is False:
        return ()
    for power, copy in zip(arrangement.powers[number], decision.copies, strict=True):
        owner = int(arrangement.track_of[copy.original])
        lane = arrangement.rows[owner].index(copy.original)
        original, theirs = arrangement.tracks[owner], arrangement.powers[owner][lane]
        if not original.channels or any(settings.for_track(each.name).pre for each in (track, original)):
            return ()
        apart_s = abs(track.offset_s - original.offset_s) + abs(copy.lag_s)
        if apart_s > _SAME_MOMENT_S or len(power) != len(theirs) or power.max() <= _ROUNDED:
            return ()
        comparable = (theirs < _MAY_CLIP) & (power > _ROUNDED)
        if not comparable.any():  # it is loud throughout
            comparable = power > _ROUNDED
        gains_db = power_to_db(power[comparable]) - power_to_db(theirs[comparable])
        gain_db = float(np.median(gains_db))
        if np.mean(np.abs(gains_db - gain_db) > 1) > _EDITED_SHARE:
            return ()
        found.append((original.channels[lane], (-1 if copy.inverted else 1) * db_to_amplitude(gain_db)))
    return tuple(found)
