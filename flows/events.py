"""What a batch tells whoever is watching it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bleedflow.pipeline import SongResult

    from .summary import Summary


@dataclass(frozen=True)
class Working:
    """How far a song is."""

    song: str
    work: str
    share: float


@dataclass(frozen=True)
class Notice:
    """Something worth knowing: `text` for a person, and `kind` and `fields` for a program."""

    text: str
    kind: str = "notice"
    fields: Mapping[str, Any] = field(default_factory=dict)


Listener = Callable[["Working | Notice | SongResult | Summary"], None]
"""Called from any thread."""

# Prefect hands context variables on to tasks in threads. On other machines nobody listens.
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send `listener` all that is told inside this block."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def tell(event: "Working | Notice | SongResult | Summary") -> None:
    """Pass `event` to the listener, if there is one."""
    if listener := _listener.get():
        listener(event)
