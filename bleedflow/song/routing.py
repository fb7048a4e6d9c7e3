"""From roles to what may be taken out of what."""

from collections.abc import Sequence

import numpy as np

from bleedflow.dsp.recording import Recording
from bleedflow.roles import Role
from bleedflow.separators.base import Routing


def route(
    recording: Recording,
    names: Sequence[str] | None = None,
    roles: Sequence[Role | None] | None = None,
    same_source: Sequence[Sequence[int]] = (),
) -> Routing:
    """Return the routing of a recording's channels."""
    found = [role or Role.CLOSE for role in roles or [None] * recording.channels]
    source = np.arange(recording.channels)
    for group in same_source:
        source[np.isin(source, source[list(group)])] = source[group[0]]
    return routing_of(found, source.tolist())


def routing_of(roles: Sequence[Role], sources: Sequence[int]) -> Routing:
    source = np.array(sources, np.intp)
    cleaned = np.array([role.is_cleaned for role in roles], bool)
    reference = np.array([role.is_reference for role in roles], bool)
    ambient = np.array([role.is_ambient for role in roles], bool)
    return Routing(source, ambient, cleaned[:, None] & reference & (source[:, None] != source))
