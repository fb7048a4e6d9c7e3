"""What role detection is given, and what it gives back."""

from dataclasses import dataclass

from bleedflow.roles import Role


@dataclass(frozen=True)
class Candidate:
    """A track to be judged: its rows of the excerpts, what its name suggests, and the verdict if that is settled."""

    name: str
    rows: tuple[int, ...]
    hint: Role | None = None
    given: "Verdict | None" = None


@dataclass(frozen=True)
class Verdict:
    """A track's role, and why.

    Attributes
    ----------
    idle : bool
        A close microphone with nothing but bleed in it. It is cleaned, and nothing is cleaned from it.
    source : int
        The lowest number among the tracks that hear the same source.
    """

    role: Role
    reason: str
    doubtful: bool = False
    idle: bool = False
    source: int = 0
