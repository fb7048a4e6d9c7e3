"""What role detection is given, and what it gives back."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from bleedflow.roles import Role
from bleedflow.song.estimate import Estimate
from bleedflow.song.evidence.copies import Copy
from bleedflow.track_names import Name

# Cleaning a room, or parting one source's microphones, destroys sound. The opposite mistakes only leave bleed.
COST = math.log(3)
"""The log odds that a costly choice must reach, less their error, to be made."""


@dataclass(frozen=True)
class Candidate:
    """A track to be given a role: its rows of the excerpts, what its name and settings say, and any known decision.

    Attributes
    ----------
    filmed : bool
        It is the sound of a video, which is often a finished mix.
    side_of : str
        For one side of a stereo file, the name of the whole.
    """

    name: str
    rows: tuple[int, ...]
    says: Name = field(default_factory=Name)
    given: "Decision | None" = None
    filmed: bool = False
    side_of: str = ""
    drum: str | None = None

    @property
    def hint(self) -> Role | None:
        return self.given.role if self.given else self.says.role


@dataclass(frozen=True)
class Decision:
    """A track's role, and why. The fields that are not described here are as `Track` has them.

    Attributes
    ----------
    idle : bool
        A close microphone with nothing but bleed in it. It is cleaned, and nothing is cleaned from it.
    copies : tuple of Copy
        One for each channel of a duplicate.
    leaks_into : tuple of int
        For a click, a mix or a return, the tracks that hear it through the air.
    """

    role: Role
    reason: str
    doubtful: bool = False
    idle: bool = False
    source: int = 0
    copies: tuple[Copy, ...] = ()
    leaks_into: tuple[int, ...] = ()
    drum: str = ""
    evidence: Mapping[str, Estimate] = field(default_factory=dict)
